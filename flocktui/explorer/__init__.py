"""The explorer: the app, and a folder for each view."""
