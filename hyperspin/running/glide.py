"""The glide: a phase of high momentum for a state that comes to rest slowly.

A soft mode of stiffness x, under m′ = m − x·m + γ·(m − m before), shrinks by x/(1 − γ) a trip until it is
critically damped, at 1 − γ = 2·√x. So the time in which the energy decays tells x, and x the best γ. Momentum
also heats the state with the converters' rounding, so the phase of rest follows the glide again.

Momentum also slows the equalizer, and some minima of a glassy problem are stable only under a quick one. A
glide that raises the energy is therefore taken back.

The glide follows from the plan and the energies seen so far. A saved run therefore holds only the state to
go back to.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cosim.setup.machine import Machine
from hyperspin.presets import Plan
from hyperspin.presets.bench import TYPICAL_AMPLITUDE
from hyperspin.running.experiment import PlannedExperiment
from hyperspin.running.settling import FALL, LOOKS, MOST_WINDOWS, grain_of, is_falling, window_of
from hyperspin.running.traced import Traced

# The modes that show are not the softest, which take over later. These are taken to be so many times softer.
_HIDDEN = 8
# 1 − γ is one of these, so that the last bits of an energy have no say. Below the last, the equalizer would
# be slower than the modes that it is to keep up with.
_DAMPINGS = tuple(2 ** (-k / 2) for k in range(10, 17))
_FEWEST_WINDOWS = 12  # that rest must be expected to take: the shortest glide and the rest after it take 10
# At rest the energy of P pulses varies by some 0.3 grain²/√P. A window's fall counts from this, in that unit.
_LEAST_FALL = 2.0
# The heat hides the end of the fall, so a glide goes on for this share of its length after none is seen.
_RUN_OUT = 0.5
_LAST_LOOK = MOST_WINDOWS - 2 * LOOKS  # which leaves time to cool


@dataclass(frozen=True)
class Glide:
    """So many `trips` from trip `start`, with this `momentum` and `rate` in the place of the last phase's."""

    start: int
    trips: int
    momentum: float
    rate: float

    def added_to(self, machine: Machine) -> Machine:
        """The trips before `start` stay as they are."""
        *before, rest = machine.law.phases
        waiting = replace(rest, trips=rest.trips + self.start - machine.trips)
        gliding = replace(rest, trips=self.trips, momentum=self.momentum, rate=self.rate)
        return replace(machine, law=replace(machine.law, phases=(*before, waiting, gliding, rest)))


class Glider:
    """Tells a search's experiment of the glide that its energies call for, and takes back one that fails.

    glide: the one that the experiment has. before: the best repeat as it was at its start.
    """

    def __init__(self, experiment: PlannedExperiment, *, is_timed: bool) -> None:
        self._experiment, self._read, self._plan = experiment, experiment.readout, experiment.plan
        # Spins that point alike are rounded alike, so a weak anisotropy's pull can be lost below the DAC's
        # step. They then seem at rest, 1e-6 too high, until a glide's heat frees them.
        self._in_any_case = self._plan.survey.may_have_axes and not is_timed
        self.glide: Glide | None = None
        self.before: Traced | None = None
        self.failed = False

    def follow(self, best: Traced, energies: Sequence[float]) -> None:
        """Call it after each look."""
        if self.failed or not self._plan.glides:
            return
        glide = glide_of(self._plan, energies, in_any_case=self._in_any_case)
        if glide and glide != self.glide and self._experiment.reschedule(glide.added_to(self._plan.machine)):
            self.glide, self.before = glide, self.before or best.only(0)

    def has_cooled(self, trips: int) -> bool:
        """No glide has a part in the looks that are compared at this trip."""
        glide = self.glide
        return not glide or trips >= glide.start + glide.trips + LOOKS * window_of(self._plan)

    def taken_back(self, best: Traced, energies: list[float], *, at_end: bool) -> Traced | None:
        """If the glide has failed, the repeat to go on with; its looks are then taken off `energies`."""
        if self.glide is None:
            return None
        first = (self.glide.start - self._plan.machine.trips) // window_of(self._plan)
        now, cooled = self._read.answer_energy(best.batch, 0), self.has_cooled(best.batch.trips)
        if not has_failed(self.glide, self._plan, energies[first], now, cooled=cooled or at_end):
            return None
        self._experiment.reschedule(self._plan.machine)
        before, self.before, self.glide, self.failed = self.before, None, None, True
        del energies[first + 1 :]
        return before

    def snapshot(self) -> dict[str, np.ndarray]:
        arrays = {} if self.before is None else self.before.arrays("before_glide")
        return arrays | ({"glide_failed": np.array(1)} if self.failed else {})

    def restore(self, snapshot: Mapping[str, np.ndarray]) -> None:
        """`follow` then finds the glide again."""
        self.before = Traced.restored(self._plan.machine, self._experiment.settings, snapshot, "before_glide")
        self.failed = "glide_failed" in snapshot


def glide_of(plan: Plan, energies: Sequence[float], *, in_any_case: bool = False) -> Glide | None:
    """`energies` are those of the looks, from the schedule's end on. Later ones only shorten the glide.

    in_any_case: a state that has stopped falling without one gets the mildest.
    """
    machine, window = plan.machine, window_of(plan)
    for first in range(LOOKS - 1, min(len(energies), _LAST_LOOK - LOOKS)):
        recent = energies[first + 1 - LOOKS : first + 1]
        if damping := _damping(plan, recent) or _DAMPINGS[0] * (in_any_case and not is_falling(recent)):
            looks = range(first + LOOKS, len(energies))
            still = next((k for k in looks if not is_falling(energies[: k + 1])), _LAST_LOOK)
            last = min(still + round(_RUN_OUT * (still - first)), _LAST_LOOK)
            return Glide(
                machine.trips + first * window,
                (last - first) * window,
                momentum=(1 - damping) / machine.cavity.loop_gain,
                # The amplitudes ring with the equalizer unless its rate falls with the damping.
                rate=machine.law.phases[-1].rate * damping / _resting_damping(machine),
            )
    return None


def has_failed(glide: Glide, plan: Plan, before: float, now: float, *, cooled: bool) -> bool:
    """The energy has risen from `before` by more than the converters' rounding can explain.

    That is about grain² at rest, and while it glides grain²/(1 − γ).
    """
    damping = 1.0 if cooled else 1 - glide.momentum * plan.machine.cavity.loop_gain
    return not now - before <= abs(before) * _grain(plan.machine) ** 2 / damping


def _grain(machine: Machine) -> float:
    return grain_of(machine, TYPICAL_AMPLITUDE * machine.adc_range)


def _resting_damping(machine: Machine) -> float:
    return 1 - machine.law.phases[-1].momentum * machine.cavity.loop_gain


def _damping(plan: Plan, energies: Sequence[float]) -> float | None:
    """For a state that gave these looks. None if it will soon be at rest anyway."""
    size, machine = abs(energies[-1]) or 1.0, plan.machine
    falls = [(before - after) / size for before, after in pairwise(energies)]
    if min(falls) <= max(_LEAST_FALL * _grain(machine) ** 2 / math.sqrt(machine.n * plan.dim), FALL):
        return None
    decay = max(math.log(falls[0] / falls[-1]) / (len(falls) - 1), 0.0)  # of the energy, in one window
    if decay * _FEWEST_WINDOWS > math.log(len(falls) * falls[-1] / FALL):
        return None
    stiffness = _resting_damping(machine) * decay / (2 * window_of(plan))
    best = 2 * math.sqrt(stiffness / _HIDDEN)
    return next((damping for damping in _DAMPINGS if damping <= best), _DAMPINGS[-1])
