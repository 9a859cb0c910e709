"""What the columns of a table mean, by their names, their values or --columns."""
