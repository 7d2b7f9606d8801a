"""The boards: their chips and pins, the gateware around the core, and synthesis."""
