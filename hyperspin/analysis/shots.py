"""A series of shots as plain data, with its success and its time to solution."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from optics_model.couplings import Floats

_SURE = 0.99  # the chance of a solution that the field quotes its times for
_ROUNDING = 1e-9  # of the largest energy: two that are closer are one level
_NORMAL_95 = 1.959963984540054  # standard deviations that hold 95% of a normal distribution


@dataclass(frozen=True, eq=False)
class Shot:
    """index: in its series. trip: on which it was read. clipped: a converter clipped in it.

    flagged: the bench's pilots left their tolerance in it.
    """

    index: int
    trip: int
    energy: float
    spins: Floats = field(repr=False)
    clipped: bool
    flagged: bool = False


@dataclass(frozen=True, eq=False)
class Recorded:
    """The first R shots, on T trips each.

    light: m as R × T × N × D, in the units of a schedule.
    samples, words: the ADC's codes and the DAC's words as the core had them, R × T × time slots.
    """

    trips: np.ndarray
    light: Floats
    samples: np.ndarray
    words: np.ndarray


@dataclass(frozen=True, eq=False)
class Shots:
    """What `Experiment.shots` found. docs/shots.md explains each figure.

    spins: count × N × D. flagged, clipped: indices of shots. target: a cut, an objective or an energy.
    """

    count: int
    energies: Floats = field(repr=False)
    trips: np.ndarray = field(repr=False)
    success: float
    success_interval: tuple[float, float]
    trips_to_solution: float
    seconds_to_solution: float | None
    flagged: list[int]
    clipped: list[int] = field(repr=False)
    target: float
    seed: int
    notices: tuple[str, ...]
    spins: Floats = field(repr=False)
    succeeded: np.ndarray = field(repr=False)  # whether each shot reached the target
    cuts: Floats | None = field(default=None, repr=False)
    recording: Recorded | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        hidden = ("spins", "succeeded", "recording", *["cuts"] * (self.cuts is None))
        return {key: value for key, value in vars(self).items() if key not in hidden}


def wilson_interval(hits: int, count: int) -> tuple[float, float]:
    """Of a probability, at 95%. Unlike p ± 2σ, it holds for few hits or none."""
    if not count:
        return 0.0, 1.0
    square = _NORMAL_95**2
    reach = _NORMAL_95 * math.sqrt(hits * (count - hits) / count + square / 4)
    low, high = ((hits + square / 2 + side * reach) / (count + square) for side in (-1, 1))
    return (low if hits else 0.0), (high if hits < count else 1.0)


def success_figures(succeeded: np.ndarray, trips: int, round_trip: float | None) -> Mapping[str, Any]:
    """From the shots that count, each of so many `trips`. round_trip: in seconds, if it is known."""
    hits, count = int(succeeded.sum()), len(succeeded)
    success = hits / count if count else math.nan
    # No solution takes less than one shot.
    needed = 1.0 if success >= _SURE else math.log1p(-_SURE) / math.log1p(-success) if hits else math.inf
    return {
        "success": success,
        "success_interval": wilson_interval(hits, count),
        "trips_to_solution": needed * trips,
        "seconds_to_solution": round_trip and needed * trips * round_trip,
    }


def histogram(values: Floats, most: int) -> tuple[Floats, np.ndarray, float]:
    """The middles of `most` bars at most, their counts and their width. Few levels get a bar each."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return finite, np.zeros(0, np.int64), 1.0
    low, span = float(finite.min()), float(np.ptp(finite))
    gaps = np.diff(np.unique(finite))
    gaps = gaps[gaps > _ROUNDING * np.abs(finite).max()]
    step = float(gaps.min()) if gaps.size else 1.0
    # Whole multiples of the levels' spacing, or some bars would hold one level more than others.
    width = step * max(1, math.ceil(span / step / (most - 1) - _ROUNDING))
    counts = np.bincount(((finite - low + step / 2) // width).astype(np.int64))
    return low + (width - step) / 2 + width * np.arange(len(counts)), counts, width
