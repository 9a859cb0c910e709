"""Session files, exports and the readers of tracked flocks."""
