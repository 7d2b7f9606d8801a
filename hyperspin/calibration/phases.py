"""The ring's loss, the medium's gain and the three optical phases, from echoes with and without the pump.

A trip multiplies the field's two quadratures by g and 1/g, turns them by the ring's phase c, and keeps k.
Feedback of strength f enters at the angle i to the pump, and the local oscillator reads at the angle l.
The light that one word leaves m trips later is then

    h₀ = a·g + b/g,   h₁ = k·(cos c·(a·g² + b/g²) + s·sin c),   hₘ = k·cos c·(g + 1/g)·hₘ₋₁ − k²·hₘ₋₂,

with a = f·cos i·cos l, b = f·sin i·sin l and s = f·sin(l − i). Without the pump g is 1. So no echo
shows the sign of all three angles, a half turn of i or l, or an exchange of i and l. A tuned ring hides s
too, and only tan i·tan l is left. The noise that the pump amplifies passes l but not i, which can tell which
of them is large.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hyperspin.calibration.gains import BRIGHT, Measured, Meter
from hyperspin.calibration.probe import ALL_UP
from hyperspin.calibration.record import KEPT
from optics_model.couplings import Floats

_TRIPS = (2, 3, 5, 2, 4, 7)  # of a steady word. Each ping gives its last two, so these show trips 1 to 7
_DIM = BRIGHT / 2  # the pumped light aimed at: depletion, which the model lacks, goes with its square
_LEAST_WANDER = 1e-3  # of an echo: allows for the depletion and the detector's tails on a steady bench
_MOST_WANDER = 0.15  # of an echo, rms, beyond which the model does not describe the echoes
_SURE = 4.0  # standard errors from which an effect is real; more than 3, as drift ties the pings together
_RIVAL = 3.0  # the same, within which another ring may be the true one
_VALLEY_DB = (0.1, 0.2, 0.4, 0.6, 0.9, 1.2, 1.6, 2.0, 2.5, 3.0)  # from the best loss, where rivals are sought
# An angle drawn evenly has a χ² of 2·ln(1 + tan²). This times asinh(tan) is its root to 25%, up to 1.5 rad.
_PRIOR = 1.2
_LEAST_SINE = 0.05  # a smaller sin c changes cos c by less than _LEAST_WANDER
_DRAWS = 24  # of the noise, which give an error to about a fifth
_BEYOND_DRAWS = 1.4  # the largest of them is 2 standard errors out, and sin c goes with the root of that
_NUDGE = 1e-7  # of a parameter, for a slope: they are all of order 1
_STARTS = 3  # best points of the grid, each of which is refined
_NOISE_PINGS = 12  # pairs: as many as measure the dark noise, so that both variances are as well known
# Trips for which noise is amplified, and its growth in variance: the rms stays within 20 times the dark's.
_NOISE_TRIPS, _NOISE_GROWTH = 24, 400.0


class Ring(NamedTuple):
    """k, g, c, a, b and s of the formulas above. Each may be an array."""

    keep: Any
    gain: Any
    turn: Any
    amplified: Any
    squeezed: Any
    crossed: Any

    @property
    def sine(self) -> Any:
        return np.abs(np.sin(self.turn))

    def light(self, trips: int, *, pumped: bool) -> Floats:
        """Over the word, after each of 0 to `trips` trips of a steady one. The trips are the last axis."""
        k, gain, turn, a, b, s = self
        cosine, t = np.cos(turn), s * np.sin(turn)
        g = gain if pumped else np.ones_like(gain)
        echoes = [0 * (k * g), a * g + b / g, k * (cosine * (a * g**2 + b / g**2) + t)]
        while len(echoes) <= trips:
            echoes.append(k * cosine * (g + 1 / g) * echoes[-1] - k**2 * echoes[-2])
        return np.cumsum(np.stack(echoes[: trips + 1], axis=-1), axis=-1)

    def angles(self, sine: Any = None) -> Floats:
        """The larger and the smaller of i and l, as their distances from 0 or π.

        With `sine`, those that give the same s·sin c in a ring that has this sin c.
        """
        a, b, s = np.abs(self.amplified), np.abs(self.squeezed), np.abs(self.crossed)
        s = s if sine is None else s * self.sine / sine
        # tan l and −tan i are the roots of a·x² − s·x − b. Where noise makes them complex, they are equal.
        spread = np.sqrt(np.maximum(s**2 + 4 * self.amplified * self.squeezed, 0))
        root = np.maximum((s + spread) / 2, np.sqrt(a * b))
        return np.array([np.arctan2(root, a), np.arctan2(b, root)])


# g ≥ 1 says which quadrature is the pump's. The other limits are those of a calibration's keys.
_LOWEST, _HIGHEST = Ring(KEPT[0], 1, *[-np.inf] * 4), Ring(KEPT[1], 1e3, *[np.inf] * 4)


@dataclass(frozen=True, eq=False)
class Echoes:
    """One row for each ping. light: over the word, after `trips` − 1 and `trips`. noise: its error."""

    trips: np.ndarray
    pumped: np.ndarray
    light: Floats
    noise: Floats

    def of(self, ring: Ring) -> Floats:
        """`light` as that ring gives it."""
        off, on = (ring.light(int(self.trips.max()), pumped=pumped) for pumped in (False, True))
        last_two = self.trips[:, None] + [-1, 0]
        return np.where(self.pumped[:, None], on[..., last_two], off[..., last_two])


@dataclass(frozen=True, eq=False)
class RingFit:
    """The simplest ring that gives the echoes.

    wander: the share of an echo, rms, that neither the model nor the noise explains.
    draws: fits to the echoes with their noise drawn again, or None if one gain describes a trip.
    rivals: other rings that fit nearly as well. A covariance would miss them, and understate the errors.
    """

    ring: Ring
    wander: float
    draws: Ring | None = None
    rivals: Ring | None = None

    @property
    def describes(self) -> bool:
        return self.wander <= _MOST_WANDER

    @property
    def has_sine(self) -> bool:
        """Whether the ring mixes the quadratures measurably, which it does not at 0 or at π."""
        sine, error = self._measured(lambda ring: ring.sine)
        return sine > _RIVAL * error and self.draws is not None

    def found(self) -> dict[str, Measured]:
        """Under the keys of a calibration. Without `has_sine`, the last two angles are only bounds."""
        if self.draws is None or self.rivals is None or not self.describes:
            return {}
        found = {
            "passive_gain": self._measured(lambda ring: ring.keep),
            "medium_gain": self._measured(lambda ring: ring.gain),
        }
        if self.has_sine or math.cos(self.ring.turn) < 0:
            found["cavity_phase"] = self._measured(lambda ring: np.arccos(np.cos(ring.turn)))
        if self.has_sine:
            larger = self._measured(lambda ring: ring.angles()[0])
            smaller = self._measured(lambda ring: ring.angles()[1])
        else:  # the most that the ring may mix gives the least that the larger angle can be
            rings = Ring(*np.hstack([self.draws, self.rivals]))
            angles = rings.angles(np.clip(_BEYOND_DRAWS * rings.sine.max(), _LEAST_SINE, 1.0))
            larger, smaller = Measured(float(angles[0].min()), 0.0), Measured(float(angles[1].max()), 0.0)
        return found | {"larger_phase": larger, "smaller_phase": smaller}

    def _measured(self, figure: Callable[[Ring], Any]) -> Measured:
        value = float(figure(self.ring))
        drawn, rivals = (figure(self.ring if rings is None else rings) for rings in (self.draws, self.rivals))
        # A rival is as good an answer as the best fit, so the farthest counts as only two errors away.
        return Measured(value, max(_rms(drawn - value), float(np.max(np.abs(rivals - value))) / 2))


def _rms(values: Floats) -> float:
    return math.sqrt(float(np.mean(values**2)))


def steady_echoes(meter: Meter, first: float, most_word: float, limit: float) -> Echoes:
    """first: about the light that one word leaves without the pump. limit: the modulator's, or 0."""
    rows, words = [], {False: BRIGHT / first / 2, True: _DIM / first / 4}
    for trips, pumped in itertools.product(_TRIPS, (False, True)):  # in turn, so that both see the same drift
        ping = replace(meter.train, trips=meter.delay + 1 + trips, pumped=pumped)
        pair, word = meter.probe.unclipped(
            partial(meter.probe.response, ping, both=True),
            min(words[pumped], most_word),
        )
        field = limit * math.sin(word / limit) if limit else word
        fits = [meter.detector.fit(ping, trip) for trip in pair]
        light = [amplitude / field for amplitude, _ in fits]
        # The pump amplifies the ring's noise too, which shows as scatter from pulse to pulse.
        noise = max(meter.error, _rms(fits[1][1]) / math.sqrt(ping.pulses)) / abs(field)
        rows.append((trips, pumped, light, noise))
        if trips == min(_TRIPS):  # the light of the longest ping, if it grows no faster than it began
            most = max(*map(abs, light), noise) * (max(_TRIPS) / trips if pumped else 2)
            words[pumped] = (_DIM if pumped else BRIGHT) / most
    return Echoes(*map(np.array, zip(*rows, strict=True)))


def fit_ring(echoes: Echoes) -> RingFit:
    fitter = _Fitter(echoes)
    ring = min(map(fitter.refined, fitter.starts()), key=fitter.misfit)
    for _ in range(2):  # the wander that explains the residuals, and the fit with those weights
        fitter.wander = fitter.wander_of(ring)
        ring = fitter.refined(ring)

    rivals = fitter.valley(ring)
    ring = fitter.refined(min(rivals, key=fitter.misfit))
    plain = Ring(ring.keep, ring.gain, 0.0, ring.amplified + ring.squeezed, 0.0, 0.0)
    plain = fitter.refined(plain, fixed=("turn", "squeezed", "crossed"))
    least = fitter.misfit(ring)
    if fitter.misfit(plain) - least < _SURE**2:
        return RingFit(plain, fitter.wander)
    noises = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(fitter.values)))
    draws = [fitter.refined(ring, added=noise) for noise in (*noises, *-noises)]
    rivals = [rival for rival in rivals if fitter.misfit(rival) - least < _RIVAL**2]
    return RingFit(ring, fitter.wander, Ring(*np.array(draws).T), Ring(*np.array([ring, *rivals]).T))


class _Fitter:
    """Weighted least squares. An echo's error is its noise, and the share `wander` of its size."""

    def __init__(self, echoes: Echoes) -> None:
        self.echoes, self.values, self.wander = echoes, _steps(echoes.light), _MOST_WANDER / 3
        self._noise = np.concatenate([echoes.noise, math.sqrt(2) * echoes.noise])
        # Wandering phases move an echo by a share of its neighbours too, which counts where it is near zero.
        first, step = np.abs(self.values).reshape(2, -1)
        self._sizes = np.concatenate([np.maximum(first, step), np.hypot(step, first / echoes.trips**2)])

    def _errors(self, wander: float) -> Floats:
        return np.hypot(self._noise, wander * self._sizes)

    def _residuals(self, ring: Ring, wander: float) -> Floats:
        return (_steps(self.echoes.of(ring)) - self.values) / self._errors(wander)

    def misfit(self, ring: Ring) -> float:
        """χ², with the prior."""
        return float(np.sum(self._with_prior(ring) ** 2))

    def _with_prior(self, ring: Ring, added: Floats | float = 0.0) -> Floats:
        """The residuals, and one more that prefers small angles where the echoes allow both.

        A ring that is all but tuned, with a huge feedback in quadrature, can mimic one that is detuned.
        """
        tangent = ring.crossed / np.hypot(ring.amplified, ring.squeezed)
        prior = _PRIOR * np.arcsinh(tangent)
        return np.concatenate([self._residuals(ring, self.wander) - added, prior[..., None]], axis=-1)

    def wander_of(self, ring: Ring) -> float:
        """With which χ² is what the fit's degrees of freedom lead one to expect."""
        from scipy.optimize import brentq

        def excess(wander: float) -> float:
            return float(np.sum(self._residuals(ring, wander) ** 2)) - (len(self.values) - len(ring))

        if excess(_LEAST_WANDER) <= 0:
            return _LEAST_WANDER
        return 1.0 if excess(1.0) > 0 else float(brentq(excess, _LEAST_WANDER, 1.0))

    def starts(self) -> list[Ring]:
        """The echoes are linear in a, b and s, so a grid over the other three finds the valleys."""
        losses, gains = np.geomspace(0.5, 30, 14), np.geomspace(0.5, 30, 24)  # dB
        axes = np.meshgrid(10 ** (-losses / 20), 10 ** (gains / 20), np.linspace(0.15, math.pi - 0.15, 12))
        grid, errors = [axis.ravel() for axis in axes], self._errors(self.wander)
        columns = np.stack(
            [_steps(self.echoes.of(Ring(*grid, *unit))) / errors for unit in np.eye(3)], axis=-1
        )
        rings = np.column_stack([*grid, np.linalg.pinv(columns) @ (self.values / errors)])
        misfits = np.sum(self._residuals(Ring(*rings.T), self.wander) ** 2, axis=1)
        return [Ring(*row) for row in rings[np.argsort(misfits)[:_STARTS]]]

    def valley(self, ring: Ring) -> list[Ring]:
        """The best ring for each loss near this one's. To first order, s·sin c looks like another k."""
        rings = [ring]
        for side in (1, -1):
            last = ring
            for shift in _VALLEY_DB:
                keep = float(np.clip(ring.keep * 10 ** (side * shift / 20), *KEPT))
                gain = float(np.clip(last.gain * last.keep / keep, _LOWEST.gain, _HIGHEST.gain))
                rings.append(last := self.refined(last._replace(keep=keep, gain=gain), ("keep",)))
        return rings

    def refined(self, start: Ring, fixed: tuple[str, ...] = (), added: Floats | float = 0.0) -> Ring:
        """`added`: to the echoes, in units of their errors."""
        from scipy.optimize import least_squares

        free = np.array([name not in fixed for name in Ring._fields])

        def rings(values: Floats) -> Floats:
            whole = np.tile(np.array(start, float), (*values.shape[:-1], 1))
            whole[..., free] = values
            return whole

        def residuals(values: Floats) -> Floats:
            return self._with_prior(Ring(*rings(values).T), added)

        def slopes(values: Floats) -> Floats:  # in one call: SciPy's own would make one for each parameter
            here, *moved = residuals(values + _NUDGE * np.eye(len(values) + 1, len(values), -1))
            return np.asarray((np.array(moved) - here).T / _NUDGE)

        bounds = np.array(_LOWEST)[free], np.array(_HIGHEST)[free]
        best = least_squares(
            residuals, np.array(start)[free], slopes, bounds, x_scale="jac", ftol=1e-5, max_nfev=60
        )
        return Ring(*map(float, rings(best.x)))


def _steps(light: Floats) -> Floats:
    """Each ping's first value and its last step, whose errors are nearly independent."""
    return np.concatenate([light[..., 0], light[..., 1] - light[..., 0]], axis=-1)


def noise_seen(meter: Meter, ring: Ring, dark_noise: float) -> Measured:
    """The variance that the pump adds to a reading, over that in the dark, for each vacuum's worth it adds.

    With a detector at the shot noise, that is cos² l times the share of the ring's light that is detected.
    """
    cosine, sine, medium = math.cos(ring.turn), math.sin(ring.turn), np.diag([ring.gain, 1 / ring.gain])
    trip = ring.keep * medium @ np.array([[cosine, -sine], [sine, cosine]])
    variances, trips = medium**2, 1
    while trips < _NOISE_TRIPS and variances[0, 0] < _NOISE_GROWTH:
        variances, trips = trip @ variances @ trip.T + (1 - ring.keep**2) * medium**2, trips + 1
    ping = replace(meter.train, trips=trips + 1, pumped=True, pattern=ALL_UP)
    # Two pings differ by their noise alone, whatever light the DAC's offset gives.
    left = np.array(
        [meter.detector.fit(ping, meter.probe.response(ping, 0.0))[1] for _ in range(_NOISE_PINGS)]
    )
    ratio, added = 2 * float(np.mean(left**2)) / dark_noise**2, max(float(variances[0, 0]) - 1, 1e-3)
    return Measured(max(ratio - 1, 0.0) / added, ratio * math.sqrt(4 / left.size) / added)
