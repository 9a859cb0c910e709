"""The panels of the Live view."""
