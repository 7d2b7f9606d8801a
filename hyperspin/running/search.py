"""Runs the repeats of a plan in batches, keeps the best, and hands it to a `Settler`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from cosim.loop import Engine, NoAnswer
from cosim.setup.batch import Batch
from hyperspin.presets import Plan
from hyperspin.running import health
from hyperspin.running.clock import Clock
from hyperspin.running.experiment import PlannedExperiment
from hyperspin.running.given_engine import on_engine
from hyperspin.running.health import START_UP
from hyperspin.running.settler import Settler
from hyperspin.running.stepper import Stepper
from hyperspin.running.traced import Traced
from hyperspin.settings import Settings
from optics_model.couplings import Floats

_TARGET_LOOKS = 20  # in one schedule, so a run goes on for a twentieth of it at most after it has the target
_ROUND = 16  # repeats between two counts of those that agree; fixed, so that the threads have no say
_USEFUL_SHARE = 0.7  # of a schedule with a monitor, after which its best state is worth the time
_REPEATS_SHARE = 0.75  # of a time limit, where the best repeat settles afterwards
# Times in a row that a repeat is made again because it was flagged while it settled. Each begins just after a
# fault, so a bench that flags them all is never steady for that long.
_MOST_CUTS = 3
_FIGURES = ("energies", "heterogeneities")


class Search:
    """Iterate over `steps`; between two of them `snapshot` is all that is needed to go on elsewhere.

    target: the ring's energy at which the search stops. total_trips: of all the repeats that have ended.
    late: the repeats that were read after their schedule's last trip.
    remade: those that were made again, because a bench's pilots had flagged them.
    experiment: runs `plan`. Release 0.1.0 gave an engine here, which still works.
    clock, replays: as in `Stepper`. time_limit: in place of that of `settings`.
    """

    def __init__(
        self, plan: Plan, settings: Settings, experiment: PlannedExperiment | Engine, *,
        keep_repeats: bool = False, clock: Clock | None = None, target: float = -math.inf,
        replays: bool = False, time_limit: float | None = None,
    ) -> None:  # fmt: skip
        if not isinstance(experiment, PlannedExperiment):
            self.engine, experiment = experiment, on_engine(plan, settings, experiment)
        self.plan, self.settings, self.experiment, self.seed = plan, settings, experiment, settings.seed
        self.readout, limit = experiment.readout, time_limit or settings.time_limit
        self.stepper = Stepper(experiment, clock or Clock(limit), limit, replays=replays)
        self.settler = Settler(experiment, self.stepper, target)
        self.energies: list[float] = []
        self.heterogeneities: list[float] = []
        self.repeat_spins: list[Floats] | None = [] if keep_repeats else None
        self.current: Traced | None = None
        self.best: Traced | None = None
        self.failure, self.late, self.remade, self._cuts = "", 0, 0, 0
        self.failed_repeat: Traced | None = None  # the repeat that had it, while there is no best
        self.target, self.width, self.total_trips = target, self.stepper.width, 0

    # Programs written against release 0.1.0 may assign these two.

    @property
    def seconds(self) -> float:
        return self.stepper.clock.seconds

    @seconds.setter
    def seconds(self, value: float) -> None:
        self.stepper.clock.before += value - self.seconds

    @property
    def settling(self) -> list[float]:
        return self.settler.energy_history

    @settling.setter
    def settling(self, energies: list[float]) -> None:
        self.settler.energy_history = energies

    def steps(self) -> Iterator[tuple[float, float]]:
        """Yields the work done and the work in all, in trips or in seconds."""
        yield from self.repeat_steps()
        if self.best is None:
            raise NoAnswer(self.failure, holds_on_a_bench=self.settings.schedule is not None)
        if self.experiment.can_restore:
            yield from ((1, 1) for _ in self._settling_steps())

    def repeat_steps(self) -> Iterator[tuple[float, float]]:
        """The first part of `steps`. If every repeat fails, `best` stays None."""
        machine = self.plan.machine
        while self.current is not None or self._open_batch():
            assert self.current is not None
            batch, since = self.current.batch, self.current.batch.trips - 1
            while batch.trips < machine.trips and not self._stops_early(batch, since):
                since = batch.trips
                self.stepper.advance(self.current, machine.trips, self._target_spacing)
                done = len(self.energies) + len(batch) * batch.trips / machine.trips
                yield self._progress(done)
            before = self.best
            self._close_batch(self.current)
            if self.best is not before and not self.experiment.can_restore:  # it must settle now or never
                yield from self._settle_at_once(before)
            # Only now, since reading a recording is slow, and ends the light.
            if self.best is not None and self.best is not before:
                self.best = self.stepper.filled_in(self.best)
            elif self.best is None and self.failed_repeat is not None:
                self.failed_repeat = self.stepper.filled_in(self.failed_repeat)

    def _settle_at_once(self, before: Traced | None) -> Iterator[tuple[float, float]]:
        """A repeat that pilots flag meanwhile is made again. `before` is the best of those before it."""
        settler, earlier = self.settler, (self.settler.energy_history, self.settler.is_cut_short)
        settler.energy_history, settler.is_cut_short = [], False
        yield from (self._progress(len(self.energies)) for _ in self._settling_steps())
        self._cuts = (self._cuts + 1) * settler.is_cut_short
        if 0 < self._cuts <= _MOST_CUTS and self.stepper.time_left() > 0:
            self.best, self.remade = before, self.remade + 1
            settler.energy_history, settler.is_cut_short = earlier
            self.total_trips -= self.plan.machine.trips
            for figures in (self.energies, self.heterogeneities, self.repeat_spins or []):
                del figures[-1:]

    @property
    def lowest(self) -> float:
        """The best repeat's energy, as far as it has settled."""
        return self.settler.lowest(self._best_energy)

    @property
    def _best_energy(self) -> float:
        """At the end of its schedule."""
        return math.inf if self.best is None else self.energies[self.best.batch.indices[0]]

    @property
    def settled(self) -> bool:
        assert self.best is not None
        return self.settler.is_settled(self.best.batch, self._best_energy)

    @property
    def reached(self) -> bool:
        return self.lowest <= self.target

    def hits(self, energy: float) -> int:
        """How many repeats ended on this energy, or below."""
        return int(np.sum(np.array(self.energies) <= energy + self.plan.survey.energy_rounding))

    def _agreed(self) -> bool:
        wanted = self.plan.agreeing and self.target == -math.inf and not len(self.energies) % _ROUND
        return bool(wanted) and self.hits(self.lowest) >= self.plan.agreeing

    def _progress(self, repeats: float) -> tuple[float, float]:
        if limit := self.stepper.limit:
            return min(self.seconds, limit), limit
        return min(repeats, self.plan.repeats), self.plan.repeats

    def _settling_steps(self) -> Iterator[None]:
        assert self.best is not None
        for best in self.settler.steps(self.best, self._best_energy):
            self.best = best
            yield

    def _open_batch(self) -> bool:
        done, stepper = len(self.energies), self.stepper
        count = min(self.width, self.plan.repeats - done)
        is_settling = self.settler.energy_history and self.experiment.can_restore
        if count <= 0 or is_settling or self.reached or self._agreed():
            return False
        if stepper.limit and done:
            share = _USEFUL_SHARE if self.plan.machine.law.phases[0].monitor else 1.0
            end = self.seconds + stepper.busy * share * count / done
            if end > stepper.deadline * repeats_share(self.plan):
                return False
        self.current = stepper.begin(range(done, done + count))
        return True

    @property
    def _target_spacing(self) -> int:
        """Trips between two looks for the target. They are fixed, so that a seed repeats such a run."""
        looks = self.target > -math.inf and self.plan.dim == 1
        return max(self.plan.machine.trips // _TARGET_LOOKS, START_UP) * looks

    def _stops_early(self, batch: Batch, since: int) -> bool:
        """After a step from trip `since`. Only a monitor has an answer before the schedule ends."""
        spacing = self._target_spacing
        if batch.feedback.best_trip[0] < 0:
            return False
        if spacing and batch.trips // spacing > since // spacing:
            leader = int(np.argmax(batch.feedback.best_alignment))
            if self.readout.answer_energy(batch, leader) <= self.target:
                return True
        return batch.trips >= START_UP and self.stepper.time_left(batch) <= 0

    def _close_batch(self, traced: Traced) -> None:
        began, batch, read = self.seconds, traced.batch, self.readout
        if self.remade:
            self.width = min(2 * self.width, self.stepper.width)
        for position in range(len(batch)):
            if self.experiment.faults(batch, position):  # the next batch begins with it, and is no longer
                self.remade, self.width = self.remade + 1, max(position, 1)
                break
            spins, energy, spread = read.spins(batch, position), math.nan, math.nan
            # A monitor has had its answer since an earlier trip, and in mid-schedule light may well be dark.
            if batch.trips >= self.plan.machine.trips and (failure := read.ailment(batch, position)):
                self.failure, self.failed_repeat = failure, None if self.best else traced.only(position)
            else:
                energy, spread = read.energy(spins), health.heterogeneity(read.amplitudes(batch, position))
                if self.best is None or energy < self._best_energy:
                    self.best = traced.only(position)
            self.energies.append(energy)
            self.heterogeneities.append(spread)
            if self.repeat_spins is not None:
                self.repeat_spins.append(spins)
            self.total_trips += batch.trips
            self.late += batch.trips > self.plan.machine.trips
            if self._agreed():
                break
        self.current = None
        self.stepper.busy += self.seconds - began

    def snapshot(self) -> dict[str, np.ndarray]:
        """Arrays of numbers, by name. Some are the live ones: store them before the next step."""
        arrays = {name: np.array(getattr(self, name), np.float64) for name in _FIGURES}
        arrays["total_trips"] = np.array(self.total_trips)
        arrays["ailment"] = np.frombuffer(self.failure.encode(), np.uint8)
        for name, traced in (("current", self.current), ("best", self.best)):
            arrays |= {} if traced is None else traced.arrays(name)
        return arrays | self.stepper.snapshot() | self.settler.snapshot()

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        for name in _FIGURES:
            setattr(self, name, np.asarray(snapshot[name]).tolist())
        scheduled = len(self.energies) * self.plan.machine.trips  # release 0.1.0 kept no count
        self.total_trips = int(snapshot.get("total_trips", scheduled))
        if "repeat_spins" in snapshot:
            self.repeat_spins = list(snapshot["repeat_spins"])
        self.failure = bytes(snapshot["ailment"]).decode()
        self.current, self.best = (
            Traced.restored(self.plan.machine, self.settings, snapshot, name) for name in ("current", "best")
        )
        if (board := self.experiment.board) and board.has_pilots:  # their flags were not saved
            self.current = None
        self.stepper.restore(snapshot)
        self.settler.restore(snapshot, self.best)


def repeats_share(plan: Plan) -> float:
    """The part of a time limit that the repeats may take; the rest is for the best one to settle."""
    return _REPEATS_SHARE if plan.settles else 1.0
