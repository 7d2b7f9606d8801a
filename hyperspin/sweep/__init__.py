"""Resumable grids of runs: `spec` reads a sweep file, `engine` runs any list of points."""
