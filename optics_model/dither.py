"""The feedback's random numbers: one for each pulse and trip, which depends on a seed alone."""

import numpy as np

from optics_model.couplings import Floats

# These are the core's, so that a trip in floating point can be compared with one of its trips.
_HALF, _ROUNDS, _RIGHT, _LEFT, _LEVELS = 1 << 16, 6, 1 << 4, 1 << 3, 1 << 12


def dither(seed: int, trip: int, n: int, component: int = 0) -> Floats:
    """Uniform in [−1, 1), from rounds of an addition, two rotations and an xor on the halves of a count."""
    high, low = np.divmod((trip * n + np.arange(n)) % _HALF**2, _HALF)
    for k in range(_ROUNDS):
        if k > 0:
            high, low = high ^ component, low ^ component
        rotated = high // _RIGHT + high % _RIGHT * (_HALF // _RIGHT)
        high = (rotated + low) % _HALF
        low = (low * _LEFT % _HALF + low * _LEFT // _HALF) ^ high
        if k == 0:
            high, low = np.divmod((high * _HALF + low) ^ seed, _HALF)
    return np.asarray((2 * high / _HALF + 1) % 2 - 1)


def noise(seed: int, trip: int, n: int, dim: int) -> Floats:
    """The same for N rows of D. Each is moved to the middle of a coarser step, so that their mean is 0."""
    uniform = np.column_stack([dither(seed, trip, n, component) for component in range(dim)])
    return np.asarray((2 * np.floor(uniform * (_LEVELS / 2)) + 1) / _LEVELS)
