"""The Inspect view: one flock and its matrices, move by move or frame by frame."""
