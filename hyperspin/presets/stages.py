"""The stretches that preset `auto` builds its schedules from.

Their constants are those of the map m′ = m + (p + u − S²/9)·m + c·e·(C·m)/λ_max + γ·(m − m before), so they
hold for any couplers and loss. They were found by evolution strategies on generated instances and on part of
the public ones; docs/equalizers.md says which.
"""

from __future__ import annotations

from dataclasses import dataclass

from optics_model.schedule import Ramp

GAIN_MIN, GAIN_MAX = 0.025, 8.0


@dataclass(frozen=True)
class Stage:
    """coupling: c. gain: p. momentum: γ. extra: α of the annealed components, relative to the others'."""

    equalizer: str
    rate: float
    momentum: float
    coupling: Ramp
    gain: Ramp
    target: Ramp = (0.0, 0.0)
    extra: Ramp = (0.0, 0.0)


# Ising spins. Slow error signals on a hard-driven ring turn whole clusters over, which lattices need; fast ones
# suit graphs of high degree. Cooling then lets the weakly bound spins fall into line.
CHURN = Stage("chaotic", 0.01, 0.72, coupling=(0.21, 0.21), gain=(-0.75, -0.45), target=(0.4, 3.0))
SEARCH = Stage("chaotic", 0.09, 0.56, coupling=(0.21, 0.125), gain=(-0.25, -0.11), target=(0.85, 2.1))
COOL = Stage("chaotic", 0.09, 0.3, coupling=(0.125, 0.125), gain=(-0.14, -0.03), target=(2.1, 3.2))
FREEZE = Stage("integral", 0.02, 0.0, coupling=(0.1, 0.1), gain=(0.15, 0.15))
# Where a few strong bonds make rigid clusters, only a detour through more dimensions turns them.
UNWIND = Stage("integral", 0.003, 0.96, coupling=(0.9, 0.9), gain=(-0.62, -0.5), extra=(1.02, 0.58))

# Vector spins.
ANNEAL = Stage("integral", 0.004, 0.8, coupling=(0.5, 0.5), gain=(-0.2, -0.2), extra=(1.0, 0.7))
REST = Stage("integral", 0.004, 0.85, coupling=(0.5, 0.5), gain=(-0.2, -0.2))
