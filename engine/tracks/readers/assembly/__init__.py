"""Turns rows in any order into checked frames, whatever file they came from."""
