"""From a finished search to its result: the answer's scores, its δE and its light."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hyperspin.analysis.findings import NO_PRESET, Trace
from hyperspin.presets import Plan
from hyperspin.problems.embedding import problem_spins
from hyperspin.problems.problem import Problem
from hyperspin.rules import OPEN_LINE
from hyperspin.running import health
from hyperspin.running.calibrations import calibration_notices
from hyperspin.running.clock import Clock
from hyperspin.running.minimum import judge
from hyperspin.running.notices import notices
from hyperspin.running.result import Result
from hyperspin.running.search import Search
from hyperspin.settings import Settings
from optics_model.couplings import Floats
from optics_model.medium import amplify

_PHOTON_JOULES = 1.986445857e-16  # Planck's constant times the speed of light, over 1 nm


def result_of(
    problem: Problem, plan: Plan, search: Search, trace: Trace | None, reports: list[dict[str, Any]],
    clock: Clock,
) -> Result:  # fmt: skip
    """`plan` is the search's, with the trials and the glide in its parameters. `reports`: the engines'."""
    settings = search.settings
    assert search.best is not None
    assert settings.seed is not None
    best, read = search.best.batch, search.readout
    ring_spins, amplitudes = read.spins(best, 0), read.amplitudes(best, 0)
    spins = problem_spins(problem, ring_spins)
    scores = (
        problem.scores(spins) if settings.metric is None else {"energy": problem.reported(read.energy(spins))}
    )
    equalizers = [phase.equalizer for phase in plan.machine.law.phases if phase.equalizer != "none"]
    kept, spread = search.repeat_spins, health.heterogeneity(amplitudes)
    judged = judge(search, ring_spins, (settings.time_limit or math.inf) - clock.seconds)
    tried = sum(trial["total_trips"] for trial in plan.parameters.get("trials", ()))
    return Result(
        n=problem.n,
        dim=plan.dim,
        reading=problem.reading,
        backend=settings.backend,
        preset=settings.preset if settings.schedule is None else NO_PRESET,
        equalizer=equalizers[0] if equalizers else "none",
        seed=settings.seed,
        trips=best.trips,
        repeats=len(search.energies),
        heterogeneity=spread,
        amplitude=float(amplitudes.mean()),
        settled=judged.settled,
        spins=spins,
        labels=problem.labels,
        parameters=plan.parameters,
        notices=(
            *problem.notices,
            *plan.notices,
            *calibration_notices(plan.parameters),
            *notices(search, settings, spread, bool(equalizers), judged),
        ),
        energies=problem.reported(np.array(search.energies)),
        heterogeneities=np.array(search.heterogeneities),
        trace=trace,
        repeat_spins=None if kept is None else np.array([problem_spins(problem, each) for each in kept]),
        best_repeat=best.indices[0],
        plan=_without_its_line(plan),
        delta_e=judged.deviation,
        maximized=problem.maximized or None,
        is_complex=problem.is_complex or None,
        reached=None if settings.target is None else read.energy(ring_spins) <= search.target,
        agreeing=search.hits(search.lowest) if plan.dim == 1 else None,
        total_trips=search.total_trips + max(0, best.trips - plan.machine.trips) + tried,
        seconds=clock.seconds,
        **_light(plan, settings, best.light.field[0]),
        **scores,
        **_merged(reports),
    )


def _without_its_line(plan: Plan) -> Plan:
    """A result outlives an open line, and may be pickled."""
    if isinstance(plan.settings.port, str | None):
        return plan
    return replace(plan, settings=Settings.gather(vars(plan.settings) | {"port": OPEN_LINE}))


def _light(plan: Plan, settings: Settings, field: Floats) -> dict[str, Any]:
    """The gain that the run counts on, and its light where the bench gives that a scale."""
    cavity = plan.machine.cavity
    figures = {"gain_db": cavity.gain_db}
    if settings.photons:
        amplified = amplify(field[:, : plan.dim], cavity.pump, cavity.interaction)
        figures["pulse_photons"] = photons = (
            settings.photons * float(np.mean(amplified**2)) / cavity.full_scale**2
        )
        if settings.pulse_rate:
            figures["power_watts"] = photons * settings.pulse_rate * _PHOTON_JOULES / settings.wavelength
    return figures


def _merged(reports: list[dict[str, Any]]) -> dict[str, Any]:
    """The engines' counts added up, with the latency of the last."""
    totals = {key: sum(report[key] for report in reports) for key in reports[-1]} if reports else {}
    return totals | {key: reports[-1][key] for key in totals if key == "latency_cycles"}
