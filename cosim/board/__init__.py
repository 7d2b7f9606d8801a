"""Backend `board`: a chip on a serial port, or its simulation, runs the machine."""
