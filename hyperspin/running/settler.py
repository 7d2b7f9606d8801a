"""Runs the best repeat on past its schedule, window by window, until it is at rest."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from cosim.loop import NoAnswer
from cosim.setup.batch import Batch
from hyperspin.running.experiment import PlannedExperiment
from hyperspin.running.glide import Glider
from hyperspin.running.settling import LOOKS, MOST_WINDOWS, aim_average, at_bottom, at_rest, window_end
from hyperspin.running.stepper import Stepper
from hyperspin.running.traced import Traced


class Settler:
    """energy_history: the repeat's energy at the end of its schedule, and then at the end of each window.

    target: the ring's energy at which it stops.
    is_cut_short: a bench's pilots have flagged a window, so the repeat ends on the one before.
    """

    def __init__(self, experiment: PlannedExperiment, stepper: Stepper, target: float) -> None:
        self._read, self._plan = experiment.readout, experiment.plan
        self._stepper, self._target, self._faults = stepper, target, experiment.faults
        self._has_pilots, self.is_cut_short = experiment.board and experiment.board.has_pilots, False
        self.glider = Glider(experiment, is_timed=stepper.limit is not None)
        self.energy_history: list[float] = []

    @property
    def has_given_up(self) -> bool:
        """The repeat has had all the trips that settling may take."""
        return len(self.energy_history) > MOST_WINDOWS

    def steps(self, best: Traced, energy: float) -> Iterator[Traced]:
        """Yields the repeat after each step: an earlier copy of it, once a glide has been taken back.

        `energy` is the one on which its schedule ended.
        """
        while self._may_go_on(energy) and not self.is_settled(best.batch, energy):
            self.energy_history = self.energy_history or [energy]
            best = self._step(best)
            yield best
        # The time may have run out in the middle of a glide.
        if before := self.glider.taken_back(best, self.energy_history, at_end=True):
            yield before

    def is_settled(self, batch: Batch, energy: float) -> bool:
        """Ising spins: no single flip lowers the energy. Others: the state is at rest."""
        read, machine = self._read, self._plan.machine
        if self._plan.dim == 1:
            return read.is_local_minimum(read.spins(batch, 0))
        if not self.glider.has_cooled(batch.trips):
            return False
        amplitudes = read.amplitudes(batch, 0)
        if len(self.energy_history) >= LOOKS:
            return at_rest(machine, self.energy_history, amplitudes)
        return not self._may_go_on(energy) and at_bottom(
            machine, read.slack(read.spins(batch, 0)), amplitudes
        )

    def lowest(self, energy: float) -> float:
        """Of a repeat whose schedule ended on `energy`, as far as it has settled."""
        return self.energy_history[-1] if self.energy_history else energy

    def snapshot(self) -> dict[str, np.ndarray]:
        return {"settling": np.array(self.energy_history, np.float64), **self.glider.snapshot()}

    def restore(self, snapshot: Mapping[str, np.ndarray], best: Traced | None) -> None:
        self.energy_history = np.asarray(snapshot["settling"]).tolist()
        self.glider.restore(snapshot)
        if best is not None:
            self.glider.follow(best, self.energy_history)

    def _may_go_on(self, energy: float) -> bool:
        wanted = self._plan.settles and not self.lowest(energy) <= self._target
        return wanted and self._stepper.time_left() > 0 and not (self.has_given_up or self.is_cut_short)

    def _step(self, best: Traced) -> Traced:
        """Towards the end of the next window."""
        until = window_end(self._plan, best.batch.trips)
        sound = best.only(0) if self._has_pilots else best
        aim_average(self._plan, best.batch, until)
        self._stepper.advance(best, until)
        if self._faults(best.batch, 0):
            self.is_cut_short = True
            return sound
        if best.batch.trips < until:
            return best
        if before := self.glider.taken_back(best, self.energy_history, at_end=False):
            return before
        if failure := self._read.ailment(best.batch, 0):
            raise NoAnswer(failure)
        self.energy_history.append(self._read.answer_energy(best.batch, 0))
        self.glider.follow(best, self.energy_history)
        return best
