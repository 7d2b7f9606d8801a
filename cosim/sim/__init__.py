"""The gateware in Verilator: builds, their cache, and the simulators that the loop talks to."""
