"""From a file's bytes to tables or named arrays, before any has a meaning."""
