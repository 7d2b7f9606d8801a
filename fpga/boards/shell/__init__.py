"""The gateware around the core: serial link, clocks, converters, and the two top levels."""
