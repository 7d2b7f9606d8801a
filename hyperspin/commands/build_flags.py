"""The flags that describe a build of the core, shared by `synth`, `export` and `budget`."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from fpga.boards.catalog import FAMILIES
from fpga.boards.families.family import Defaults
from fpga.sizes import LAYOUT, PULSES_PER_CLOCK, SIZES
from fpga.terms import FEATURES, USUAL_FEATURES
from hyperspin.commands.parameter_flags import flag_of
from hyperspin.errors import InputError
from hyperspin.rules import HERTZ, SECONDS, quantity

if TYPE_CHECKING:
    from fpga.config import Config


def by_family(default: Callable[[Defaults], object], other: str = "; {value} on {family}") -> str:
    """For a help text: the first chip family's `default`, then each that differs from it, as `other`."""
    values = {family.title: default(family.defaults) for family in FAMILIES.values()}
    usual = next(iter(values.values()))
    others = (other.format(value=value, family=title) for title, value in values.items() if value != usual)
    return f"{usual}{''.join(others)}"


# The sizes that have a default of their own, as the help text states it.
_SIZES = {name: f"{size.default}" for name, size in SIZES.items() if size.default and name not in LAYOUT} | {
    "word_bits": by_family(lambda defaults: defaults.word_bits),
    "phases": f"{SIZES['phases'].default}; synth gives wide weights 8",
}


def _features(text: str) -> tuple[str, ...]:
    text = text.lower()
    return {"all": FEATURES, "none": ()}.get(text, tuple(name.strip() for name in text.split(",")))


def _quantity(text: str, units: Mapping[str, float], example: str) -> tuple[float, str]:
    value, unit = quantity(text, units)
    if not 0 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"'{text}' is not a quantity such as {example}")
    return value, unit


def hertz(text: str) -> float:
    return _quantity(text, HERTZ, "100e6 or 100MHz")[0]


def clock_rate(text: str) -> float:
    """In hertz. No core runs below 100 kHz or above 100 GHz, so a bare number below 1e5 means megahertz."""
    rate, unit = _quantity(text, HERTZ, "100, 100MHz or 100e6")
    return rate * 1e6 if not unit and rate < 1e5 else rate


def seconds(text: str) -> float:
    """No converter takes a millisecond, so a bare number from there up means nanoseconds."""
    value, unit = _quantity(text, SECONDS, "80ns or 8e-8")
    return value * 1e-9 if not unit and value >= 1e-3 else value


def add_build_arguments(
    parser: argparse.ArgumentParser,
    *,
    required: bool = True,
    lanes: str,
    pulses: str = "1",
    dim: str = SIZES["dim"].doc,
    steps: str = "3 where full lanes do not fit",
) -> None:
    """For the help: what `--dim` means, and the defaults of the other flags."""
    add = parser.add_argument_group("the build").add_argument
    add("--spins", type=int, required=required, metavar="N", help=SIZES["spins"].doc)
    add("--dim", type=int, required=required, metavar="D", help=dim)
    add("--lanes", type=int, metavar="L", help=f"{SIZES['lanes'].doc} (default: {lanes})")
    add("--neighbours", type=int, metavar="K", help=f"{SIZES['neighbours'].doc} (default: dense rows)")
    add("--entries", type=int, metavar="E", help=f"{SIZES['entries'].doc} (default: N·K)")
    add(
        "--pulses-per-clock",
        type=int,
        choices=PULSES_PER_CLOCK,
        metavar="P",
        help=f"{SIZES['pulses_per_clock'].doc}: 1, 2, 4 or 8 (default: {pulses})",
    )
    for name, default in _SIZES.items():
        size = SIZES[name]
        text = f"{size.doc}; {size.lowest} to {size.highest} (default: {default})"
        add(flag_of(name), type=int, metavar="ROWS" if name == "phases" else "BITS", help=text)
    text = f"{SIZES['step_bits'].doc} (default: {steps})"
    add("--step-bits", type=int, metavar="BITS", help=text)
    usual = f"all but {', '.join(name for name in FEATURES if name not in USUAL_FEATURES)}"
    usual += "; synth adds noise and slot_trims where they serve"
    features = by_family(lambda each: usual if each.all_features else "what fits", "; on {family} {value}")
    add(
        "--features",
        type=_features,
        metavar="A,B,…",
        help=f"the blocks to build: all, none, or some of {', '.join(FEATURES)} (default: {features})",
    )


def add_record_depth(parser: argparse.ArgumentParser, default: str) -> None:
    text = f"time slots that the recorder holds; 0 leaves it out (default: {default})"
    parser.add_argument("--record-depth", type=int, metavar="SLOTS", help=text)


def given_sizes(arguments: argparse.Namespace) -> dict[str, Any]:
    """The fields of Config that were set on the command line."""
    for name in ("lanes", "neighbours", "entries"):
        if (count := getattr(arguments, name)) is not None and count < 1:
            raise InputError(f"--{name} must be 1 or more, not {count}")
    if arguments.lanes is not None and arguments.neighbours is not None:
        raise InputError("--lanes is for dense rows and --neighbours for sparse ones: give one of them")
    names = ("spins", "dim", *LAYOUT, *_SIZES, "step_bits", "features")
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def describe(config: Config) -> str:
    weights = "ternary" if config.weight_bits == 2 else f"{config.weight_bits}-bit"
    rows = f"{config.lanes:,} lanes"
    if config.is_sparse:
        rows = f"sparse rows of {config.neighbours} entries a clock and {config.entries:,} in all"
    if config.step_bits:
        rows += f", {config.step_bits}-bit steps"
    if config.is_wide:
        rows += f", {config.pulses_per_clock} pulses a clock"
    return (
        f"{config.spins:,} spins × {config.dim}, {rows}, {weights} weights, "
        f"{config.adc_bits}-bit ADC, {config.dac_bits}-bit DAC; {', '.join(config.features) or 'no options'}"
    )
