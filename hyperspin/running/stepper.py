"""Advances a search's batches in short steps, within its time limit, and samples them for the trace."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cosim.setup.batch import Batch
from hyperspin.running.clock import Clock
from hyperspin.running.experiment import PlannedExperiment
from hyperspin.running.ordering import place_order
from hyperspin.running.traced import Traced, next_sample

_STEP_SECONDS = 0.25  # between chances to show progress, save or stop
_SHORTEST_STEP = 0.005  # seconds, of which the call itself takes a tenth
_WORTHWHILE_TRIPS = 250  # in one step: each copies the state in and out, which costs a few trips
_FIRST_STRIDE, _STRIDE_GROWTH = 16, 16  # trips in the first step, and its growth from one to the next
_STEPS_A_LIMIT = 30  # so that a step which is twice as slow as the last overruns a time limit by little
_RESULT_READINGS = 3  # making the result takes as long as reading so many repeats out
_SCORING_SECONDS = 5e-9  # for each entry of J as given, which the result is scored with in plain NumPy
_GRACE = 1.02  # of a time limit: a plan that is nearly done may finish
_TRACED_VALUES = 20_000_000  # of a batch's trace, in each of its two float32 arrays: 160 MB
# A sample takes as long as so many pulses do. Where that is more than the trips between two, and the repeats
# are many, only the repeat that is shown gets sampled.
_SAMPLE_PULSES, _FEW_REPEATS = 20_000, 16


class Stepper:
    """clock: what the time `limit` is held to. deadline: on that clock.

    busy: the seconds that repeats have taken. advancing: those of the engine alone, in this process.
    replays: the repeats run unsampled, and one is run again for its trace. Many cheap ones do so in any case.
    width: the repeats of a batch.
    """

    def __init__(
        self, experiment: PlannedExperiment, clock: Clock, limit: float | None, *, replays: bool = False
    ) -> None:
        plan, machine, settings = experiment.plan, experiment.plan.machine, experiment.settings
        self._experiment, self._plan, self._fields = experiment, plan, settings.trace_fields
        self.clock, self.limit, self.deadline = clock, limit, clock.deadline(limit or math.inf)
        self.busy, self.advancing = 0.0, 0.0
        self._reading = 0.0  # seconds that it takes to read one repeat out
        self._stride = _FIRST_STRIDE
        values = experiment.width * machine.n * (machine.law.dim if settings.trace_fields else 1)
        samples = min(settings.samples or 0, machine.trips, max(2, _TRACED_VALUES // values))
        self._spacing = math.ceil(machine.trips / samples) if samples else 0
        self._replay_spacing, self._replayed = 0, dict[tuple[int, int], Traced]()
        is_cheap = self._spacing * machine.n < _SAMPLE_PULSES and plan.repeats > _FEW_REPEATS
        if (replays or is_cheap) and plan.dim == 1 and experiment.reruns_cheaply:
            self._replay_spacing, self._spacing = self._spacing, 0
        self._way = place_order(experiment, self._spacing, is_timed=limit is not None)
        self.width = self._way.width

    def begin(self, indices: Sequence[int]) -> Traced:
        began = self.clock.seconds
        traced = self._at_start(indices)
        self.busy += self.clock.seconds - began
        if self.limit and not self._reading:
            began = self.clock.seconds
            self._experiment.readout.answer_energy(traced.batch, 0)
            self._reading = self.clock.seconds - began
        self._sample(traced)
        return traced

    def _at_start(self, indices: Sequence[int]) -> Traced:
        return Traced.at_start(self._experiment.start_batch(indices), fields=self._fields)

    def time_left(self, unread: Batch | None = None) -> float:
        """Until the repeats of `unread` must be read out, and the result made of the best."""
        readings = _RESULT_READINGS + (0 if unread is None else len(unread))
        scoring = _SCORING_SECONDS * self._plan.survey.couplings.matrix.size
        return _GRACE * self.deadline - self.clock.seconds - readings * self._reading - scoring

    def advance(self, traced: Traced, until: int, pause_every: int = 0) -> None:
        """One step towards trip `until`. Within the schedule it passes no multiple of `pause_every`."""
        batch, trips, scheduled = traced.batch, traced.batch.trips, self._plan.machine.trips
        began, board = self.clock.seconds, self._experiment.board
        if board is not None and self._way.shoots and not trips:
            for _ in board.shoot(batch):
                pass
            self._spend(began)
            self._sample(traced)
            return
        is_sampled = self._spacing and not (self._way.records and trips < scheduled)
        due = next_sample(trips, self._spacing, scheduled) if is_sampled else None
        stop = min(until, self._experiment.next_stop(batch, self._stride, due, is_timed=bool(self.limit)))
        if pause_every and trips < scheduled:
            stop = min(stop, (trips // pause_every + 1) * pause_every)
        self._experiment.advance_batch(batch, stop)
        spent = self._spend(began)
        fitting = self._fitting_stride(
            (stop - trips) / max(spent, 1e-9), batch if trips < scheduled else None
        )
        self._stride = max(1, min(_STRIDE_GROWTH * self._stride, fitting))
        if stop == due or batch.trips >= until:
            self._sample(traced)

    def _spend(self, began: float) -> float:
        """Count the seconds since then as the engine's, and return them."""
        spent = self.clock.seconds - began
        self.busy, self.advancing = self.busy + spent, self.advancing + spent
        return spent

    def _fitting_stride(self, trips_a_second: float, unread: Batch | None) -> int:
        if limit := self.limit:
            seconds = max(min(_STEP_SECONDS, limit / _STEPS_A_LIMIT), _SHORTEST_STEP)
            left = self.time_left(unread)
            return int(trips_a_second * (min(seconds, left) if left > 0 else seconds))
        # A large problem may take up to four times as long over a step, to make it worthwhile.
        usual = int(trips_a_second * _STEP_SECONDS)
        return max(usual, min(_WORTHWHILE_TRIPS, 4 * usual))

    def _sample(self, traced: Traced) -> None:
        if self._spacing:
            traced.sample(self._experiment)

    def sampled(self, traced: Traced) -> Traced:
        """The first repeat of `traced`, with its samples. One from an earlier calibration brings its own."""
        key = traced.batch.indices[0], traced.batch.trips
        if not self._replay_spacing or traced.samples["trips"]:
            return traced
        if key not in self._replayed:
            self._replayed = {key: self._replayed_with_samples(*key, self._replay_spacing)}
        return self._replayed[key]

    def filled_in(self, traced: Traced) -> Traced:
        """One repeat of the batch that has just ended, with the samples that a board did not stop for."""
        board, batch = self._experiment.board, traced.batch
        if board is None or not self._spacing:
            return traced
        if self._way.records and (recording := board.recording(batch, 0)):
            traced.insert(recording, self._experiment)
        elif self._way.shoots and self._experiment.can_pause:
            return self._replayed_with_samples(batch.indices[0], batch.trips, self._spacing)
        return traced

    def _replayed_with_samples(self, index: int, trips: int, spacing: int) -> Traced:
        again = self._at_start([index])
        for batch in self._experiment.replay(index, (*range(0, trips, spacing), trips)):
            again.batch = batch
            again.sample(self._experiment)
        return again

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"seconds": np.array(self.clock.seconds), "busy": np.array(self.busy)}

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        self.clock.before = float(snapshot["seconds"])
        self.busy = float(snapshot.get("busy", self.clock.before))  # release 0.1.0 did not keep it
