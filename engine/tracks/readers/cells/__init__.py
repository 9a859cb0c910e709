"""Tables, and the parsing of their column names and cells."""
