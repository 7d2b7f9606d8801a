"""The electronics: configuration, number formats, registers, golden model and gateware."""

from fpga.forwarding import forward_moved_names

forward_moved_names(__name__)
