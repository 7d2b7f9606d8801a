"""Closes the loop: the optics on one side, a backend on the other."""
