"""The state of a saved run, carried from one model of its bench to another."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cosim.setup.batch import start
from hyperspin.errors import InputError
from hyperspin.presets import Plan
from hyperspin.problems.embedding import directions
from hyperspin.running.clock import Clock
from hyperspin.running.experiment import PlannedExperiment
from hyperspin.running.health import lengths
from hyperspin.running.readout import Readout
from hyperspin.running.stepper import Stepper
from hyperspin.running.traced import Traced

_Arrays = dict[str, np.ndarray]
_OF_THE_OLD_PLAN = ("current", "best", "before_glide", "glide_failed")
# These start anew, as the detector's own filters do: the correction's memory, the average, and the copies
# of step lanes.
_NOT_CARRIED = ("history", "baseline", "sums", "average_from", "average", "averaged", "copies", "step")
_LIGHT_SAMPLES = ("amplitudes", "fields", "quadratures")


def carried_state(state: Mapping[str, np.ndarray], old: Plan, new: Plan) -> _Arrays:
    """A snapshot for `new`, with the repeats that have ended under `old`. Those under way start again."""
    carried = {name: array for name, array in state.items() if name.split(".")[0] not in _OF_THE_OLD_PLAN}
    if (best := _best(state, old)) is None:
        return carried
    trips, backend = best.batch.trips, new.settings.backend_kind
    if new.settles and not backend.needs_port:  # real light is gone, and stays as far as it had settled
        if backend.simulates_gateware:
            raise InputError(
                "its best repeat is still to settle, and simulated gateware would first run that again from "
                "its start: give the calibration that the run had"
            )
        # The windows and any glide were the old plan's, so it settles anew from the light that it has now.
        trips = min(trips, new.machine.trips)
        scheduled = len(state["energies"]) * old.machine.trips
        carried["total_trips"] = np.array(state.get("total_trips", scheduled) + best.batch.trips - trips)
        carried["settling"] = np.zeros(0)
    return carried | _in_new_units(best, old, new, trips).arrays("best")


def _best(state: Mapping[str, np.ndarray], plan: Plan) -> Traced | None:
    """With its samples. In a glide, it is the lower of the state now and the one before."""
    found = (Traced.restored(plan.machine, plan.settings, state, name) for name in ("best", "before_glide"))
    read = Readout(plan, converted=plan.settings.backend_kind.has_converters)
    best = min(filter(None, found), key=lambda traced: read.answer_energy(traced.batch, 0), default=None)
    if best is None or best.samples["trips"] or not plan.settings.samples or plan.settings.port is not None:
        return best
    with PlannedExperiment(plan) as experiment:  # it ran unsampled, and only the old model can run it again
        return Traced(best.batch, Stepper(experiment, Clock(), None).sampled(best).samples)


def _in_new_units(best: Traced, old: Plan, new: Plan, trips: int) -> Traced:
    """On trip `trips`, with light that gives the readings that it gave. The equalizers keep their state."""
    assert new.settings.seed is not None
    before = best.batch
    batch = start(new.machine, new.settings.backend, new.settings.seed, before.indices)
    scale = old.machine.cavity.gain / old.machine.adc_range * new.machine.adc_range / new.machine.cavity.gain
    field, sums = before.light.field[0], before.feedback.sums[0]
    if sums.any():  # the answer is the average, so the light takes its directions
        field = directions(sums.astype(np.float64)) * lengths(field)[:, None]
    batch.light.field[0] = _fitted(scale * field, batch.light.field.shape[1:])
    for name, array in vars(batch.feedback).items():
        if name not in _NOT_CARRIED:
            array[...] = _fitted(getattr(before.feedback, name), array.shape)
    batch.light.trips[...] = batch.feedback.trips[...] = trips

    traced = Traced.at_start(batch, fields=new.settings.trace_fields)
    count = sum(int(row[0]) <= trips for row in best.samples["trips"])
    for name, rows in traced.samples.items():
        rows += best.samples.get(name, [np.zeros(batch.light.field.shape, np.float32)] * count)[:count]
        if name in _LIGHT_SAMPLES:
            rows[:] = [_fitted(scale * row, batch.light.field.shape[: row.ndim]) for row in rows]
    return traced


def _fitted(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Cut, or filled up with zeros: the ring may have gained or lost room for an annealed component."""
    fitted = np.zeros(shape, array.dtype)
    shared = tuple(slice(min(pair)) for pair in zip(shape, array.shape, strict=True))
    fitted[shared] = array[shared]
    return fitted
