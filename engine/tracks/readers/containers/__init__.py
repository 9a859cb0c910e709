"""Decodes a file's bytes into tables or named arrays, without interpreting them."""
