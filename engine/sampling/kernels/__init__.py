"""Compiled code. Nothing here allocates, holds the GIL or checks an index."""
