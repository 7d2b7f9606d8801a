"""Answers without the machine: their data, a certified bound, and classical minimizers."""
