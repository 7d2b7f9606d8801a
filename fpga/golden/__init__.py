"""The bit-accurate NumPy model of the core. `core.Core` takes a trip through the blocks, one file each."""
