"""Sampling at a temperature. It uses only what an `Experiment` offers to any script."""
