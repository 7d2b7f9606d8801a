"""`hyperspin sample`: vector spins at set temperatures, with their energy, heat and magnetisation."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from hyperspin import terminal
from hyperspin.commands import Report, add_out_argument
from hyperspin.commands.problem_flags import add_problem_arguments
from hyperspin.commands.run_flags import add_run_flags, run_keywords
from hyperspin.settings import NOT_OF_SAMPLING, RULES

if TYPE_CHECKING:
    from hyperspin.analysis.samples import Samples

_PARAMETERS, _FILES = [name for name in RULES if name not in NOT_OF_SAMPLING], ("config",)
_MEANS = ("mean_energy", "specific_heat", "magnetisation", "measured_temperature")
_HEADS = ("T", "energy", "specific heat", "magnetisation", "measured T", "effective", "step", "its bias")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem_arguments(parser, required=True)
    group = parser.add_argument_group("the samples")
    add = group.add_argument
    add("--temperature", required=True, metavar="T[,T…]", help="states are drawn from exp(−energy/T)")
    add("--count", type=int, required=True, metavar="K", help="states at each temperature")
    add("--step", metavar="C", help="coupling/λ_max; a smaller one has less bias, and takes longer")
    add("--spacing", metavar="TRIPS", help="between two states (default: their measured correlation)")
    add_out_argument(group, "FILE.h5", "save the states and their figures")
    add("--plot", metavar="IMAGE", help="draw energy, specific heat and magnetisation against T")
    add_run_flags(parser, _PARAMETERS, _FILES)


def run(arguments: argparse.Namespace) -> Report:
    from hyperspin.thermal.sampling import sample

    own = {
        name: getattr(arguments, name) for name in ("temperature", "count", "step", "spacing", "out", "plot")
    }
    with terminal.progress("states") as update:
        samples = sample(
            arguments.problem, **own, **run_keywords(arguments, _PARAMETERS, _FILES), progress=update
        )
    for text in samples.notices:
        terminal.notice(text)
    *_, n, dim = samples.spins.shape
    lead = f"{samples.count:,} states at each temperature, N = {n:,}, D = {dim}, seed {samples.seed}"
    return Report(samples.to_dict(), [lead, "", terminal.table(_rows(samples), _HEADS)])


def _with_error(value: float, error: float) -> str:
    """To the second digit of the error."""
    if not 0 < error < math.inf:
        return f"{value:.6g}" if math.isfinite(value) else "-"
    places = 1 - math.floor(math.log10(error))
    return f"{value:.{places}f} ± {error:.{places}f}" if 0 <= places <= 9 else f"{value:.6g} ± {error:.2g}"


def _rows(samples: Samples) -> Iterator[tuple[str, ...]]:
    for k, temperature in enumerate(samples.temperatures):
        means = (
            _with_error(getattr(samples, name)[k], getattr(samples, f"{name}_error")[k]) for name in _MEANS
        )
        effective = f"{samples.effective_samples[k]:,.0f}" + ", not mixed" * (not samples.mixed[k])
        yield (
            f"{temperature:g}",
            *means,
            effective,
            f"{samples.step[k]:.2g}",
            f"{samples.step_bias[k]:.2%} of T",
        )
