"""Turns Python functions of vectors into machine code. It knows nothing of the machine."""
