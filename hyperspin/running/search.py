"""Runs the repeats of a plan in batches, keeps the best, and hands it to a `Settler`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

import numpy as np

from cosim.loop import Engine, NoAnswer, is_live
from hyperspin.presets import Plan
from hyperspin.running import health
from hyperspin.running.clock import Clock
from hyperspin.running.health import START_UP
from hyperspin.running.readout import Readout
from hyperspin.running.settler import Settler
from hyperspin.running.stepper import Stepper
from hyperspin.running.traced import Traced
from hyperspin.settings import Settings
from optics_model.couplings import Floats

_TARGET_LOOKS = 20  # in one schedule, so a run goes on for a twentieth of it at most after it has the target
_ROUND = 16  # repeats between two counts of those that agree; fixed, so that the threads have no say
_SAME = 1e-13  # of the largest energy: the rounding of its sum
_USEFUL_SHARE = 0.7  # of a schedule with a monitor, after which its best state is worth the time
_REPEATS_SHARE = 0.75  # of a time limit, where the best repeat settles afterwards
_FIGURES = ("energies", "heterogeneities", "settling")


class Search:
    """Iterate over `steps`; between two of them `snapshot` is all that is needed to go on elsewhere.

    target: the ring's energy at which the search stops. total_trips: of all the repeats that have ended.
    clock, replays: as in `Stepper`.
    """

    def __init__(
        self, plan: Plan, settings: Settings, engine: Engine, *, keep_repeats: bool = False,
        clock: Clock | None = None, target: float = -math.inf, replays: bool = False,
    ) -> None:  # fmt: skip
        assert settings.seed is not None
        self.plan, self.settings, self.engine, self.seed = plan, settings, engine, settings.seed
        self.readout = read = Readout(plan, converted=settings.backend_kind.has_converters)
        self.stepper = Stepper(read, settings, engine, clock or Clock(settings.time_limit), replays=replays)
        self.settler = Settler(read, engine, self.stepper, target, is_timed=settings.time_limit is not None)
        self.energies: list[float] = []
        self.heterogeneities: list[float] = []
        self.repeat_spins: list[Floats] | None = [] if keep_repeats else None
        self.current: Traced | None = None
        self.best: Traced | None = None
        self.ailment = ""
        self.ailing: Traced | None = None  # the repeat that had it, while there is no best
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
        return self.settler.looks

    @settling.setter
    def settling(self, looks: list[float]) -> None:
        self.settler.looks = looks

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
                self.stepper.advance(self.current, machine.trips, self._target_spacing)
                done = len(self.energies) + len(self.current.batch) * self.current.batch.trips / machine.trips
                yield self._progress(done)
            before = self.best
            self._close_batch(self.current)
            if is_live(self.engine) and self.best is not before:  # its light will not come back
                self.settler.looks = []
                yield from (self._progress(len(self.energies)) for _ in self._settling_steps())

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
        for best in self.settler.steps(self.best, self._best_energy):
            self.best = best
            yield

    def _open_batch(self) -> bool:
        done, stepper = len(self.energies), self.stepper
        count = min(self.width, self.plan.repeats - done)
        is_settling = self.settler.looks and not is_live(self.engine)
        if count <= 0 or is_settling or self.reached or self._agreed():
            return False
        if self.settings.time_limit and done:
            share = _USEFUL_SHARE if self.plan.machine.law.phases[0].monitor else 1.0
            if self.seconds + stepper.busy * share * count / done > stepper.deadline * repeats_share(
                self.plan
            ):
                return False
        self.current = stepper.begin(range(done, done + count))
        return True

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
            leader = int(np.argmax(batch.feedback.best_alignment))
            if self.readout.answer_energy(batch, leader) <= self.target:
                return True
        return batch.trips >= START_UP and self.stepper.time_left(batch) <= 0

    def _close_batch(self, traced: Traced) -> None:
        began, batch, read = self.seconds, traced.batch, self.readout
        for position in range(len(batch)):
            spins, energy, spread = read.spins(batch, position), math.nan, math.nan
            if ailment := read.ailment(batch, position):
                self.ailment, self.ailing = ailment, None if self.best else traced.only(position)
            else:
                energy, spread = read.energy(spins), health.heterogeneity(read.amplitudes(batch, position))
                if self.best is None or energy < self._best_energy:
                    self.best = traced.only(position)
            self.energies.append(energy)
            self.heterogeneities.append(spread)
            if self.repeat_spins is not None:
                self.repeat_spins.append(spins)
            self.total_trips += batch.trips
            if self._agreed():
                break
        self.current = None
        self.stepper.busy += self.seconds - began

    def snapshot(self) -> dict[str, np.ndarray]:
        """Arrays of numbers, by name. Some are the live ones: store them before the next step."""
        arrays = {name: np.array(getattr(self, name), np.float64) for name in _FIGURES}
        arrays |= {name: np.array(getattr(self, name)) for name in ("seconds", "total_trips")}
        arrays["busy"] = np.array(self.stepper.busy)
        arrays["ailment"] = np.frombuffer(self.ailment.encode(), np.uint8)
        glider = self.settler.glider
        if glider.failed:
            arrays["glide_failed"] = np.array(1)
        batches = {"current": self.current, "best": self.best, "before_glide": glider.before}
        for name, traced in batches.items():
            if traced is not None:
                arrays |= {f"{name}.{key}": array for key, array in traced.arrays().items()}
        return arrays

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        for name in _FIGURES:
            setattr(self, name, np.asarray(snapshot[name]).tolist())
        stepper, glider = self.stepper, self.settler.glider
        stepper.clock.before = float(snapshot["seconds"])
        stepper.busy = float(snapshot.get("busy", stepper.clock.before))  # release 0.1.0 kept neither
        self.total_trips = int(snapshot.get("total_trips", len(self.energies) * self.plan.machine.trips))
        self.ailment = bytes(snapshot["ailment"]).decode()
        self.current, self.best, glider.before = (
            self._restored(snapshot, name) for name in ("current", "best", "before_glide")
        )
        glider.failed = "glide_failed" in snapshot
        if self.best is not None:
            glider.follow(self.best, self.settler.looks)

    def _restored(self, snapshot: Mapping[str, np.ndarray], name: str) -> Traced | None:
        if f"{name}.indices" not in snapshot:
            return None
        traced = self.stepper.at_start(snapshot[f"{name}.indices"].tolist())
        traced.batch.restore(snapshot, name)
        traced.samples = {key: list(snapshot[f"{name}.trace.{key}"]) for key in traced.samples}
        return traced


def repeats_share(plan: Plan) -> float:
    """The part of a time limit that the repeats may take; the rest is for the best one to settle."""
    return _REPEATS_SHARE if plan.settles else 1.0
