"""The Live view and its panels."""
