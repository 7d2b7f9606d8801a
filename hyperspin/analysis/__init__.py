"""Judges an answer without the machine: a certified bound, and classical minimizers."""
