"""The kernels of one trip on either side of J·v, and the memory that they work on."""
