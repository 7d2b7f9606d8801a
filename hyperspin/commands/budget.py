"""`hyperspin budget`: lanes, memory, latency and fibre for a bench, and the chips that would do."""

from __future__ import annotations

import argparse
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from hyperspin import terminal
from hyperspin.commands import Report
from hyperspin.commands.build_flags import (
    add_build_arguments,
    clock_rate,
    describe,
    given_sizes,
    hertz,
    seconds,
)
from hyperspin.errors import InputError
from hyperspin.terminal import scaled

if TYPE_CHECKING:
    from fpga.sizing.budget import Budget


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--pulse-rate", type=hertz, required=True, metavar="HZ", help="of the laser, as 100e6 or 100MHz")
    add(
        "--converter-latency",
        type=seconds,
        default=100e-9,
        metavar="TIME",
        help="detector, ADC, DAC and modulator together, as 80ns, 80 or 8e-8 (default: 100ns)",
    )
    add("--clock", type=clock_rate, metavar="MHZ", help="the most that the core may run at (default: 100)")
    add(
        "--anneal-from",
        type=int,
        metavar="D",
        help="components in the ring, annealed ones included (default: what preset auto uses)",
    )
    add_build_arguments(parser, lanes="the fewest that keep up")


def _figures(plan: Budget, arguments: argparse.Namespace) -> dict[str, Any]:
    config = plan.config
    pulses = config.spins * config.dim
    return asdict(config) | {
        "dim": arguments.dim,
        "anneal_from": config.dim,
        "pulses": pulses,
        "pulse_rate_hz": arguments.pulse_rate,
        "clock_mhz": plan.clock / 1e6,
        "cycles_per_pulse": plan.stride,
        "multiply_adds_per_second": config.spins * arguments.pulse_rate,
        "weight_memory_bits": config.spins**2 * config.weight_bits,
        "sample_memory_bits": 2 * pulses * config.adc_bits,
        "cycles_per_trip": plan.trip.cycles,
        "latency_cycles": plan.trip.latency,
        "converter_latency_seconds": arguments.converter_latency,
        "fibre_delay_seconds": plan.fibre_delay,
        "fibre_metres": plan.fibre_metres,
        "fibre_loss_db": plan.fibre_loss,
        "round_trip_seconds": plan.round_trip,
        "trips_per_second": 1 / plan.round_trip,
        "chips": [
            {
                "name": fit.chip.name,
                "fits": not fit.problems,
                "lanes": fit.config.lanes,
                "lacks": fit.problems,
            }
            | asdict(fit.resources)
            for fit in plan.fits
        ],
        "split": plan.split and asdict(plan.split) | {"chip": plan.split.chip.name},
    }


def _beyond_one_chip(plan: Budget, pulse_rate: float) -> list[Any]:
    from fpga.sizing.budget import MOST_CHIPS

    if not all(fit.problems for fit in plan.fits):
        return []
    if (split := plan.split) is None:
        if all(pulse_rate > fit.chip.clock for fit in plan.fits):
            return [
                "",
                "No listed chip is fast enough, and more chips do not help: each must hear every pulse.",
            ]
        return [
            "",
            f"No split by rows over up to {MOST_CHIPS:,} of these chips fits: each must hold every sample.",
        ]
    rows = [
        (
            "chips",
            f"{split.chips} × {split.chip.name}, each with {split.rows:,} rows of J on {split.lanes:,} lanes",
        ),
        ("samples", f"{scaled(split.samples_bits_per_second, 'bit/s')} to every chip"),
        ("words", f"{scaled(split.words_bits_per_second, 'bit/s')} back from each"),
    ]
    if pulse_rate > split.chip.clock:
        rows.append(
            ("but", f"this chip is too slow: each one must take {scaled(pulse_rate, 'Hz')} of samples")
        )
    title = "No single chip will do. Split by rows (an estimate; the links' delay adds to the fibre):"
    return ["", title, terminal.table(rows)]


def run(arguments: argparse.Namespace) -> Report:
    from fpga.boards.catalog import RESOURCE_NAMES
    from fpga.config import Config
    from fpga.sizing.budget import budget
    from hyperspin.presets.auto_schedules import most_components

    config = Config(**given_sizes(arguments))
    ring_dim = most_components(config.spins, config.dim, config.weight_bits)
    if arguments.anneal_from is not None and (ring_dim := arguments.anneal_from) < config.dim:
        raise InputError(f"--anneal-from is {ring_dim}: it must be at least --dim, {config.dim}")
    config = replace(config, dim=ring_dim)
    plan = budget(config, arguments.pulse_rate, arguments.converter_latency, arguments.clock, arguments.lanes)
    data = _figures(plan, arguments)
    converters = scaled(arguments.converter_latency, "s")
    fibre = f"{scaled(plan.fibre_delay, 's')}, {plan.fibre_loss:.2g} dB"
    memories = [scaled(data[f"{kind}_memory_bits"], "bit") for kind in ("weight", "sample")]
    annealed = f", to anneal from {ring_dim} components to {arguments.dim}" * (ring_dim > arguments.dim)
    rows = [
        ("build", describe(plan.config)),
        ("pulses", f"{data['pulses']:,} at {scaled(arguments.pulse_rate, 'Hz')}{annealed}"),
        ("clock", f"{scaled(plan.clock, 'Hz')}, {plan.stride} × the pulse rate"),
        ("memory", f"{memories[0]} of weights, {memories[1]} of samples"),
        (
            "latency",
            f"{plan.trip.latency} cycles pin to pin, and {converters} of converters",
        ),
        (
            "fibre",
            f"{plan.fibre_metres:,.1f} m between the couplers, or more ({fibre})",
        ),
        (
            "round trip",
            f"{scaled(plan.round_trip, 's')} or more: {data['trips_per_second']:,.0f} trips a second",
        ),
    ]
    chips = [
        (
            chip["name"],
            *(f"{chip[name]:,}" for name in ("lanes", *RESOURCE_NAMES)),
            "fits" if chip["fits"] else f"lacks {', '.join(chip['lacks'])}",
        )
        for chip in data["chips"]
    ]
    header = ("chip (estimates)", "lanes", *RESOURCE_NAMES.values(), "")
    text = [
        terminal.table(rows),
        "",
        terminal.table(chips, header),
        *_beyond_one_chip(plan, arguments.pulse_rate),
    ]
    return Report(data, text)
