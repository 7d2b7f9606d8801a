"""Makes a series of whole shots on any backend, and scores it."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from cosim.board.pilot_watch import PumpChanged
from cosim.loop import PlainEngine
from cosim.setup.batch import Batch
from cosim.shots import Instrument, Order, Recording, recorded
from hyperspin.analysis.shots import Recorded, Shot, Shots, success_figures
from hyperspin.errors import CheckFailed, InputError
from hyperspin.presets.bench import GOOD_DEVIATION
from hyperspin.presets.scale import power_of
from hyperspin.problems.embedding import problem_spins
from hyperspin.problems.limits import MAX_KEPT_VALUES
from hyperspin.problems.problem import Problem
from hyperspin.running.experiment import PlannedExperiment, within_memory
from hyperspin.running.target import target_energy
from optics_model.couplings import Floats

# The bench is checked after so many shots or trips: a second of light or so, against 0.1 s for a check.
_CHECKED_SHOTS, _CHECKED_TRIPS = 4096, 500_000


def unit_of(experiment: PlannedExperiment) -> float:
    """The light, in units of B, that a schedule calls 1."""
    plan = experiment.plan
    return math.sqrt(power_of(plan.machine.cavity, plan.machine.law.saturation, plan.dim))


class Series:
    """Iterate over `bursts`, and take `result` at any time. Its shots are the repeats from number `first` on.

    record, every: so many of the first shots are recorded, on every such trip.
    advance: takes a batch of a simulated backend to a trip.
    done: the shots so far, which fill `spins`, `energies`, `trips` and `clipped` from the front.
    recordings, flagged: so far. notices: what the user should know of them.
    """

    def __init__(
        self, experiment: PlannedExperiment, problem: Problem, first: int, count: int, record: int,
        every: int, advance: Callable[[Batch, int], None],
    ) -> None:  # fmt: skip
        self._experiment, self._problem, self._advance = experiment, problem, advance
        self._first, self.count, self._record, self._every = first, count, min(record, count), every
        self.recordings: list[Recording] = []
        self.flagged: list[int] = []
        self.notices: list[str] = []
        self._plan = plan = experiment.plan
        self._trips, settings = plan.machine.trips, experiment.settings
        # Built machines report their last trip, so a preset's own monitor and average do not count.
        self._best_seen = "average" in settings.given or ("monitor" in settings.given and settings.monitor)
        self._check_size()
        self.done, self.spins = 0, np.empty((count, problem.n, plan.dim))
        self.energies, self._ring_energies = np.empty(count), np.empty(count)
        self.trips, self.clipped = np.empty(count, np.int64), np.empty(count, bool)

    def _check_size(self) -> None:
        machine, board = self._plan.machine, self._experiment.board
        if self.count * self._problem.n * self._plan.dim > MAX_KEPT_VALUES:
            most = MAX_KEPT_VALUES // (self._problem.n * self._plan.dim)
            raise InputError(
                f"the spins of {self.count:,} shots are too many to keep: make {most:,} at a time"
            )
        if not self._record:
            return
        if self._every > self._trips:
            raise InputError(f"every is {self._every:,}, and a shot has only {self._trips:,} trips to record")
        wanted = self._trips // self._every
        if board is not None and (room := board.record_room(raw=True)) < wanted:
            if not room:
                raise InputError(
                    "the board has no recorder with room for a trip: build it with --record-depth"
                )
            self.notices.append(
                f"the board's recorder holds {room:,} of the {wanted:,} trips, so each recording ends at "
                f"trip {room * self._every:,}: give --every {math.ceil(self._trips / room)}, or build it "
                "with a larger --record-depth"
            )
            wanted = room
        slots = 3 * machine.pulses + machine.cavity.faults.dark_slots
        if self._record * wanted * slots > MAX_KEPT_VALUES:
            raise InputError(
                "this recording is too large to keep: give a smaller --record or a larger --every"
            )

    def bursts(self) -> Iterator[None]:
        """Yields whenever shots have been added."""
        if (board := self._experiment.board) is not None:
            yield from self._on_board(board)
        while self.done < self.count:
            if self.done < self._record:
                self._record_simulated(self._next_batch(1))
            else:
                batch = self._next_batch(self._experiment.most_width)
                self._advance(batch, self._trips)
                self._add(batch, range(len(batch)))
            yield

    def _next_batch(self, most: int) -> Batch:
        done = self.done
        count = within_memory(
            self._plan, min(most, (self._record if done < self._record else self.count) - done)
        )
        return self._experiment.start_batch(range(self._first + done, self._first + done + count))

    def _record_simulated(self, batch: Batch) -> None:
        """Only the plain engine shows its words. A simulator makes the same shot, and is held to them."""
        plan, settings = self._plan, self._experiment.settings
        if settings.backend_kind.simulates_gateware:
            self._advance(batch.only(0), self._trips)
        engine = PlainEngine(plan.machine, settings.backend, plan.feedback)
        self.recordings.append(recorded(engine, batch, self._every))
        self._add(batch, range(1))

    def _on_board(self, board: Instrument) -> Iterator[None]:
        signs_only = self._plan.dim == 1 and self._plan.machine.law.dim == 1
        usual = Order(runs_on=False, signs_only=signs_only, best_seen=self._best_seen)
        width = min(_CHECKED_SHOTS, _CHECKED_TRIPS // self._trips) if board.has_sequencer else 1
        held = board.record_room(raw=True) // max(self._trips // self._every, 1)
        board.check()
        checked = 0
        try:
            while self.done < self.count:
                records = self.done < self._record
                board.order = replace(usual, every=self._every, raw=True) if records else usual
                batch = self._next_batch(min(width, held) if records else width)
                with closing(board.shoot(batch)) as bursts:  # type: ignore[type-var]
                    for positions in bursts:
                        self._add(batch, positions)
                        yield
                for position in range(len(batch) * records):
                    self.recordings += filter(None, [board.recording(batch, position)])
                    yield
                if self.done - checked >= width or self.done == self.count:
                    board.check()
                    checked = self.done
        except CheckFailed as failure:  # only pilots show that the bench was sound since its last check
            if not board.has_pilots or isinstance(failure, PumpChanged):
                self.flagged = sorted({*self.flagged, *range(checked, self.done)})
            raise
        finally:
            board.order = Order()

    def _add(self, batch: Batch, positions: range) -> None:
        experiment, read = self._experiment, self._experiment.readout
        for position in positions:
            _, state = batch.views(position)
            if self._best_seen and (state.best_trip >= 0 or state.sums.any()):
                spins = read.spins(batch, position)
            else:
                spins = read.directions(experiment.measured(batch, position))
            index = self.done
            with np.errstate(all="ignore"):
                self._ring_energies[index] = energy = read.energy(spins)
                self.spins[index] = problem_spins(self._problem, spins)
            self.energies[index] = self._problem.reported(energy)
            self.trips[index] = batch.light.trips[position]
            if experiment.faults(batch, position):
                self.flagged.append(index)
            self.clipped[index], self.done = read.has_clipped(batch, position), index + 1

    def is_flagged(self, index: int) -> bool:
        return self.flagged[bisect_left(self.flagged, index) :][:1] == [index]

    def shot(self, index: int) -> Shot:
        trip, energy, clipped = int(self.trips[index]), float(self.energies[index]), bool(self.clipped[index])
        return Shot(index, trip, energy, self.spins[index].copy(), clipped, self.is_flagged(index))

    def light_of(self, recording: Recording) -> Floats:
        """That of the problem's own spins, in the units of a schedule."""
        return recording.light[:, : self._problem.n, : self._plan.dim] / unit_of(self._experiment)

    def _reached(self, target: float | None, counted: np.ndarray) -> tuple[np.ndarray, float]:
        """Which shots have reached the target, and that. By default it is the best of those `counted`."""
        problem, energies = self._problem, self._ring_energies[: self.done]
        if target is not None:
            return energies <= target_energy(problem, target), target
        best = float(np.fmin.reduce(energies[counted], initial=math.nan))
        # No two vector states have quite the same energy.
        close = self._plan.survey.energy_rounding + GOOD_DEVIATION * abs(best) * (self._plan.dim > 1)
        reported = problem.reported(best)
        return energies <= best + close, problem.cut(reported) if problem.reading == "maxcut" else reported

    def result(self, target: float | None, round_trip: float | None, notices: tuple[str, ...]) -> Shots:
        """Of the shots so far. round_trip: in seconds, if it is known."""
        problem, count = self._problem, self.done
        counted = np.isin(np.arange(count), self.flagged, invert=True)
        succeeded, target = self._reached(target, counted)
        energies, clipped = self.energies[:count], np.flatnonzero(self.clipped[:count]).tolist()
        notices += tuple(self.notices)
        if clipped and self._experiment.settings.schedule is not None:
            notices += (
                f"a converter clipped in {len(clipped):,} of {count:,} shots, whose light left the map",
            )
        if self.flagged:
            notices += (
                f"the bench left its tolerance in {len(self.flagged):,} of {count:,} shots, which are "
                "flagged and do not count towards the success",
            )
        if lost := int(np.isnan(energies).sum()):
            notices += (f"the light diverged in {lost:,} of {count:,} shots, which count as failures",)
        recording = None
        if recordings := self.recordings:
            raw = (np.array([getattr(each, name) for each in recordings]) for name in ("samples", "words"))
            recording = Recorded(
                recordings[0].trips, np.array([self.light_of(each) for each in recordings]), *raw
            )
        assert self._experiment.settings.seed is not None
        return Shots(
            count=count,
            energies=energies,
            trips=self.trips[:count],
            **success_figures(succeeded[counted], self._trips, round_trip),
            flagged=self.flagged,
            clipped=clipped,
            target=target,
            seed=self._experiment.settings.seed,
            notices=notices,
            spins=self.spins[:count],
            succeeded=succeeded,
            cuts=problem.cut(0.0) - energies / 2 if problem.reading == "maxcut" else None,
            recording=recording,
        )
