"""A machine and the state that it starts from, in physical units and in the core's integers."""
