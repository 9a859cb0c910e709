"""The terminal explorer and the command line. Programs import `engine` instead."""
