"""A result in words, for the terminal and for a notebook."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

from hyperspin import terminal

if TYPE_CHECKING:
    from hyperspin.analysis.findings import Findings

_NO_RING_DB = 59.9  # a calibrated bench with no ring is planned as one that loses 60 dB
# A standard terminal has so many rows, and a line of it holds a label of so many columns or six components.
_LISTED_SPINS, _WIDEST_LABEL, _LISTED_COMPONENTS = 24, 40, 6


def summary(result: Findings) -> Iterator[tuple[str, str]]:
    from hyperspin.analysis.findings import NO_PRESET
    from hyperspin.running.health import heterogeneity

    derived = result.parameters
    ring = f", annealed from {derived['anneal_from']}" if derived["anneal_from"] > result.dim else ""
    pump = f"pump {derived['pump']:.4g} (δh {derived['pump_excess']:.3g})"
    coupling = f"λ_max {derived['top_eigenvalue']:.3g}, {derived['weight_bits']}-bit weights"
    work = f"{result.trips:,} trips, best of {result.repeats:,}, {result.seconds:.3g} s"
    source = "your schedule" if result.preset == NO_PRESET else f"preset {result.preset}"
    goal = ", maximised" if result.maximized else ""
    reading = f"{'complex ' if result.is_complex else ''}{result.reading}"
    yield "problem", f"{result.n:,} spins of dimension {result.dim}{ring}, read as {reading}{goal}"
    yield "machine", f"{source}, {pump}, {coupling}"
    if result.gain_db is not None and "loss_db" in derived:
        optics = f"gain {result.gain_db:.3g} dB against a loss of {derived['loss_db']:.3g} dB"
        yield "optics", ("no ring" if derived["loss_db"] > _NO_RING_DB else optics) + _light(result)
    if "course" in derived:
        tried = dict.fromkeys(trial["course"] for trial in derived.get("trials", ()))
        yield "course", derived["course"] + f", after trials of {', '.join(tried)}" * (len(tried) > 1)
    yield "schedule", _schedule(result)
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


def _schedule(result: Findings) -> str:
    """Where the best repeat's trips went."""
    stretches = [
        (sum(phase["trips"] for phase in phases), equalizer)
        for equalizer, phases in groupby(result.parameters["schedule"], lambda phase: phase["equalizer"])
    ]
    beyond = result.trips - sum(trips for trips, _ in stretches)
    if beyond > 0:  # Ising spins do not settle, but a board's light runs on until the host has read it
        stretches.append((beyond, "to settle" if result.dim > 1 else "more"))
    text = "trips: " + ", then ".join(f"{trips:,} {name}" for trips, name in stretches)
    return text + f"; stopped after {result.trips:,}" * (beyond < 0)


def _light(result: Findings) -> str:
    photons = "" if result.pulse_photons is None else f"; {result.pulse_photons:.2g} photons a pulse"
    return photons + (
        "" if result.power_watts is None else f", {terminal.scaled(result.power_watts, 'W', 3)}"
    )


def listed_spins(result: Findings) -> list[Any]:
    """A table that fits a screen, and where the rest is."""
    if result.n > _LISTED_SPINS:
        return ["The spins are in --json and --out."]
    labels = [terminal.short(label, _WIDEST_LABEL) for label in result.labels]
    if result.assignment is not None:
        return [terminal.table(zip(labels, result.assignment, strict=True), ("variable", "value"))]
    if result.is_complex and result.dim == 2:
        numbers = (f"{z.real:+.6f}{z.imag:+.6f}i" for z in result.complex_spins)
        phases = (f"{phase:+.6f}" for phase in result.phases)
        return [terminal.table(zip(labels, numbers, phases, strict=True), ("spin", "z", "phase"))]
    spec, is_cut = "+.0f" if result.dim == 1 else "+.6f", result.dim > _LISTED_COMPONENTS
    values = (
        " ".join(format(x, spec) for x in spin[:_LISTED_COMPONENTS]) + " …" * is_cut for spin in result.spins
    )
    table = terminal.table(zip(labels, values, strict=True), ("spin", "direction"))
    return [table, *[f"All {result.dim:,} components are in --json and --out."] * is_cut]


def as_html(result: Findings, png: bytes) -> str:
    """The summary and the notices as a table, over the picture `png`."""
    rows = [*summary(result), *(("note", text) for text in result.notices)]
    if result.trace is None:
        rows.append(("trace", "none; solve(…, samples=200) keeps the round trips for the picture"))

    def cell(tag: str, text: str) -> str:
        # A notebook takes what stands between two $ for mathematics, unless an element parts them.
        escaped = html.escape(terminal.printable(text)).replace("$", "<span>$</span>")
        return f'<{tag} style="text-align: left">{escaped}</{tag}>'

    table = "".join(f"<tr>{cell('th', name)}{cell('td', text)}</tr>" for name, text in rows)
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    return f'<table class="tex2jax_ignore mathjax_ignore">{table}</table><img alt="the run" src="{source}">'
