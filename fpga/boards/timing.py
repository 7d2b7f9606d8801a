"""The cycles that a trip takes in each design. The tests hold the gateware to these."""

from __future__ import annotations

from dataclasses import dataclass

from fpga.config import Config
from fpga.gateware.timing import latency as core_latency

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


def shortest_output_delay(config: Config, stride: int = 1) -> int:
    """From design `core`'s first sample to its first word, at the pins.

    Where the lanes make words more slowly than pulses come, the words must gather before the first leaves.
    """
    gaps = config.spins * config.dim - 1
    return gaps * max(stride, config.passes) + core_latency(config) + SHELL_CYCLES["core"]


def trip(design: str, config: Config, stride: int = 1) -> Trip:
    """A pulse is measured again only after its feedback, which needs the last pulse of its trip."""
    pulses, latency = config.spins * config.dim, core_latency(config)
    if design == "core":
        cycles = -(-(shortest_output_delay(config, stride) + 1) // stride) * stride
        latency += SHELL_CYCLES["core"]
    else:
        cycles = (pulses - 1) * config.passes + latency + SHELL_CYCLES["emulator"]
    return Trip(cycles, latency, pulses * config.spins / (config.lanes * cycles))
