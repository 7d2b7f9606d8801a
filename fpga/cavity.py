"""The emulated cavity's formats, and what is loaded into it. Its golden model and gateware share this."""

from __future__ import annotations

from dataclasses import dataclass

from fpga.config import Config
from fpga.formats import Format, Integers

TABLE_BITS = 8  # each table is then one block RAM of an iCE40
NOISE_STATE_BITS = 32
NOISE_SHIFTS = (13, 17, 5)  # left, right, left: Marsaglia's xorshift, of period 2³² − 1
DIGEST_START = 0xFFFF  # as CRC-16/CCITT-FALSE starts, so that leading zeros count


@dataclass(frozen=True)
class CavityFormats:
    light: Format  # B and Z, in units of the ADC's full scale
    excess: Format  # the gain of one pass, less one
    injection: Format

    @classmethod
    def of(cls, config: Config) -> CavityFormats:
        bits = config.word_bits
        return cls(
            Format("light", bits, bits - 1),
            Format("excess", bits, bits - 1),
            Format("injection", bits, bits - 3),
        )


@dataclass(frozen=True, eq=False)
class CavityProgram:
    """One trip is B = Z·(1 + medium[|Z|]), then Z = B + injection·word + noise[random].

    Z is the field A over the share (1 − d)·a that the fibre brings round. So both couplers and the loss
    fold into `injection` and `medium`, and the table holds the χ² gain with its depletion.
    `noise` holds equally likely values, and `seed`, which is not 0, starts the generator that picks them.
    """

    medium: Integers
    noise: Integers
    injection: int
    seed: int
