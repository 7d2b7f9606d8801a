"""A problem: what it is, and how it is read, generated and written."""
