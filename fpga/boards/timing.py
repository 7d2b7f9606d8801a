"""The cycles that a trip takes in each design. The tests hold the gateware to these."""

from __future__ import annotations

from dataclasses import dataclass

from fpga.config import Config
from fpga.gateware.timing import latency as core_latency
from fpga.terms import EARLY_TAPS

# Cycles that each design adds to the core's latency. For `core`: a pad each way (2), AdcInput (5), the core's
# input register (1), the FIFO of words (2), `fetched` and `word` (2), and DacOutput (4). For `emulator`:
# the way through the cavity, from a pulse's word to its next sample.
SHELL_CYCLES = {"core": 16, "emulator": 12}


@dataclass(frozen=True)
class Trip:
    """Of a problem that fills the build, with trips as close together as the loop allows."""

    cycles: int
    latency: int
    lane_use: float


def pin_latency(config: Config, stride: int = 1, *, corrected: bool = False) -> int:
    """From design `core`'s last pulse in to its first word out. `corrected`: `dark_slots` is set."""
    waiting = len(EARLY_TAPS) * (stride - 1) * corrected  # for the samples that the early taps reach
    return core_latency(config, corrected=corrected) + waiting + SHELL_CYCLES["core"]


def shortest_output_delay(
    config: Config, stride: int = 1, *, corrected: bool = False, pulses: int = 0
) -> int:
    """From design `core`'s first sample to its first word, at the pins, for `pulses` or all that it holds.

    Where the lanes make words more slowly than pulses come, the words must gather before the first leaves.
    """
    gaps = (pulses or config.spins * config.dim) - 1
    return gaps * max(stride, config.passes) + pin_latency(config, stride, corrected=corrected)


def trip(design: str, config: Config, stride: int = 1, *, corrected: bool = False) -> Trip:
    """A pulse is measured again only after its feedback, which needs the last pulse of its trip.

    `corrected`: design `core` undoes its detector, which a run may or may not ask for.
    """
    pulses, latency = config.spins * config.dim, core_latency(config)
    if design == "core":
        cycles = -(-(shortest_output_delay(config, stride, corrected=corrected) + 1) // stride) * stride
        latency = pin_latency(config, stride, corrected=corrected)
    else:
        cycles = (pulses - 1) * config.passes + latency + SHELL_CYCLES["emulator"]
    return Trip(cycles, latency, pulses * config.spins / (config.lanes * cycles))
