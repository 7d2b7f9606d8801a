"""The cavity in fixed point: the twin of the one that design `emulator` holds."""

from __future__ import annotations

import binascii

import numpy as np

from fpga.cavity import DIGEST_START, NOISE_SHIFTS, NOISE_STATE_BITS, TABLE_BITS, CavityFormats, CavityProgram
from fpga.config import Config
from fpga.formats import Integers, drop_bits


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
        unsigned = np.pad(words.ravel() & ((1 << self.dac.width) - 1), (0, -words.size % self._beat))
        self.digest = binascii.crc_hqx(unsigned.astype(">u4").tobytes(), self.digest)

    def _limited(self, values: Integers) -> Integers:
        limited = np.minimum(np.maximum(values, self.formats.light.lowest), self.formats.light.highest)
        self.clipped |= bool(np.any(limited != values))
        return limited

    def _noise(self) -> Integers:
        first, second, third = NOISE_SHIFTS
        mask, state, picks = (1 << NOISE_STATE_BITS) - 1, self._random, []
        for _ in range(self.field.size):
            picks.append(state >> (NOISE_STATE_BITS - TABLE_BITS))
            state ^= state << first & mask
            state ^= state >> second
            state ^= state << third & mask
        self._random = state
        return self.program.noise[picks].reshape(self.field.shape)
