"""What a bench needs, from the size of its problem and the rate of its laser."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from fpga.boards import timing
from fpga.boards.catalog import CHIPS, ECP5_85, FAMILIES, Chip, Resources
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.sizing.estimate import FILL, estimate
from fpga.terms import CORRECTIONS

LIGHT_SPEED = 299_792_458.0  # m/s
GROUP_INDEX = 1.468  # of standard single-mode fibre at 1550 nm
FIBRE_LOSS = 0.2e-3  # dB/m, of the same
MOST_CHIPS = 4096  # where the search for a split gives up
# The chip whose clock is the default, and of which a split is made.
_REFERENCE_CHIP = ECP5_85


@dataclass(frozen=True)
class Fit:
    """`config` in one `chip`, clocked at `stride` times the pulse rate. `problems` is what the chip lacks."""

    chip: Chip
    config: Config
    stride: int
    resources: Resources
    problems: list[str]


@dataclass(frozen=True)
class Split:
    """`chips` share the rows of J in turn. Each hears every sample, and returns the words of its own rows."""

    chip: Chip
    chips: int
    rows: int
    lanes: int
    resources: Resources
    samples_bits_per_second: float
    words_bits_per_second: float


@dataclass(frozen=True)
class Budget:
    """Times are in seconds. `fibre_delay` is how long the light must take from one coupler to the other."""

    config: Config
    stride: int
    clock: float
    trip: timing.Trip
    fibre_delay: float
    round_trip: float
    fits: list[Fit]
    split: Split | None

    @property
    def fibre_metres(self) -> float:
        return self.fibre_delay * LIGHT_SPEED / GROUP_INDEX

    @property
    def fibre_loss(self) -> float:
        """In dB."""
        return self.fibre_metres * FIBRE_LOSS


def _paced(config: Config, pulse_rate: float, clock: float, lanes: int | None) -> tuple[Config, int]:
    """The build that keeps up at the most that `clock` allows, and its cycles a pulse."""
    most = max(1, math.floor(clock / pulse_rate + 1e-9))
    config = replace(config, lanes=lanes or -(-config.spins // most))
    return config, min(most, config.passes)


def _fit(chip: Chip, config: Config, pulse_rate: float, clock: float | None, lanes: int | None) -> Fit:
    config = replace(config, word_bits=min(config.word_bits, FAMILIES[chip.family].defaults.word_bits))
    config, stride = _paced(config, pulse_rate, min(clock or chip.clock, chip.clock), lanes)
    resources = estimate("core", config, chip.family)
    slow = ["speed"] if pulse_rate > chip.clock * (1 + 1e-9) else []
    return Fit(chip, config, stride, resources, slow + list(resources.beyond(chip.room, FILL[chip.family])))


def _split(config: Config, pulse_rate: float, clock: float) -> Split | None:
    """A chip with one row in `chips` has that many times as long for each, and so needs fewer lanes."""
    chip, most = _REFERENCE_CHIP, max(1, math.floor(clock / pulse_rate + 1e-9))
    for chips in range(2, min(config.spins, MOST_CHIPS) + 1):
        rows, lanes = -(-config.spins // chips), -(-config.spins // (chips * most))
        resources = estimate("core", replace(config, lanes=lanes), chip.family, rows)
        if not resources.beyond(chip.room, FILL[chip.family]):
            rates = pulse_rate * config.adc_bits, pulse_rate * config.dac_bits / chips
            return Split(chip, chips, rows, lanes, resources, *rates)
    return None


def budget(
    config: Config,
    pulse_rate: float,
    converter_latency: float,
    clock: float | None = None,
    lanes: int | None = None,
) -> Budget:
    """`clock` is the most that the core may run at. Without `lanes`, the fewest that keep up are taken."""
    if not 1e3 <= pulse_rate <= 1e12:
        raise ConfigError(
            f"the pulse rate is in hertz, from 1e3 to 1e12, as in 100e6 or 100MHz; not {pulse_rate:g}"
        )
    if clock is not None and clock < pulse_rate:
        raise ConfigError(
            "the core takes one pulse a cycle at most, so the clock cannot be below the pulse rate"
        )
    fits = [_fit(chip, config, pulse_rate, clock, lanes) for chip in CHIPS]
    fastest = clock or _REFERENCE_CHIP.clock
    config, stride = _paced(config, pulse_rate, fastest, lanes)
    rate, corrected = pulse_rate * stride, config.builds(CORRECTIONS)
    delay = timing.shortest_output_delay(config, stride, corrected=corrected) / rate + converter_latency
    too_large = all(fit.resources.beyond(fit.chip.room, FILL[fit.chip.family]) for fit in fits)
    split = _split(config, pulse_rate, min(fastest, _REFERENCE_CHIP.clock)) if too_large else None
    # The ring holds a whole number of pulse slots, and a pulse has its feedback before it is measured again.
    round_trip = (math.floor(delay * pulse_rate + 1e-6) + 1) / pulse_rate
    return Budget(
        config,
        stride,
        rate,
        timing.trip("core", config, stride, corrected=corrected),
        delay,
        round_trip,
        fits,
        split,
    )
