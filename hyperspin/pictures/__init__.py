"""Pictures of runs, shots, samples, lattices and calibrations. All but `style` import Matplotlib."""
