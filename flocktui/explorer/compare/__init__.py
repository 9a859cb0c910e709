"""The Compare view: two flocks with one difference."""
