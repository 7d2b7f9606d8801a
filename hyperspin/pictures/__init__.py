"""Pictures of a run, a lattice and a calibration. Importing any but `style` loads Matplotlib."""
