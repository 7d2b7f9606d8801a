"""A run's phases, in physical units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

Ramp: TypeAlias = tuple[float, float]  # on the first and on the last trip of a phase


@dataclass(frozen=True)
class Phase:
    """A stretch of trips under one equalizer. The last phase of a run holds its last values for ever.

    rate: δ_eq, k, ξ or ε, whichever the equalizer has.
    monitor: keep the best Ising state seen.
    momentum: γ, which multiplies a pulse's change since the trip before.
    coupling, extra_coupling: α of the components that are kept, and of those being annealed away.
    bias: a gain common to all pulses, beside u. It acts as a change of the pump does.
    target: the S² that `chaotic` aims at.
    fatigue_target, dither: κ and σ of `signs`.
    noise: under any other equalizer, each pulse gets a number that is uniform within ± this.
    """

    trips: int
    equalizer: str = "none"
    rate: float = 0.0
    monitor: bool = False
    momentum: float = 0.0
    coupling: Ramp = (1.0, 1.0)
    extra_coupling: Ramp = (1.0, 1.0)
    bias: Ramp = (0.0, 0.0)
    target: Ramp = (0.0, 0.0)
    fatigue_target: Ramp = (0.0, 0.0)
    dither: Ramp = (0.0, 0.0)
    noise: Ramp = (0.0, 0.0)


@dataclass(frozen=True)
class Moment:
    """Where a trip lies in the schedule. `fresh`: the equalizer has just changed, and starts anew."""

    phase: Phase
    share: float
    fresh: bool

    def value(self, ramp: Ramp) -> float:
        return ramp[0] + (ramp[1] - ramp[0]) * self.share


def moment_at(phases: tuple[Phase, ...], trip: int) -> Moment:
    before = None
    for phase in phases[:-1]:
        if trip < phase.trips:
            break
        trip -= phase.trips
        before = phase.equalizer
    else:
        phase = phases[-1]
    share = min(trip, phase.trips - 1) / max(1, phase.trips - 1)
    return Moment(phase, share, trip == 0 and before != phase.equalizer)
