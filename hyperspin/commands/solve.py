"""`hyperspin solve`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from hyperspin import terminal
from hyperspin.commands import Report
from hyperspin.commands.run_flags import add_run_arguments, solve_keywords
from hyperspin.errors import InputError

if TYPE_CHECKING:
    from hyperspin.running.result import Result

_LISTED_SPINS = 24  # the rows of a standard terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)


def run(arguments: argparse.Namespace) -> Report:
    result = solved(arguments)
    return Report(result.to_dict(), [terminal.table(summary(result)), "", *_spins(result)])


def solved(arguments: argparse.Namespace, **more: Any) -> Result:
    """Solve as the flags say, with a progress bar, and print the notices."""
    if arguments.problem is None and arguments.resume is None:
        raise InputError(f"give a PROBLEM (see 'hyperspin {arguments.command} --help')")
    from hyperspin.solver import solve

    with terminal.progress("round trips") as update:
        result = solve(arguments.problem, progress=update, **solve_keywords(arguments), **more)
    for text in result.notices:
        terminal.notice(text)
    return result


def summary(result: Result) -> Iterator[tuple[str, str]]:
    from hyperspin.running.health import heterogeneity

    derived = result.parameters
    ring = f", annealed from {derived['anneal_from']}" if derived["anneal_from"] > result.dim else ""
    pump = f"pump {derived['pump']:.4g} (δh {derived['pump_excess']:g})"
    coupling = f"λ_max {derived['top_eigenvalue']:.3g}, {derived['weight_bits']}-bit weights"
    phases = (f"{phase['trips']:,} {phase['equalizer']}" for phase in derived["schedule"])
    work = f"{result.trips:,} trips, best of {result.repeats:,}, {result.seconds:.3g} s"
    goal = ", maximised" if result.maximized else ""
    reading = f"{'complex ' if result.is_complex else ''}{result.reading}"
    yield "problem", f"{result.n:,} spins of dimension {result.dim}{ring}, read as {reading}{goal}"
    yield "machine", f"preset {result.preset}, {pump}, {coupling}"
    if result.gain_db is not None and "loss_db" in derived:
        yield (
            "optics",
            f"gain {result.gain_db:.3g} dB against a loss of {derived['loss_db']:.3g} dB{_light(result)}",
        )
    if "course" in derived:
        tried = dict.fromkeys(trial["course"] for trial in derived.get("trials", ()))
        yield "course", derived["course"] + f", after trials of {', '.join(tried)}" * (len(tried) > 1)
    yield "schedule", "trips: " + ", then ".join(phases)
    yield "run", f"backend {result.backend}, seed {result.seed}, {work}"
    for name in ("energy", "cut", "objective", "energy_bound", "cut_bound"):
        if (value := getattr(result, name)) is not None:
            yield name.replace("_", " "), f"{value:.12g}"
    if result.reached is not None:
        yield "target", "reached" if result.reached else "not reached"
    if result.agreeing is not None and result.repeats > 1:
        yield "found by", f"{result.agreeing:,} of {result.repeats:,} repeats"
    if result.delta_e is not None:
        averaged = f", averaged over {derived['average']:,} trips" if derived.get("average", 0) > 1 else ""
        yield "δE", f"{result.delta_e:.1e} above the bottom of its basin{averaged}"
    if result.gap is not None:
        yield "gap", f"{result.gap:.3g} of the bound"
    yield "amplitude", f"{result.amplitude:.4g}, heterogeneity {result.heterogeneity:.2g}"
    if (trace := result.trace) is not None and trace.switch:
        before = int((trace.trips <= trace.switch).sum()) - 1
        spread = heterogeneity(trace.amplitudes[before])
        yield "before the switch", f"energy {trace.energy[before]:.12g}, heterogeneity {spread:.2g}"
    if result.words_compared is not None:
        yield (
            "gateware",
            f"{result.words_compared:,} words compared with golden, {result.mismatches} mismatches",
        )
    if result.cycles is not None:
        yield "clocks", f"{result.cycles:,} simulated, latency {result.latency_cycles}"


def _light(result: Result) -> str:
    photons = "" if result.pulse_photons is None else f"; {result.pulse_photons:.2g} photons a pulse"
    return photons + (
        "" if result.power_watts is None else f", {terminal.scaled(result.power_watts, 'W', 3)}"
    )


def _spins(result: Result) -> Iterator[Any]:
    if result.n > _LISTED_SPINS:
        yield "The spins are in --json and --out."
    elif result.assignment is not None:
        yield terminal.table(zip(result.labels, result.assignment, strict=True), ("variable", "value"))
    elif result.is_complex and result.dim == 2:
        numbers = (f"{z.real:+.6f}{z.imag:+.6f}i" for z in result.complex_spins)
        phases = (f"{phase:+.6f}" for phase in result.phases)
        yield terminal.table(zip(result.labels, numbers, phases, strict=True), ("spin", "z", "phase"))
    else:
        spec = "+.0f" if result.dim == 1 else "+.6f"
        values = (" ".join(format(x, spec) for x in spin) for spin in result.spins)
        yield terminal.table(zip(result.labels, values, strict=True), ("spin", "direction"))
