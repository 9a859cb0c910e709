"""Views and dialogs of the explorer."""
