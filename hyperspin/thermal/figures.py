"""What the states of one temperature show, and whether that can be trusted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hyperspin.analysis.correlation import Estimate, estimate
from hyperspin.thermal.chains import Drawn
from hyperspin.thermal.dynamics import Dynamics
from hyperspin.thermal.magnet import Magnet
from optics_model.couplings import Floats

# The states' own temperature gets a notice if it is off by this share, beyond twice the stated bias and so
# many standard errors.
_OFF, _ERRORS = 0.01, 4
_AS_DRAWN = ("momentum", "noise", "amplitude", "burn_in", "spacing", "trips", "spins", "chains")
_FEWEST_TO_JUDGE = 20  # effective samples: with fewer, the error is itself too uncertain


def figures_of(magnet: Magnet, dynamics: Dynamics, drawn: Drawn) -> tuple[dict[str, Any], list[str]]:
    """One temperature's entry in each array of `Samples`, and its notices."""
    temperature, n, cuts = dynamics.temperature, magnet.problem.n, np.flatnonzero(np.diff(drawn.chains)) + 1

    def of(series: Floats) -> Estimate:
        return estimate(np.split(series, cuts))

    energies, magnetisations, forces, curvatures = magnet.scores(drawn.spins)
    energy, magnetisation = of(energies), of(magnetisations)
    heat = of(((energies - energy.mean) / temperature) ** 2 / n)
    # In the Boltzmann distribution ⟨|∇H|²⟩ = T·⟨∇²H⟩, whatever H is. So the states carry a thermometer.
    with np.errstate(all="ignore"):
        measured = float(forces.mean() / curvatures.mean())
        measured_error = of((forces - measured * curvatures) / curvatures.mean()).error
    figures = {
        "temperatures": temperature,
        "mean_energy": magnet.problem.reported(energy.mean),
        "mean_energy_error": energy.error,
        "specific_heat": heat.mean,
        "specific_heat_error": heat.error,
        "magnetisation": magnetisation.mean,
        "magnetisation_error": magnetisation.error,
        "effective_samples": energy.effective,
        "mixed": energy.is_mixed and magnetisation.is_mixed,
        "measured_temperature": measured,
        "measured_temperature_error": measured_error if math.isfinite(measured) else math.nan,
        "step": dynamics.step,
        "step_bias": dynamics.bias,
        "energies": magnet.problem.reported(energies),
        **{name: getattr(drawn, name) for name in _AS_DRAWN},
    }
    notices = [*_mixing(energy, magnetisation, drawn), *_faults(drawn)]
    allowed = (_OFF + 2 * dynamics.bias) * temperature + _ERRORS * measured_error
    if energy.effective >= _FEWEST_TO_JUDGE and abs(measured - temperature) > allowed:
        notices.append(
            f"the states show a temperature of {measured:.4g} ± {measured_error:.2g}, which the step does "
            "not explain: the ring is not in equilibrium, the bench drifts, or its errors outweigh so small "
            "a step"
        )
    return figures, [f"at T = {temperature:g} {notice}" for notice in notices]


def _mixing(energy: Estimate, magnetisation: Estimate, drawn: Drawn) -> Iterator[str]:
    slow = {"energy": energy, "magnetisation": magnetisation}
    if name := next((name for name, found in slow.items() if not found.is_mixed), None):
        yield (
            f"the chains have not mixed: for the {name}, {len(drawn.spins):,} states are worth "
            f"{slow[name].effective:,.0f}, and its error may be larger than stated; give a --spacing well "
            f"above {drawn.spacing:,}"
        )


def _faults(drawn: Drawn) -> Iterator[str]:
    chains = f"of {drawn.chains[-1] + 1} chains, whose states are kept"
    if drawn.clipped:
        yield f"a converter clipped in {drawn.clipped} {chains}: give a smaller --step"
    if drawn.flagged:
        yield f"the bench left its tolerance in {drawn.flagged} {chains}"
