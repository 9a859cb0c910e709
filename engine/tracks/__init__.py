"""Tracked birds as data, and the readers of their files."""
