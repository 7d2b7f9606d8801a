"""Closes the loop: the optics on one side, a backend on the other."""

from fpga.forwarding import forward_moved_names

forward_moved_names(__name__)
