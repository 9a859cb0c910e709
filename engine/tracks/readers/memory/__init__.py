"""Tracks that a Python program already holds, as the tables and arrays that files give."""
