"""One module for each kind of export, with `names(reader)` and `write(reader, folder)`."""
