"""Top levels, synthesis, export and the host driver."""
