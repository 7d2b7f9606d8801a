"""Pictures of a run, shots, a lattice and a calibration. Importing any but `style` loads Matplotlib."""
