"""What the commands compute, as functions that take plain arguments and a `Monitor`."""
