"""The state of a saved run, checked against its plan before any engine sees it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cosim.setup.batch import start
from hyperspin.presets import Plan
from hyperspin.rules import MAX_TRIPS
from hyperspin.running.settling import window_of
from hyperspin.saving import release_0_1_0
from hyperspin.saving.entries import Entries
from hyperspin.settings import Settings

_Arrays = dict[str, np.ndarray]


def stored_state(held: Mapping[str, np.ndarray], plan: Plan, settings: Settings) -> _Arrays:
    """A snapshot that `Search.restore` can take, or InputError.

    An array that release 0.1.0 did not have may be absent. It then has its value of trip 0.
    """
    state = Entries("state", held)
    done = len(state.array("energies", (None,)))
    state.array("heterogeneities", (done,))
    if "repeat_spins" in state:
        state.array("repeat_spins", (done, plan.survey.own_spins, plan.dim))
    windows = len(state.array("settling", (None,)))
    for name in ("seconds", *(name for name in ("busy", "total_trips") if name in state)):
        state.number(name, 0)
    text = bytes(state.array("ailment", (None,), whole=True).astype(np.uint8)).decode(errors="replace")
    snapshot = {**held, "ailment": np.frombuffer(text.encode(), np.uint8)}

    at_start = start(plan.machine, settings.backend, 0, [0]).arrays()
    overshoot = MAX_TRIPS * settings.backend_kind.needs_port  # real light goes on while the host reads
    most_trips, fields = plan.machine.trips + overshoot, settings.trace_fields
    if any(name.startswith("current.") for name in held):
        indices = state.array("current.indices", (None,), whole=True).tolist()
        if not indices or indices != list(range(done, min(done + len(indices), plan.repeats))):
            raise state.fault("current.indices", f"the repeats that follow {done}, of {plan.repeats}")
        snapshot |= _batch(state, "current", len(indices), at_start, most_trips, fields)
    for batch in ("best", "before_glide"):
        if any(name.startswith(f"{batch}.") for name in held):
            if not 0 <= state.array(f"{batch}.indices", (1,), whole=True)[0] < done:
                raise state.fault(f"{batch}.indices", f"one of the {done} repeats that are done")
            snapshot |= _batch(state, batch, 1, at_start, most_trips + window_of(plan) * windows, fields)
    return snapshot


def _batch(
    state: Entries, batch: str, count: int, at_start: _Arrays, most_trips: int, fields: bool
) -> _Arrays:
    """The arrays of `count` repeats. `at_start` has those of one."""
    arrays = {}
    for key, model in at_start.items():
        name, shape = f"{batch}.{key}", (count, *model.shape[1:])
        if name in state or key in release_0_1_0.STATE_ARRAYS:
            arrays[name] = state.array(name, shape, whole=model.dtype.kind in "iu")
        else:
            arrays[name] = np.broadcast_to(model, shape)

    # The engines index the schedule and the delay line by the trip.
    trips = arrays[f"{batch}.light.trips"]
    if not 0 <= trips.min() == trips.max() <= most_trips:
        raise state.fault(f"{batch}.light.trips", f"one number from 0 to {most_trips:,} for all repeats")
    counted = arrays[f"{batch}.feedback.trips"]
    if not 0 <= counted.min() <= counted.max() <= most_trips:
        raise state.fault(f"{batch}.feedback.trips", f"from 0 to {most_trips:,}")

    steps, largest = arrays[f"{batch}.feedback.step"], at_start["feedback.step"].max()
    if largest and not np.all((np.frexp(steps)[0] == 0.5) & (steps <= largest)):
        raise state.fault(f"{batch}.feedback.step", f"a power of two, up to {largest:g}")

    n = at_start["light.field"].shape[1]
    sampled = np.size(state.take(f"{batch}.trace.trips")) // count
    rows: dict[str, tuple[int, ...]] = {"trips": (), "energy": (), "amplitudes": (n,), "equalizers": (n,)}
    for key, light in (("fields", at_start["light.field"]), ("quadratures", at_start["light.quadrature"])):
        if fields and light.size:
            rows[key] = light.shape[1:]
    for key, row in rows.items():
        state.array(f"{batch}.trace.{key}", (sampled, count, *row) if sampled else (0,))
    return arrays
