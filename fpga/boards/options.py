"""What a design holds beside its core. Importing this needs no tool."""

from __future__ import annotations

from dataclasses import dataclass

from fpga.errors import ConfigError
from fpga.sizes import MOST_RECORDED

# The recorder's memories are chains of banks of so many beats. At this depth a block RAM of an ECP5 or a
# Xilinx chip is two bits wide, so a bank is seven or eight of them side by side, and needs no multiplexer.
BANK_BEATS = 8192


@dataclass(frozen=True)
class DesignOptions:
    """shots: the shot sequencer is built. record_depth: the recorder's time slots; 0 leaves it out."""

    shots: bool = False
    record_depth: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.record_depth <= MOST_RECORDED:
            raise ConfigError(f"record_depth must be from 0 to {MOST_RECORDED:,}, not {self.record_depth:,}")

    def record_beats(self, pulses_per_clock: int) -> int:
        """The recorder's depth, rounded up to whole beats."""
        return -(-self.record_depth // pulses_per_clock)


NO_OPTIONS = DesignOptions()
