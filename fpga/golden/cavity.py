"""The cavity in fixed point: the twin of the one that design `emulator` holds."""

from __future__ import annotations

import binascii

import numpy as np

from fpga.cavity import DIGEST_START, NOISE_SHIFTS, NOISE_STATE_BITS, TABLE_BITS, CavityFormats, CavityProgram
from fpga.config import Config
from fpga.formats import Integers, drop_bits


def noise_states(state: int, count: int) -> list[int]:
    """So many successive states of the noise generator, from `state` on."""
    (first, second, third), mask, states = NOISE_SHIFTS, (1 << NOISE_STATE_BITS) - 1, [state]
    for _ in range(count - 1):
        state ^= state << first & mask
        state ^= state >> second
        state ^= state << third & mask
        states.append(state)
    return states


def digested(digest: int, words: Integers, bits: int, beat: int = 1) -> int:
    """`digest` after these `words` of so many `bits`, and the zeros that fill their last `beat`."""
    unsigned = np.pad(words.ravel() & ((1 << bits) - 1), (0, -words.size % beat))
    return binascii.crc_hqx(unsigned.astype(">u4").tobytes(), digest)


class Cavity:
    """`field` is Z between two trips, N rows of D. `digest` is the CRC-16 of every word fed back so far.

    `clipped` says that the light has reached the end of its format. In a wide build the digest also takes the
    zeros that fill each trip's last beat.
    """

    def __init__(self, config: Config, program: CavityProgram, field: Integers) -> None:
        self.program, self.formats = program, CavityFormats.of(config)
        self.adc, self.dac = config.formats.adc, config.formats.dac
        self.field = field.astype(np.int64)
        self.digest, self.clipped = DIGEST_START, False
        self._random, self._beat = program.seed, config.pulses_per_clock

    def measure(self) -> tuple[Integers, Integers]:
        """The first half of a trip: B, and the ADC's codes."""
        light, z = self.formats.light, self.field
        magnitude = np.where(z < 0, -1 - z, z)
        excess = self.program.medium[magnitude >> (light.fraction - TABLE_BITS)]
        amplified = self._limited(z + drop_bits(z * excess, self.formats.excess.fraction))
        codes = drop_bits(amplified, light.fraction - self.adc.fraction)
        return amplified, np.minimum(codes, self.adc.highest)

    def feed_back(self, amplified: Integers, words: Integers) -> None:
        """The second half: the core's words and the noise join B."""
        surplus = self.dac.fraction + self.formats.injection.fraction - self.formats.light.fraction
        injected = drop_bits(words * self.program.injection, surplus)
        self.field = self._limited(amplified + injected + self._noise())
        self.digest = digested(self.digest, words, self.dac.width, self._beat)

    def _limited(self, values: Integers) -> Integers:
        limited = np.minimum(np.maximum(values, self.formats.light.lowest), self.formats.light.highest)
        self.clipped |= bool(np.any(limited != values))
        return limited

    def _noise(self) -> Integers:
        *states, self._random = noise_states(self._random, self.field.size + 1)
        return self.program.noise[np.array(states) >> (NOISE_STATE_BITS - TABLE_BITS)].reshape(
            self.field.shape
        )
