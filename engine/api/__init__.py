"""The calls that scripts and notebooks make. They show progress, and keep their work at Ctrl+C."""
