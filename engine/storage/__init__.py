"""Session files and their exports."""
