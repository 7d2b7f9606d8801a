"""The cycles that a trip takes in each design. The tests hold the gateware to these."""

from __future__ import annotations

from dataclasses import dataclass

from fpga.config import Config
from fpga.gateware.timing import BANKED_READ, correction, correction_lead
from fpga.gateware.timing import latency as core_latency
from fpga.spare_slots import DRAIN_PLACE, PILOT_PLACE

# Cycles that each design adds to the core's latency. For `core`: a pad each way (2), AdcInput (5), the core's
# input register (1), the FIFO of words (2), `fetched` and `word` (2), and DacOutput (4). For `emulator`:
# the way through the cavity, from a pulse's word to its next sample.
SHELL_CYCLES = {"core": 16, "emulator": 12}
DEEP_FIFO = 1 + BANKED_READ  # more for the FIFO of words in a banked build: a write, and a read in banks
_PLAIN_PADS = 1 + 1  # a register each way
_DDR_PADS = 2 + 3  # an ECP5's IDDRX1F and ODDRX1F
PREDISTORTION_SLOTS = 11  # two early taps, a product, three adders and narrowing; then the charge is added


@dataclass(frozen=True)
class Trip:
    """Of a problem that fills the build, with trips as close together as the loop allows."""

    cycles: int
    latency: int
    lane_use: float


def pad_cycles(config: Config) -> int:
    """In the pads of design `core`, in and out together."""
    return _DDR_PADS if config.is_wide else _PLAIN_PADS


def first_noise(config: Config) -> int:
    """The `sample_delay`, in cycles, at which the self-test's first sample is the noise's first state."""
    # The noise moves on a cycle after the marker's strobe, which is two after its rise. A wide build's
    # strobe is a cycle later.
    return 3 + config.is_wide


def predistortion_cycles(stride: int) -> int:
    """That the pre-distortion adds to the way out, while it is on. It has a register at either end."""
    return PREDISTORTION_SLOTS * stride + 2


def spare_slot_times(period: int, stride: int, sample_delay: int, output_delay: int) -> dict[str, int]:
    """The registers that time the pilots and the drain, from those that time a trip."""
    words = sample_delay + output_delay
    # Each lag makes its place count at the pins, as those two delays do. All take off the marker's rise (2)
    # and their own mark (1). A sample comes AdcInput's 5 later. The others must be early by both pads (2) and
    # their registers: the pump's (1), or DacOutput's (4) and two for a pilot's word, or one for the drain.
    times = {
        "pilot_samples_at": (sample_delay + 2, PILOT_PLACE),
        "pilot_words_at": (words - 11, PILOT_PLACE),
        "pilot_pump_at": (-6, PILOT_PLACE),
        "drain_at": (words - 10, DRAIN_PLACE),
    }
    return {name: (time - (place + 1) * stride - 1) % period + 1 for name, (time, place) in times.items()}


def pin_latency(config: Config, stride: int = 1, *, corrected: bool = False) -> int:
    """Cycles from design `core`'s last pulse in to its first word out. `corrected`: `dark_slots` is set."""
    # A wide build takes a cycle to gather its samples into beats.
    shell = SHELL_CYCLES["core"] + pad_cycles(config) - _PLAIN_PADS + config.is_wide
    shell += DEEP_FIFO * config.is_banked
    # For the samples that the early taps reach. Counted from the sampled beat with the last pulse, that is
    # as long for any N·D as for one pulse.
    waiting = correction_lead(config, 1) * stride + correction(config) if corrected else 0
    return core_latency(config) + waiting + shell


def shortest_output_delay(
    config: Config, stride: int = 1, *, corrected: bool = False, pulses: int = 0, extra_clocks: int = 0
) -> int:
    """From design `core`'s first sample to its first word, at the pins, for `pulses` or all that it holds.

    As register `output_delay`, it counts cycles, or in a wide build time slots. Where the lanes make words
    more slowly than pulses come, the words must gather before the first leaves.

    extra_clocks: what sparse rows of more than one line add to a trip: D for each further line. It is
        enough wherever they stand, and with a stride of 1 it is needed.
    """
    gaps = slow_gaps = (-(-pulses // config.pulses_per_clock) or config.beats) - 1
    cycles = gaps * stride + pin_latency(config, stride, corrected=corrected) + extra_clocks
    if config.is_wide and pulses in (0, config.spins * config.dim):
        slow_gaps = (config.slice_spins - 1) * config.dim  # the words of P spins leave together
    elif config.is_wide:  # N is not known, and some take the core a little longer than the largest
        sizes = range(config.spins, 0, -1)[: config.pulses_per_clock]
        cycles += max(core_latency(config, n) for n in sizes) - core_latency(config)
    return (cycles + slow_gaps * max(0, config.passes - stride)) * config.pulses_per_clock


def trip(
    design: str, config: Config, stride: int = 1, *, corrected: bool = False, extra_clocks: int = 0
) -> Trip:
    """A pulse is measured again only after its feedback, which needs the last pulse of its trip.

    `corrected`: design `core` undoes its detector, which a run may or may not ask for.
    """
    beats, latency = config.beats, core_latency(config)
    if design == "core":
        delay = shortest_output_delay(config, stride, corrected=corrected, extra_clocks=extra_clocks)
        cycles = -(-(delay // config.pulses_per_clock + 1) // stride) * stride
        latency = pin_latency(config, stride, corrected=corrected)
    elif config.is_wide and config.passes > 1:
        # The words of P spins come together. The last ones come too late to wait in the dealer.
        spins = config.slice_spins - 1
        last_beats = beats - spins * config.dim
        sooner = (config.dim - last_beats) * (spins > 0)
        cycles = (
            spins * config.dim * config.passes + last_beats - 1 + latency - sooner + SHELL_CYCLES["emulator"]
        )
    else:
        cycles = (beats - 1) * config.passes + extra_clocks + latency + SHELL_CYCLES["emulator"]
    clocks = config.spins * config.dim / config.pulses_per_clock  # in which the lanes would do one pass
    work = clocks + extra_clocks if config.is_sparse else clocks * config.spins / config.lanes
    return Trip(cycles, latency, work / cycles)
