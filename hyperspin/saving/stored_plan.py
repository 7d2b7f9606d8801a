"""The plan of a saved run, rebuilt from the file alone: no preset and no eigensolver is consulted.

/parameters is what `solve --json` reports, and /plan holds the rest. A coefficient or a limit that the file
does not name takes its default in `Phase` or `Law`, so a new one must default to having no effect.
"""

from __future__ import annotations

import math
from dataclasses import fields, replace
from typing import Any

import numpy as np

import hyperspin
from cosim.setup.machine import Initial
from fpga.sizes import RANGES
from fpga.terms import (
    CONSTANTS,
    EARLY_TAPS,
    EQUALIZER_TABLE,
    EQUALIZERS,
    FEWEST_DARK_SLOTS,
    LATE_TAPS,
    SCHEDULED,
    dark_window,
)
from hyperspin.errors import InputError
from hyperspin.presets.assembly import Plan, assemble
from hyperspin.presets.parameters import Parameters
from hyperspin.presets.resolved import resolved
from hyperspin.presets.spectrum import Spectrum
from hyperspin.presets.survey import Survey
from hyperspin.problems.limits import MAX_DIM, MAX_SPINS, check_pulses
from hyperspin.rules import MAX_TRIPS
from hyperspin.saving import release_0_1_0
from hyperspin.saving.entries import Entries
from hyperspin.saving.runfile import SavedRun
from hyperspin.settings import RULES, Settings
from optics_model.correction import Correction
from optics_model.couplings import Floats
from optics_model.feedback import Law
from optics_model.schedule import Phase

# The constants of the law that a preset may set. The others follow from the settings or from the schedule.
_LIMITS = tuple(
    item.name
    for item in fields(Law)
    if item.name in CONSTANTS and item.name not in ("saturation", "chain_strength")
)
_PLAN_ENTRIES = (
    "version",
    "dim",
    "repeats",
    "settles",
    "railed",
    "row_gains",
    "limits",
    "average",
    "correction",
    "linear",
    "agreeing",
    "initial",
    "initial_noise",
    "provisional",
    "glides",
    "decided",
)


def plan_tree(plan: Plan) -> dict[str, Any]:
    """The group /plan."""
    law, initial = plan.machine.law, plan.machine.initial
    return {
        "version": plan.version,
        "dim": plan.dim,
        "repeats": plan.repeats,
        "settles": plan.settles,
        "railed": plan.machine.railed,
        "row_gains": law.row_gains,
        "limits": {name: getattr(law, name) for name in _LIMITS if name not in plan.parameters},
        "average": law.average,
        "correction": law.correction and vars(law.correction) | {"dark": None},
        "linear": law.linear is not None or None,
        "agreeing": plan.agreeing or None,
        "initial": initial and {"fields": initial.fields, "for_all": initial.for_all},
        "initial_noise": (initial and initial.noise) or None,  # here release 0.2.0 sees it, and refuses it
        "provisional": plan.provisional or None,
        "glides": plan.glides or None,
    }


def stored_plan(saved: SavedRun, settings: Settings) -> Plan:
    """Raises InputError unless the file describes a machine that can run its problem."""
    parameters = Entries("parameters", saved.parameters)
    if saved.plan is None:
        dim = release_0_1_0.dim_of(saved.problem.reading, settings)
    else:
        dim = Entries("plan", saved.plan).whole("dim", 1, MAX_DIM)
    ring_dim = parameters.whole("anneal_from", dim, MAX_DIM)
    check_pulses(saved.problem.n * ring_dim)
    lanes = min(parameters.whole("lanes", *RANGES["lanes"]), MAX_SPINS)  # the ring may have one more
    # Wherever both the settings and the stored plan have a say, the plan decides.
    stored = {
        "dim": dim,
        "anneal_from": ring_dim,
        "watched": parameters.whole("watched", 1, ring_dim),
        "weight_bits": parameters.whole("weight_bits", *RANGES["weight_bits"]),
        "step_bits": parameters.whole("step_bits", *RANGES["step_bits"]) if "step_bits" in parameters else 0,
        "lanes": None if settings.neighbours else lanes,
    }
    fixed = resolved(settings, stored | dict.fromkeys(("repeats", "adc_range", "dac_range")))
    holds_linear = "linear" in (saved.plan or {}) and saved.problem.fields is not None
    survey = Survey(saved.problem, fixed, holds_linear)
    weights = survey.weights
    if not math.isclose(weights.error, parameters.number("weight_error"), rel_tol=1e-6):
        raise InputError(f"its weights, in {weights.bits} bits, are not those that it was planned for")
    held = saved.plan
    if held is None:
        held = release_0_1_0.plan_of(weights.couplings, weights.bits, dim, settings, parameters)
        held["version"] = saved.version
    return _assembled(survey, fixed, parameters, Entries("plan", held))


def _assembled(survey: Survey, settings: Settings, parameters: Entries, plan: Entries) -> Plan:
    plan.check_known(_PLAN_ENTRIES)
    scale, top = parameters.positive("scale"), parameters.number("top_eigenvalue")
    row_gains = _row_gains(plan, survey.n) if parameters.flag("row_gains") else None
    phases = tuple(_phase(row, survey.dim) for row in parameters.groups("schedule"))
    chosen = Parameters(
        Spectrum(parameters.number("bottom_eigenvalue") / scale, top / scale, row_gains),
        top_eigenvalue=top,
        pump=parameters.positive("pump"),
        pump_excess=parameters.number("pump_excess"),
        ring_dim=parameters.whole("anneal_from", 1, MAX_DIM),
        phases=phases,
        repeats=plan.whole("repeats", 1, RULES["repeats"].high),
        adc_range=parameters.positive("adc_range"),
        dac_range=parameters.positive("dac_range"),
        settles=plan.flag("settles"),
        railed=plan.flag("railed"),
        limits=_limits(parameters, plan.group("limits")),
        agreeing=plan.whole("agreeing", 1, RULES["repeats"].high) if "agreeing" in plan else 0,
        glides="glides" in plan and plan.flag("glides"),
        vacuum_noise=parameters.positive("vacuum_noise") if "vacuum_noise" in parameters else 0.0,
        pace=parameters.positive("pace") if "pace" in parameters else 1.0,
    )
    if "dark_slots" in parameters:  # release 0.1.0 knew no bench of this kind
        dark_slots, most = parameters.whole("dark_slots", 0, RULES["dark_slots"].high), RULES["average"].high
        chosen = replace(
            chosen,
            saturation=parameters.positive("saturation"),
            dark_slots=dark_slots,
            correction=_correction(plan.group("correction"), dark_slots) if "correction" in plan else None,
            average=parameters.whole("average", 0, most),
            repeat_average=plan.whole("average", 0, min(most, sum(phase.trips for phase in phases))),
        )
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            built = assemble(survey, settings, chosen, scale)
            built = built.starting_from(stored_initial(plan, survey.n, survey.dim))
    except (ValueError, ArithmeticError) as error:  # numbers that are possible one by one, but not together
        raise InputError(f"its parameters make no machine: {error}") from None
    _check_bounds(built.machine.law)
    if built.machine.cavity.has_dark_slots and not chosen.dark_slots:
        raise parameters.fault("dark_slots", "1 or more")
    version, notices = plan.text("version"), built.notices
    if version != hyperspin.__version__:
        notices += (f"hyperspin {version} planned this run; {hyperspin.__version__} went on with that plan",)
    reported = {**parameters.held, "schedule": built.parameters["schedule"]}
    return replace(built, parameters=reported, notices=notices, version=version)


def stored_initial(plan: Entries, n: int | None = None, dim: int | None = None) -> Initial | None:
    if "initial" not in plan:
        return None
    stored = plan.group("initial")
    fields = stored.array("fields", (None, n, dim)).astype(np.float64)
    if not fields.size or not np.isfinite(fields).all():
        raise stored.fault("fields", "finite numbers")
    noise = plan.positive("initial_noise") if "initial_noise" in plan else 0.0
    return Initial(fields, stored.flag("for_all"), noise)


def _row_gains(plan: Entries, n: int) -> Floats:
    gains = plan.array("row_gains", (n,)).astype(np.float64)
    if not np.all(np.isfinite(gains) & (gains > 0)):
        raise plan.fault("row_gains", "positive numbers")
    return gains


def _correction(stored: Entries, dark_slots: int) -> Correction:
    stored.check_known([item.name for item in fields(Correction)])
    stored.whole("dark_slots", max(dark_slots, FEWEST_DARK_SLOTS), dark_slots)
    early, late = (
        tuple(stored.array(name, (len(taps),)).astype(np.float64).tolist())
        for name, taps in (("early", EARLY_TAPS), ("late", LATE_TAPS))
    )
    numbers = map(stored.number, ("droop", "dark_share", "offset"))
    return Correction(dark_slots, dark_window(dark_slots), early, late, *numbers)


def _phase(row: Entries, dim: int) -> Phase:
    row.check_known([item.name for item in fields(Phase)])
    coefficients: dict[str, Any] = {}
    for name, coefficient in SCHEDULED.items():
        if name in row and coefficient.is_ramp:
            ends = Entries(f"{row.path}/{name}", dict(zip("01", row.array(name, (2,)), strict=True)))
            coefficients[name] = ends.number("0"), ends.number("1")
        elif name in row:
            coefficients[name] = row.number(name)
    monitor = row.flag("monitor")
    if monitor and dim > 1:
        raise row.fault("monitor", "false: the monitor keeps Ising spins only")
    trips, equalizer = row.whole("trips", 1, MAX_TRIPS), row.text("equalizer", EQUALIZERS)
    return Phase(trips, equalizer, monitor=monitor, **coefficients)


def _limits(parameters: Entries, others: Entries) -> dict[str, float]:
    others.check_known(_LIMITS)
    return {name: group.number(name) for group in (others, parameters) for name in _LIMITS if name in group}


def _check_bounds(law: Law) -> None:
    """The core's program has checks of its own, but backend `float` has no program."""
    for equalizer in EQUALIZER_TABLE.values():
        if equalizer.highest:
            lowest = getattr(law, equalizer.lowest) if equalizer.lowest else 0
            if lowest > getattr(law, equalizer.highest):
                raise InputError(f"its {equalizer.highest} is below {equalizer.lowest or 0}")
