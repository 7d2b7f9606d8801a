"""`hyperspin scope`: a bench, live in a browser."""
