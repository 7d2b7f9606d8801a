"""Segments: one equalizer and its ramps each. Those here are preset `auto`'s, and a user may write others.

Their constants are those of the map m′ = m + (p + u − S²/9)·m + c·e·(C·m)/λ_max + γ·(m − m before), so they
hold for any couplers and loss. Under `signs` the coupling's term is limited(c·(J·s + h)/row − z) + σ·dither,
where `row` is the size of a typical row of J. They are tuned, not derived: evolution strategies found them on
generated instances and on part of the public ones. docs/performance.md says which, and `benchmarks/tuning.py`
repeats such a search.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from optics_model.schedule import Ramp

# The map's 9. It only sets the unit of S²: a net gain of 1/9 a trip rests at S² = 1.
POWER_PER_GAIN = 9
# The bounds of e, tuned. It changes by factors, so the lower it may fall, the longer it takes to come back.
# The higher it may rise, the sooner a dense antiferromagnet needs smaller steps.
GAIN_MIN, GAIN_MAX = 0.025, 8.0


@dataclass(frozen=True)
class Segment:
    """One phase of a schedule, in the units of the map above, and without its length.

    rate: k, ξ or ε. momentum: γ. coupling: c. gain: p. target: the S² that `chaotic` aims at.
    extra: α of the annealed components, relative to the others'.
    sets_pace: on a dense antiferromagnet, the whole schedule slows down until this segment is stable.
    Otherwise only its own coupling is cut.
    fatigue, dither: κ and σ of `signs`. noise: the standard deviation that a trip adds to each pulse.
    """

    equalizer: str
    rate: float
    momentum: float
    coupling: Ramp
    gain: Ramp
    target: Ramp = (0.0, 0.0)
    extra: Ramp = (0.0, 0.0)
    sets_pace: bool = True
    fatigue: Ramp = (0.0, 0.0)
    dither: Ramp = (0.0, 0.0)
    noise: Ramp = (0.0, 0.0)

    @property
    def spread(self) -> Ramp:
        """Each pulse gets a number that is uniform within ± this. Under `signs`, noise joins the dither."""
        dither = self.dither if self.equalizer == "signs" else (0.0, 0.0)
        first, last = (math.hypot(a, math.sqrt(3) * b) for a, b in zip(dither, self.noise, strict=True))
        return first, last

    def last(self, share: float, *, but: float = 0.0) -> Segment:
        """This share of it, up to its end, or up to the share `but` before its end."""
        ramps = {name: ramp for name, ramp in vars(self).items() if isinstance(ramp, tuple)}
        cut: dict[str, Any] = {
            name: (b + (a - b) * share, b + (a - b) * but) for name, (a, b) in ramps.items()
        }
        return replace(self, **cut)


# Ising spins. Fast error signals suit graphs of high degree; slow ones on a hard-driven ring turn whole
# clusters over, which lattices need. The last chaotic segment drives weakly bound spins hardest, so that
# they too fall into line, and then the ring is brought to rest.
SEARCH = Segment("chaotic", 0.09, 0.56, coupling=(0.21, 0.125), gain=(-0.25, -0.11), target=(0.85, 2.1))
CHURN = Segment("chaotic", 0.01, 0.72, coupling=(0.21, 0.21), gain=(-0.75, -0.45), target=(0.4, 3.0))
POLISH = Segment("chaotic", 0.1, 0.1, (0.45, 0.36), gain=(-0.29, -0.04), target=(1.5, 3.3), sets_pace=False)
FREEZE = Segment("integral", 0.02, 0.0, coupling=(0.1, 0.1), gain=(0.15, 0.15))

# With much momentum `integral` overshoots and keeps the ring in motion, the more so the smaller the
# amplitudes. Where a few strong bonds make rigid clusters, that and one more dimension turn them.
STIR = Segment("integral", 0.004, 0.965, coupling=(0.8, 0.8), gain=(-0.73, -0.62), extra=(1.0, 0.6))
UNWIND = Segment("integral", 0.003, 0.95, coupling=(0.95, 0.95), gain=(-0.68, -0.5), extra=(1.03, 0.55))

# Vector spins. At rest the equalizer must be quicker than the softest mode, or the two ring together.
ANNEAL = Segment("integral", 0.003, 0.82, coupling=(0.3, 0.3), gain=(-0.15, 0.08), extra=(1.0, 0.7))
# On dense problems this one keeps the ring in motion, as STIR does, so that the repeats try more basins.
SHAKE = Segment("integral", 0.006, 0.95, coupling=(0.22, 0.22), gain=(-0.14, 0.23), extra=(1.0, 0.66))
DESCEND = Segment("integral", 0.003, 0.95, coupling=(0.3, 0.3), gain=(0.08, 0.08))
REST = Segment("integral", 0.015, 0.5, coupling=(0.3, 0.3), gain=(0.08, 0.08))
