"""The script of a shot: the steps that the chip's sequencer carries out on its own register bus."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from fpga.config import BUS_BITS, BUS_MASK

STEP_BITS = 5  # a shot takes 26 steps at most
QUEUE_BITS = 9  # each queue is then one block RAM of an ECP5
QUEUE_WORDS = 1 << QUEUE_BITS
COUNT_BITS = 24  # of a step's words: as many as a build can have spins
# Of a value that is given: all of it, its low half, or its sign. A step names one by its place here.
PACKINGS = (BUS_BITS, BUS_BITS // 2, 1)


class Action(IntEnum):
    """It stands in the two low bits of a step's address, which a word's address leaves free."""

    SET = 0  # write the operand
    TAKE = 1  # write words from the queue of starts, to successive addresses
    GIVE = 2  # read successive addresses into the queue of answers
    WAIT = 3  # read until bit 0 is that of the operand


@dataclass(frozen=True)
class Step:
    """operand: a value, or for TAKE and GIVE a count from 1. bits: one of PACKINGS, for GIVE."""

    action: Action
    address: int
    operand: int = 1
    bits: int = BUS_BITS

    @property
    def words(self) -> tuple[int, int]:
        """Its row of window `script`."""
        return self.address | self.action, self.operand & BUS_MASK | PACKINGS.index(self.bits) << COUNT_BITS

    @property
    def given(self) -> int:
        """Words of the queue of answers. Values fill each from bit 0, and the last may be part full."""
        return -(-self.operand * self.bits // BUS_BITS) * (self.action == Action.GIVE)
