"""Undoing the detector, in floating point: a filter against its crosstalk, then its baseline restored."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from optics_model.couplings import Floats
from optics_model.detector import LEAD


@dataclass(frozen=True)
class Correction:
    """x = reading + Σ early[k]·(the reading k + 1 slots later) + Σ late[k]·(k + 1 slots before) − offset.

    To x is added a baseline, which then grows by droop·x. That alone would invert the AC coupling, but any
    error would stay in it for ever. So once a trip it loses `dark_share` of the mean of the slots in `dark`,
    which count from the one after the last pulse.
    """

    dark_slots: int
    dark: range
    early: tuple[float, ...]
    late: tuple[float, ...]
    droop: float = 0.0
    dark_share: float = 0.0
    offset: float = 0.0

    @property
    def taps(self) -> list[float]:
        """The filter, from the tap of the newest reading to that of the oldest."""
        return [*reversed(self.early), 1.0, *self.late]

    @property
    def history(self) -> int:
        """The readings that the filter remembers from the trip before."""
        return len(self.taps) - 1

    def pulses(self, stream: Floats, history: Floats, baseline: Floats) -> Floats:
        """The corrected pulses of a trip's stream. `history`, the last readings, and `baseline` move on."""
        line = np.concatenate((history, stream))
        history[...] = line[-len(history) :]
        x = np.convolve(line, self.taps, "valid") - self.offset
        restored = restored_baseline(x, self.droop) + baseline
        first = LEAD + len(self.early)
        end = first + len(stream) - self.dark_slots
        dark = restored[end + self.dark.start : end + self.dark.stop]
        baseline[...] += self.droop * x.sum() - self.dark_share * dark.mean()
        return np.asarray(restored[first:end])

    def alone(self, slots: Floats, pulses: int) -> Floats:
        """The corrected pulses of one trip out of many, from them and the first of its dark slots."""
        # The two filters commute. In this order the slots before the first are zero, and need not be known.
        restored = restored_baseline(slots - self.offset / sum(self.taps), self.droop)
        restored -= restored[pulses:][self.dark.start : self.dark.stop].mean() if self.dark_share else 0.0
        return np.asarray(np.convolve(restored, self.taps)[len(self.early) :][:pulses])


def restored_baseline(readings: Floats, droop: float) -> Floats:
    """What went into the AC coupling, but for the charge that it held at the first slot."""
    return np.asarray(readings + droop * (np.cumsum(readings, axis=-1) - readings))


def inverse_taps(crosstalk: tuple[float, ...], early: int, late: int) -> tuple[Floats, Floats, float]:
    """The taps that leave the least of `crosstalk`, and the rms share of the other pulses that is left."""
    response = np.array([*crosstalk[:1], 1.0, *crosstalk[1:]] if crosstalk else [0.0, 1.0])
    width = early + 1 + late
    spread = np.array([np.convolve(response, tap) for tap in np.eye(width)]).T
    wanted = np.eye(len(spread))[early + LEAD]
    taps = np.linalg.lstsq(spread, wanted)[0]
    left = float(np.linalg.norm(spread @ taps - wanted))
    # Rounded, so that a run does not hang on the last bits of a BLAS.
    taps = np.round(taps / taps[early], 7) + 0.0
    return taps[:early][::-1], taps[early + 1 :], left
