"""Sources of snapshots for a user interface: a live run, a replay, or tracked birds."""
