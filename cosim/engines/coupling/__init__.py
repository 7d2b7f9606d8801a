"""The product J·v, in one kernel for each way of storing J."""
