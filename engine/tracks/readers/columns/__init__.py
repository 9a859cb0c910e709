"""Finds what the columns of a table mean, from their names, their values or --columns."""
