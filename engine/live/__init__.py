"""Sources of snapshots for a user interface: a sampler thread or a replay."""
