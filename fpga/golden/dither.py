"""The random numbers that `dither` and `noise` multiply."""

from typing import Any

import numpy as np

from fpga.terms import DITHER_BITS, DITHER_ROTATIONS, DITHER_ROUNDS, NOISE_BITS


def mixed(count: Any, seed: Any, component: Any = 0) -> Any:
    """A uniform int16 from two uint32 and a uint16. `count` is trip·N + spin."""

    def halves(word: Any) -> list[Any]:
        return [word.astype(np.uint16), (word >> DITHER_BITS).astype(np.uint16)]

    (y, x), keys, (right, left) = halves(count), halves(seed), DITHER_ROTATIONS
    for k in range(DITHER_ROUNDS):
        if k > 0:
            y, x = y ^ component, x ^ component
        x = (x >> right | x << (DITHER_BITS - right)) + y
        y = (y << left | y >> (DITHER_BITS - left)) ^ x
        if k == 0:
            y, x = y ^ keys[0], x ^ keys[1]
    return x.view(np.int16)


def for_noise(uniform: Any) -> Any:
    """What `mixed` gave, as an odd number of NOISE_BITS."""
    return uniform >> (DITHER_BITS - NOISE_BITS) | 1
