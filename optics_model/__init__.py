"""The light: medium, couplers, converters and the map, in floating point."""
