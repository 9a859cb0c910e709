"""The moves of the field method, one to a file, each with its reason for detailed balance."""
