"""What the views and panels are built from."""
