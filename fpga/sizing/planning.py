"""From what the user asked for to a target that will fit, or to a refusal that names one."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from fpga.boards.catalog import FAMILIES, Board, Chip
from fpga.boards.target import FASTEST_CLOCK, SLOWEST_CLOCK, Target
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.sizes import SIZES
from fpga.sizing.estimate import FILL, estimate
from fpga.terms import CORRECTIONS, USUAL_FEATURES

# What a small chip is given, best first: more would use up its multipliers or its cells.
_SMALL_FEATURES = (("integral", "momentum"), ("integral",))
# What goes where a large chip is full, and in this order: first `signs`, and then what a real bench needs.
_DISPENSABLE = (("signs",), ("signs", "baseline", "crosstalk", "average"))


def shortfall(design: str, config: Config, chip: Chip) -> list[str]:
    """What the build is estimated to need beyond what `chip` has, in words. Empty if it fits."""
    return list(estimate(design, config, chip.family).beyond(chip.room, FILL[chip.family]).values())


def _most_lanes(config: Config, fits: Callable[[Config], bool]) -> Config | None:
    """`config` if it fits, else with the largest power of two of lanes that does."""
    counts = [config.lanes, *(1 << k for k in reversed(range((config.lanes - 1).bit_length())))]
    return next((build for lanes in counts if fits(build := replace(config, lanes=lanes))), None)


def _most_spins(config: Config, fits: Callable[[Config], bool]) -> Config | None:
    def sized(spins: int) -> Config | None:
        return _most_lanes(replace(config, spins=spins), fits)

    counts = range(1, config.spins + 1)
    most = bisect_left(counts, True, key=lambda spins: sized(spins) is None)
    spare = max(0, most.bit_length() - 3)  # a round number, which also leaves room for lanes
    return sized(most >> spare << spare) if most else None


def _remedy(config: Config, fits: Callable[[Config], bool]) -> str:
    if smaller := _most_lanes(config, fits) or _most_spins(config, fits):
        return f"--spins {smaller.spins} --lanes {smaller.lanes} would fit"
    for dim in (config.dim, min(config.dim, 2)):
        for features in _SMALL_FEATURES:
            if smaller := _most_spins(
                replace(config, dim=dim, features=features, weight_bits=2, word_bits=16), fits
            ):
                return (
                    f"--spins {smaller.spins} --dim {dim} --lanes {smaller.lanes} --weight-bits 2 "
                    f"--word-bits 16 --features {','.join(features)} would fit"
                )
    return "use a larger board"


def default_clock(board: Board, design: str, config: Config) -> float:
    """Real time where the lanes allow it; otherwise a rate that closes with room to spare."""
    defaults = FAMILIES[board.chip.family].defaults
    real_time = design == "core" and config.passes == 1
    return (defaults.real_time_clock if real_time else defaults.clock) or board.chip.clock


def plan_target(
    board: Board,
    design: str | None,
    sizes: Mapping[str, Any],
    *,
    force: bool = False,
    clock: float | None = None,
    pulse_rate: float | None = None,
    **codings: str,
) -> Target:
    """`sizes` are the fields of Config that were given; the board decides the rest."""
    chip, usual = board.chip, FAMILIES[board.chip.family].defaults
    kind = design or usual.design

    def fits(build: Config) -> bool:
        return not shortfall(kind, build, chip)

    defaults: dict[str, Any] = {"word_bits": usual.word_bits}
    if sizes.get("weight_bits", 2) > 2:
        defaults["phases"] = 8  # the default preset takes more than four on sparse weighted graphs
    if kind == "core":
        for name, pins in (("adc_bits", board.header.adc), ("dac_bits", board.header.dac)):
            defaults[name] = min(SIZES[name].default, len(pins))
    else:  # its detector is ideal
        defaults["features"] = tuple(name for name in USUAL_FEATURES if name not in CORRECTIONS.split(" or "))
    config = Config(**defaults | dict(sizes))
    choices = [config]
    if not usual.all_features and "features" not in sizes:
        choices = [replace(config, features=features) for features in _SMALL_FEATURES]
    elif "features" not in sizes:
        choices += [replace(config, features=tuple(set(config.features) - set(out))) for out in _DISPENSABLE]
    if kind == "emulator" and "lanes" not in sizes:
        choices = [replace(choice, lanes=usual.emulator_lanes) for choice in choices]
        choices = [_most_lanes(choice, fits) or choice for choice in choices]
    config = next(filter(fits, choices), choices[-1])

    if clock is None:
        clock = default_clock(board, kind, config)
        if pulse_rate is not None and kind == "core":
            clock = pulse_rate * config.passes
            if not SLOWEST_CLOCK <= clock <= FASTEST_CLOCK:
                raise ConfigError(
                    f"{config.passes} cycles a pulse at the pulse rate {pulse_rate:g} Hz make a clock "
                    f"outside 1 to 400 MHz: give {'more --lanes' if clock > FASTEST_CLOCK else '--clock'}"
                )
    target = Target(board, kind, config, clock, pulse_rate, **codings)
    if not force and (beyond := shortfall(kind, config, chip)):
        raise ConfigError(
            f"design {kind} with {config.spins:,} spins on {config.lanes:,} lanes needs about "
            f"{' and '.join(beyond)}, more than the {board.title} can take: {_remedy(config, fits)}"
        )
    return target
