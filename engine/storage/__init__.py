"""Session files (docs/reference/session-format.md) and their exports."""
