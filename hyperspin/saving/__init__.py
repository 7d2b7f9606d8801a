"""A run in a file, finished or not."""
