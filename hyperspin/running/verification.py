"""A finished run's best repeat once more, in golden and in floating point."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim.backends import backend_named
from cosim.checks.comparison import Comparison, StageReport
from cosim.engines import compiled_engine
from cosim.setup.batch import Batch, start
from hyperspin.errors import InputError
from hyperspin.presets import Plan
from hyperspin.running import health
from hyperspin.running.readout import Readout
from hyperspin.running.result import Result

_MOST_TRIPS, _MOST_PRODUCTS = 400, 2e9  # of the single trips compared, which plain NumPy computes


@dataclass(frozen=True)
class Ending:
    """How a whole run ended. Nearby trajectories part, so two endings agree only in their statistics."""

    energy: float
    heterogeneity: float
    amplitude: float
    ailment: str | None


@dataclass(frozen=True)
class Verification:
    """`stages` come from `trips_compared` trips spread over the run; the clips are counted over all of it."""

    stages: list[StageReport]
    trips_compared: int
    trips_saturated: int
    adc_clips: int
    dac_clips: int
    endings: dict[str, Ending]

    @property
    def failure(self) -> str | None:
        if beyond := [report.stage for report in self.stages if not report.holds]:
            return f"golden is further from float than its formats allow, at: {', '.join(beyond)}"
        if self.trips_saturated == self.trips_compared:
            return "every compared trip saturated, so no bound applies: widen adc_range and dac_range"
        return None


def verify(result: Result) -> Verification:
    plan = result.plan
    if plan is None:
        raise InputError("this run had finished already: verify its problem with its seed instead")
    machine = plan.machine
    count = int(
        np.clip(
            _MOST_PRODUCTS / (machine.weights.couplings.matrix.size * machine.law.dim + 1), 4, _MOST_TRIPS
        )
    )
    batches = {name: start(machine, name, result.seed, [result.best_repeat]) for name in ("golden", "float")}
    golden, engine, comparison = (
        batches["golden"],
        compiled_engine(machine, "golden", repeats=1),
        Comparison(machine),
    )
    for trip in np.unique(np.linspace(0, result.trips - 1, count).astype(int)):
        engine.advance(golden, int(trip) - golden.trips)
        comparison.observe(golden)
    engine.advance(golden, result.trips - golden.trips)
    compiled_engine(machine, "float", repeats=1).advance(batches["float"], result.trips)
    _, counters = golden.views(0)
    return Verification(
        comparison.stages,
        comparison.trips,
        comparison.saturated_trips,
        int(counters.adc_clips),
        int(counters.dac_clips),
        {
            name: _ending(plan, batch, converted=backend_named(name).has_converters)
            for name, batch in batches.items()
        },
    )


def _ending(plan: Plan, batch: Batch, *, converted: bool) -> Ending:
    read = Readout(plan, converted)
    if ailment := read.ailment(batch, 0):
        return Ending(np.nan, np.nan, np.nan, ailment)
    amplitudes, energy = read.amplitudes(batch, 0), read.energy(read.spins(batch, 0)) + plan.survey.offset
    return Ending(energy, health.heterogeneity(amplitudes), float(amplitudes.mean()), None)
