"""Saving, exporting, opening and resuming sessions from the explorer."""
