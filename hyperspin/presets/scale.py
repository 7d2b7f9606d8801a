"""From segments, in the units of the map in `segments.py`, to the phases of one bench.

For weak light one trip is m′ = loop·((1 − b)·m + √b·X), with `loop` the gain of medium and output coupler.
Setting that equal to the map, term by term, gives the factors here.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from hyperspin.presets import segments
from hyperspin.presets.segments import POWER_PER_GAIN, Segment
from optics_model.cavity import Cavity
from optics_model.medium import depletion
from optics_model.schedule import Phase, Ramp

# ξ goes with this power of the pace. At 1, e would slow down with the amplitudes; at 0, not at all. Tuned.
_CHAOTIC_SLOWING = 0.2
# The bound of u at full pace. u adds to p, so it shrinks with the pace too. The value is tuned; it is twice
# the largest |p| of any segment.
_TRIM_LIMIT = 1.5


@dataclass(frozen=True)
class Scale:
    """tap_ratio: b. power: the S² that the map calls 1.

    pace: multiplies every term of the map but momentum. late: the part of it that is owed to late feedback.
    """

    loop: float
    tap_ratio: float
    power: float
    pace: float = 1.0
    late: float = 1.0

    @property
    def drive(self) -> float:
        """The term of √b·X that adds `pace` to an amplitude of the map."""
        return self.pace * math.sqrt(self.power) / self.loop

    def top_eigenvalue(self, coupling: float) -> float:
        """The λ_max with which α = 1 gives this c."""
        return self.pace * coupling / (self.loop * self.tap_ratio)

    def of_signs(self, highest: float, row: float) -> float:
        """Multiplies a coupling of signs: a sign is 1 and not an amplitude, and c counts in rows."""
        return math.sqrt(self.power) * (highest or 1.0) / row

    def phase(
        self, segment: Segment, trips: int, alpha: float, *, monitor: bool, dither: float = 1.0
    ) -> Phase:
        """`alpha` is the α for c = 1. `dither` multiplies the segment's."""
        loop, pace, late, drive = self.loop, self.pace, self.late, self.drive
        coupling = _scaled(segment.coupling, alpha)
        # ξ changes e, a plain number. k changes u, a gain like p.
        slowing = (pace / late) ** _CHAOTIC_SLOWING if segment.equalizer == "chaotic" else pace / loop
        spread = _scaled(segment.spread, dither * drive / math.sqrt(pace))  # random steps add as squares
        return Phase(
            trips,
            segment.equalizer,
            rate=segment.rate * (pace if segment.equalizer == "signs" else slowing * late / self.power),
            monitor=monitor,
            momentum=segment.momentum / loop,
            coupling=coupling,
            extra_coupling=(segment.extra[0] * coupling[0], segment.extra[1] * coupling[1]),
            # loop·(1 − b + bias) = 1 + pace·p
            bias=_scaled(segment.gain, pace / loop, 1 / loop - (1 - self.tap_ratio)),
            target=_scaled(segment.target, self.power),
            fatigue_target=_scaled(segment.fatigue, drive),
            dither=spread if segment.equalizer == "signs" else (0.0, 0.0),
            noise=(0.0, 0.0) if segment.equalizer == "signs" else spread,
        )

    def limits(self, force_limit: float | None) -> dict[str, float]:
        """Keywords of `Law`. `force_limit` is the map's, if a phase couples signs."""
        bounds = {"trim_limit": _TRIM_LIMIT * self.pace}
        bounds |= {"gain_min": segments.GAIN_MIN, "gain_max": segments.GAIN_MAX}
        return bounds if force_limit is None else bounds | {"force_limit": self.drive * force_limit}


def own_saturation(cavity: Cavity, dim: int) -> float:
    """The gain that the medium itself loses for each unit of S², where a spin's components are alike."""
    return depletion(cavity.pump, cavity.interaction, 1.0) / dim


def power_of(cavity: Cavity, saturation: float, dim: int) -> float:
    """The S² that the map calls 1: there feedback and medium together take a gain of 1/9."""
    fed_back = cavity.loop_gain * cavity.tap_ratio**2 * saturation
    return 1 / (POWER_PER_GAIN * (fed_back + own_saturation(cavity, dim)))


def _scaled(ramp: Ramp, factor: float, offset: float = 0.0) -> Ramp:
    return ramp[0] * factor + offset, ramp[1] * factor + offset
