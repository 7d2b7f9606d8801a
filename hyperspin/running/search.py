"""Runs the repeats of a plan through an engine, keeps the best, and lets it settle."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cosim.loop import Engine, NoAnswer, is_live
from cosim.setup.batch import start
from hyperspin.presets import Plan
from hyperspin.running import health
from hyperspin.running.clock import Clock
from hyperspin.running.glide import Glider
from hyperspin.running.health import START_UP
from hyperspin.running.readout import Readout
from hyperspin.running.settling import (
    LOOKS,
    MOST_WINDOWS,
    aim_average,
    at_bottom,
    at_rest,
    window_end,
)
from hyperspin.running.traced import Traced
from hyperspin.settings import Settings
from optics_model.couplings import Floats

_STEP_SECONDS = 0.25  # between chances to show progress, save or stop
_SHORTEST_STEP = 0.005  # seconds, of which the call itself takes a tenth
_WORTHWHILE_TRIPS = 250  # in one step: each copies the state in and out, which costs a few trips
_FIRST_STRIDE, _STRIDE_GROWTH = 16, 16  # trips in the first step, and its growth from one to the next
_LIVE_STRIDE = 2048  # trips between two snapshots of a board; not by the clock, so a virtual bench repeats
_STEPS_A_LIMIT = 30  # so that a step which is twice as slow as the last overruns a time limit by little
_TARGET_LOOKS = 20  # in one schedule, so a run goes on for a twentieth of it at most after it has the target
_ROUND = 16  # repeats between two counts of those that agree; fixed, so that the threads have no say
_SAME = 1e-13  # of the largest energy: the rounding of its sum
_USEFUL_SHARE = 0.7  # of a schedule with a monitor, after which its best state is worth the time
_REPEATS_SHARE = 0.75  # of a time limit, where the best repeat settles afterwards
_SCORING_SECONDS = 5e-9  # for each entry of J as given, which the result is scored with in plain NumPy
_GRACE = 1.02  # of a time limit: a plan that is nearly done may finish
_BATCH_PULSES = 4_000_000  # a batch's state then takes some 200 MB
_TRACED_VALUES = 20_000_000  # of a batch's trace, in each of its two float32 arrays: 160 MB
# A sample takes as long as so many pulses do. Where that is more than the trips between two, and the repeats
# are many, only the repeat that is shown gets sampled.
_SAMPLE_PULSES, _FEW_REPEATS = 20_000, 16
_FIGURES = ("energies", "heterogeneities", "settling")


class Search:
    """Iterate over `steps`; between two of them `snapshot` is all that is needed to go on elsewhere.

    clock: what the time limit is held to. target: the ring's energy at which the search stops.
    total_trips: of all the repeats that have ended. busy: the seconds that repeats have taken.
    advancing: the seconds of the engine alone, in this process.
    replays: the repeats run unsampled, and one is run again for its trace. Many cheap ones do so in any case.
    """

    def __init__(
        self, plan: Plan, settings: Settings, engine: Engine, *, keep_repeats: bool = False,
        clock: Clock | None = None, target: float = -math.inf, replays: bool = False,
    ) -> None:  # fmt: skip
        assert settings.seed is not None
        self.plan, self.settings, self.engine, self.seed = plan, settings, engine, settings.seed
        self.readout = Readout(plan, converted=settings.backend_kind.has_converters)
        self.energies: list[float] = []
        self.heterogeneities: list[float] = []
        self.repeat_spins: list[Floats] | None = [] if keep_repeats else None
        self.settling: list[float] = []  # the best repeat's energy at the end of each window
        self.glider = Glider(self.readout, engine, is_timed=settings.time_limit is not None)
        self.current: Traced | None = None
        self.best: Traced | None = None
        self.ailment = ""
        self.ailing: Traced | None = None  # the repeat that had it, while there is no best
        self.clock, self.target = clock or Clock(settings.time_limit), target
        self.total_trips, self.busy, self.advancing = 0, 0.0, 0.0
        self._deadline = self.clock.deadline(settings.time_limit or math.inf)
        self._reading = 0.0  # seconds that it takes to read one repeat out
        self._stride = _FIRST_STRIDE
        machine = plan.machine
        self.width = batch_width(plan, engine)
        values = self.width * machine.n * (machine.law.dim if settings.trace_fields else 1)
        samples = min(settings.samples or 0, machine.trips, max(2, _TRACED_VALUES // values))
        self._spacing = math.ceil(machine.trips / samples) if samples else 0
        self._replay_spacing, self._replayed = 0, dict[tuple[int, int], Traced]()
        is_cheap = self._spacing * machine.n < _SAMPLE_PULSES and plan.repeats > _FEW_REPEATS
        if (replays or is_cheap) and plan.dim == 1 and not settings.backend_kind.builds_gateware:
            self._replay_spacing, self._spacing = self._spacing, 0

    @property
    def seconds(self) -> float:
        return self.clock.seconds

    @seconds.setter
    def seconds(self, value: float) -> None:
        """Programs written against release 0.1.0 may assign it."""
        self.clock.before += value - self.clock.seconds

    def steps(self) -> Iterator[tuple[float, float]]:
        """Yields the work done and the work in all, in trips or in seconds."""
        yield from self.repeat_steps()
        if self.best is None:
            raise NoAnswer(self.ailment)
        if not is_live(self.engine):
            yield from ((1, 1) for _ in self._settling_steps())

    def repeat_steps(self) -> Iterator[tuple[float, float]]:
        """The first part of `steps`. If every repeat fails, `best` stays None."""
        machine = self.plan.machine
        while self.current is not None or self._open_batch():
            assert self.current is not None
            while self.current.batch.trips < machine.trips and not self._stops_early():
                self._advance(self.current, machine.trips)
                done = len(self.energies) + len(self.current.batch) * self.current.batch.trips / machine.trips
                yield self._progress(done)
            before = self.best
            self._close_batch(self.current)
            if is_live(self.engine) and self.best is not before:  # its light will not come back
                self.settling = []
                yield from (self._progress(len(self.energies)) for _ in self._settling_steps())

    @property
    def lowest(self) -> float:
        """The best repeat's energy, as far as it has settled."""
        if self.best is None:
            return math.inf
        return self.settling[-1] if self.settling else self.energies[self.best.batch.indices[0]]

    @property
    def reached(self) -> bool:
        return self.lowest <= self.target

    def hits(self, energy: float) -> int:
        """How many repeats ended on this energy, or below."""
        return int(np.sum(np.array(self.energies) <= energy + _SAME * self.plan.survey.energy_range))

    def _agreed(self) -> bool:
        wanted = self.plan.agreeing and self.target == -math.inf and not len(self.energies) % _ROUND
        return bool(wanted) and self.hits(self.lowest) >= self.plan.agreeing

    def _progress(self, repeats: float) -> tuple[float, float]:
        limit = self.settings.time_limit
        return (
            (min(self.seconds, limit), limit)
            if limit
            else (min(repeats, self.plan.repeats), self.plan.repeats)
        )

    def _settling_steps(self) -> Iterator[None]:
        assert self.best is not None
        while self._may_settle() and not self.settled:
            self._settle(self.best)
            yield
        self._check_glide(at_end=True)  # the time may have run out in the middle of it

    def _started(self, indices: Sequence[int]) -> Traced:
        batch = start(self.plan.machine, self.settings.backend, self.seed, indices)
        if is_live(self.engine):
            batch.light.field[...] = 0.0
        return Traced.at_start(batch, fields=self.settings.trace_fields)

    def _open_batch(self) -> bool:
        done, limit = len(self.energies), self.settings.time_limit
        count = min(self.width, self.plan.repeats - done)
        if count <= 0 or (self.settling and not is_live(self.engine)) or self.reached or self._agreed():
            return False
        needed = _USEFUL_SHARE if self.plan.machine.law.phases[0].monitor else 1.0
        if (
            limit
            and done
            and self.seconds + self.busy * needed * count / done > self._deadline * repeats_share(self.plan)
        ):
            return False
        began = self.seconds
        self.current = self._started(range(done, done + count))
        self.busy += self.seconds - began
        if limit and not self._reading:
            began = self.seconds
            self.readout.energy(self.readout.spins(self.current.batch, 0))
            self._reading = self.seconds - began
        self._sample(self.current)
        return True

    def _time_left(self) -> float:
        """Until the repeats must be read out, and the result made of the best: three readings more."""
        readings = 3 + (len(self.current.batch) if self.current else 0)
        scoring = _SCORING_SECONDS * self.plan.survey.couplings.matrix.size
        return _GRACE * self._deadline - self.seconds - readings * self._reading - scoring

    @property
    def _target_spacing(self) -> int:
        """Trips between two looks for the target. They are fixed, so that a seed repeats such a run."""
        looks = self.target > -math.inf and self.plan.dim == 1
        return max(self.plan.machine.trips // _TARGET_LOOKS, START_UP) * looks

    def _stops_early(self) -> bool:
        """Only a run with a monitor has an answer before its schedule ends."""
        assert self.current is not None
        batch, spacing = self.current.batch, self._target_spacing
        if batch.feedback.best_trip[0] < 0:
            return False
        if spacing and (batch.trips % spacing == 0 or is_live(self.engine)):
            spins = self.readout.spins(batch, int(np.argmax(batch.feedback.best_alignment)))
            if self.readout.energy(spins) <= self.target:
                return True
        return batch.trips >= START_UP and self._time_left() <= 0

    def _advance(self, traced: Traced, until: int) -> None:
        trips = traced.batch.trips
        by_the_clock = self.settings.time_limit or not is_live(self.engine)
        stop = min(until, trips + (self._stride if by_the_clock else _LIVE_STRIDE))
        for spacing in (self._spacing, self._target_spacing):
            if spacing and trips < self.plan.machine.trips:
                stop = min(stop, (trips // spacing + 1) * spacing)
        began = self.seconds
        self.engine.advance(traced.batch, stop - trips)
        spent = self.seconds - began
        self.busy, self.advancing = self.busy + spent, self.advancing + spent
        self._stride = max(
            1, min(_STRIDE_GROWTH * self._stride, self._fitting_stride((stop - trips) / max(spent, 1e-9)))
        )
        due = self._spacing and stop % self._spacing == 0 and stop < self.plan.machine.trips
        if due or traced.batch.trips >= until:
            self._sample(traced)

    def _fitting_stride(self, trips_a_second: float) -> int:
        if limit := self.settings.time_limit:
            seconds = max(min(_STEP_SECONDS, limit / _STEPS_A_LIMIT), _SHORTEST_STEP)
            left = self._time_left()
            return int(trips_a_second * (min(seconds, left) if left > 0 else seconds))
        # A large problem may take up to four times as long over a step, to make it worthwhile.
        usual = int(trips_a_second * _STEP_SECONDS)
        return max(usual, min(_WORTHWHILE_TRIPS, 4 * usual))

    def _sample(self, traced: Traced) -> None:
        if not self._spacing:
            return
        traced.sample(self.readout)
        batch, samples = traced.batch, traced.samples
        if is_live(self.engine):  # a board does not give its equalizers, and its ring starts dark
            samples["equalizers"][-1][...] = np.nan
            if not batch.trips:
                samples["energy"][-1][...] = np.nan

    def _close_batch(self, traced: Traced) -> None:
        began, batch, read = self.seconds, traced.batch, self.readout
        for position in range(len(batch)):
            spins, energy, spread = read.spins(batch, position), math.nan, math.nan
            if ailment := read.ailment(batch, position):
                self.ailment, self.ailing = ailment, None if self.best else traced.only(position)
            else:
                energy, spread = read.energy(spins), health.heterogeneity(read.amplitudes(batch, position))
                if self.best is None or energy < self.energies[self.best.batch.indices[0]]:
                    self.best = traced.only(position)
            self.energies.append(energy)
            self.heterogeneities.append(spread)
            if self.repeat_spins is not None:
                self.repeat_spins.append(spins)
            self.total_trips += batch.trips
            if self._agreed():
                break
        self.current = None
        self.busy += self.seconds - began

    def _may_settle(self) -> bool:
        wanted = self.plan.settles and not self.reached
        return wanted and self._time_left() > 0 and len(self.settling) <= MOST_WINDOWS

    def _settle(self, best: Traced) -> None:
        """One step towards the end of the next window."""
        if not self.settling:
            self.settling.append(self.energies[best.batch.indices[0]])
        until = window_end(self.plan, best.batch.trips)
        aim_average(self.plan, best.batch, until)
        self._advance(best, until)
        if best.batch.trips >= until and self._check_glide():
            if ailment := self.readout.ailment(best.batch, 0):
                raise NoAnswer(ailment)
            self.settling.append(self.readout.energy(self.readout.spins(best.batch, 0)))
            self.glider.follow(best, self.settling)

    def _check_glide(self, *, at_end: bool = False) -> bool:
        """False if one has failed. The best repeat is then back where it began, and only rests from there."""
        assert self.best is not None
        before = self.glider.checked(self.best, self.settling, at_end=at_end)
        self.best = before or self.best
        return before is None

    @property
    def settled(self) -> bool:
        """Of the best repeat. Ising spins: no single flip lowers the energy. Others: it is at rest."""
        assert self.best is not None
        batch, read = self.best.batch, self.readout
        if self.plan.dim == 1:
            return read.is_local_minimum(read.spins(batch, 0))
        machine, amplitudes = self.plan.machine, read.amplitudes(batch, 0)
        if not self.glider.has_cooled(batch.trips):
            return False
        if len(self.settling) >= LOOKS:
            return at_rest(machine, self.settling, amplitudes)
        return not self._may_settle() and at_bottom(machine, read.slack(read.spins(batch, 0)), amplitudes)

    def sampled(self, traced: Traced) -> Traced:
        """The first repeat of `traced`, with its samples."""
        index, trips = key = traced.batch.indices[0], traced.batch.trips
        if not self._replay_spacing:
            return traced
        if key not in self._replayed:
            again = self._started([index])
            for stop in (*range(0, trips, self._replay_spacing), trips):
                self.engine.advance(again.batch, stop - again.batch.trips)
                again.sample(self.readout)
            self._replayed = {key: again}
        return self._replayed[key]

    def snapshot(self) -> dict[str, np.ndarray]:
        """Arrays of numbers, by name. Some are the live ones: store them before the next step."""
        arrays = {name: np.array(getattr(self, name), np.float64) for name in _FIGURES}
        arrays |= {name: np.array(getattr(self, name)) for name in ("seconds", "busy", "total_trips")}
        arrays["ailment"] = np.frombuffer(self.ailment.encode(), np.uint8)
        if self.glider.failed:
            arrays["glide_failed"] = np.array(1)
        batches = {"current": self.current, "best": self.best, "before_glide": self.glider.before}
        for name, traced in batches.items():
            if traced is not None:
                arrays |= {f"{name}.{key}": array for key, array in traced.arrays().items()}
        return arrays

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        for name in _FIGURES:
            setattr(self, name, np.asarray(snapshot[name]).tolist())
        self.clock.before = float(snapshot["seconds"])
        self.busy = float(snapshot.get("busy", self.clock.before))  # release 0.1.0 kept neither
        self.total_trips = int(snapshot.get("total_trips", len(self.energies) * self.plan.machine.trips))
        self.ailment = bytes(snapshot["ailment"]).decode()
        self.current, self.best, self.glider.before = (
            self._restored(snapshot, name, snapshot[f"{name}.indices"].tolist())
            if f"{name}.indices" in snapshot
            else None
            for name in ("current", "best", "before_glide")
        )
        self.glider.failed = "glide_failed" in snapshot
        if self.best is not None:
            self.glider.follow(self.best, self.settling)

    def _restored(self, snapshot: Mapping[str, np.ndarray], name: str, indices: Sequence[int]) -> Traced:
        traced = self._started(indices)
        for key, array in traced.batch.arrays().items():
            array[...] = snapshot[f"{name}.{key}"]
        traced.samples = {key: list(snapshot[f"{name}.trace.{key}"]) for key in traced.samples}
        return traced


def batch_width(plan: Plan, engine: Engine) -> int:
    return max(1, min(engine.width, plan.repeats, _BATCH_PULSES // (plan.machine.n * plan.machine.law.dim)))


def repeats_share(plan: Plan) -> float:
    """The part of a time limit that the repeats may take; the rest is for the best one to settle."""
    return _REPEATS_SHARE if plan.settles else 1.0
