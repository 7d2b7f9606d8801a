"""The whole loop, compiled: the same words as the plain models, at the speed of the vector units."""
