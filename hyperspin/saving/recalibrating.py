"""A saved run under a newer calibration of its bench: whether that has changed, and the plan for the rest."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fpga.files import at_home
from hyperspin.calibration.record import Calibration, read_calibration
from hyperspin.errors import InputError
from hyperspin.presets import Plan
from hyperspin.presets.hardware import Hardware
from hyperspin.presets.parameters import given
from hyperspin.presets.planning import Choice
from hyperspin.problems.embedding import directions
from hyperspin.running.calibrations import BENCH_IDENTITY, calibration_entry
from hyperspin.running.own_parts import OwnParts
from hyperspin.running.preparing import hardware_of, planner_for
from hyperspin.saving.entries import Entries
from hyperspin.saving.runfile import SavedRun
from hyperspin.settings import Settings

_SAME_DB = 1e-9  # far above a logarithm's rounding, and far below the error of any measured gain


def calibrations_of(saved: SavedRun) -> list[dict[str, Any]]:
    """Those that the run has been under, oldest first. Files up to release 0.2.0 list none."""
    parameters = Entries("parameters", saved.parameters)
    entries = parameters.groups("calibrations") if "calibrations" in parameters else []
    for entry in entries:
        entry.text("digest")
        for name in (*BENCH_IDENTITY, *["after_repeats"] * ("after_repeats" in entry)):
            entry.whole(name, 0, math.inf)
    return [dict(entry.held) for entry in entries]


def has_new_calibration(saved: SavedRun, settings: Settings) -> bool:
    """Whether the file that `settings` name differs from the plan's. One of another bench is refused."""
    if settings.calibration is None:
        return False
    path, entries = at_home(settings.calibration), calibrations_of(saved)
    if settings.calibration == saved.settings.get("calibration") and not path.exists():
        return False  # a model is whole in the saved run, and a board's guard will miss the file itself
    bench = read_calibration(path)
    now = calibration_entry(bench) | {"time slots": bench.slots}
    before = entries[-1] if entries else _known_of_its_bench(saved, settings)
    for name in (*BENCH_IDENTITY, "time slots"):
        if before.get(name, now[name]) != now[name]:
            raise InputError(
                f"{path} is of another bench: it has {name} = {now[name]}, and the run had {before[name]}"
            )
    return now["digest"] != before["digest"] if entries else _has_another_gain(bench, settings)


def _known_of_its_bench(saved: SavedRun, settings: Settings) -> dict[str, Any]:
    """From the model, in a file that lists no calibration."""
    known = {"adc_bits": settings.adc_bits, "dac_bits": settings.dac_bits}
    if settings.dark_slots and saved.problem.fields is None:  # fields may have added a spin to the ring
        pulses = saved.problem.n * Entries("parameters", saved.parameters).whole("anneal_from", 1, math.inf)
        known["time slots"] = pulses + settings.dark_slots
    return known


def _has_another_gain(bench: Calibration, settings: Settings) -> bool:
    """The model keeps the ring's gain as it was measured, and no two measurements agree in all digits."""
    modelled = given(settings.gain_db, 0.0) - given(settings.loss_db, 0.0)
    return abs(modelled - (bench.gain_db - bench.loss_db)) > _SAME_DB


def request_and_hardware(saved: SavedRun, settings: Settings, done: int) -> tuple[Settings, Hardware]:
    """For the new calibration, which takes over when `done` repeats have ended."""
    request = settings.request
    if saved.given:
        hardware = hardware_of(request)
    else:  # up to release 0.2.0, the settings also hold all that the old calibration decided
        kept = {name: getattr(request, name) for name in ("backend", "port", "calibration", "pulse_rate")}
        hardware = hardware_of(Settings.gather(kept))
        decided = {*hardware.facts, "dark_slots"} - kept.keys()
        request = Settings.gather({name: getattr(request, name) for name in request.given - decided})
    entry = hardware.reported["calibrations"][0] | {"after_repeats": done}
    return request, replace(hardware, reported={"calibrations": [*calibrations_of(saved), entry]})


def planned_again(saved: SavedRun, old: Plan, request: Settings, hardware: Hardware, parts: OwnParts) -> Plan:
    """With the course, the counts and the start of `old`. Its `settings` are those that all stages share."""
    choice = Choice(old.parameters.get("course"), repeats=old.repeats)
    if (initial := old.machine.initial) is not None:
        states = np.array([directions(state[: saved.problem.n]) for state in initial.fields])
        choice = replace(choice, initial=states) if initial.for_all else replace(choice, found=states[0])
    planner = planner_for(saved.problem, request, parts, hardware, choice)
    plan = planner.first
    if plan.machine.trips != old.machine.trips:  # a time limit chose them, or the bench's pace has a say
        plan = planner.plan(replace(choice, trips=old.machine.trips))
    if plan.machine.n != old.machine.n:
        raise InputError(f"the ring would now hold {plan.machine.n} spins, and held {old.machine.n}")
    trials = {name: value for name, value in old.parameters.items() if name == "trials"}
    return replace(
        plan, agreeing=old.agreeing, parameters=plan.parameters | trials, settings=planner.settings
    )
