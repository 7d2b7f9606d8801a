"""What a design holds beside its core. Importing this needs no tool."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fpga.errors import ConfigError
from fpga.sizes import MOST_RECORDED

if TYPE_CHECKING:
    from fpga.config import Config

# The recorder's memories are chains of banks of so many beats. At this depth a block RAM of an ECP5 or a
# Xilinx chip is two bits wide, so a bank is seven or eight of them side by side, and needs no multiplexer.
BANK_BEATS = 8192
FOR_A_BENCH = ("pilots", "predistortion")  # the options that only a real bench has a use for


def serves_a_bench(design: str, config: Config) -> bool:
    """It can have the options of FOR_A_BENCH."""
    return design == "core" and not config.is_wide


@dataclass(frozen=True)
class DesignOptions:
    """shots: the shot sequencer is built. record_depth: the recorder's time slots; 0 leaves it out.

    pilots, predistortion: each is built, in design `core` at one pulse a clock.
    """

    shots: bool = False
    record_depth: int = 0
    pilots: bool = False
    predistortion: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.record_depth <= MOST_RECORDED:
            raise ConfigError(f"record_depth must be from 0 to {MOST_RECORDED:,}, not {self.record_depth:,}")

    def check(self, design: str, config: Config) -> None:
        """Refuse what such a build cannot have."""
        for name in FOR_A_BENCH:
            if getattr(self, name) and not serves_a_bench(design, config):
                raise ConfigError(f"only design core, at one pulse a clock, can have {name}")

    def record_beats(self, pulses_per_clock: int) -> int:
        """The recorder's depth, rounded up to whole beats."""
        return -(-self.record_depth // pulses_per_clock)


NO_OPTIONS = DesignOptions()
