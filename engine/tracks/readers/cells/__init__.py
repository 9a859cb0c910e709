"""Tables, and how their names and values are spelt."""
