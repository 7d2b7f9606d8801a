"""The feedback in floating point: the paper's map, and the modes beyond it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from optics_model.correction import Correction
from optics_model.couplings import Couplings, Floats
from optics_model.dither import dither, noise
from optics_model.schedule import Moment, Phase, moment_at
from optics_model.steps import Steps


@dataclass(frozen=True, eq=False)
class Law:
    """√b·X = b·α·r·e·J·(G·w) + (bias + u − b²β·|w|²)·w + a·(w − m) + γ·(m − m before) + noise·U.

    m is the reading and w = g·m. Each of g, u and e is neutral unless its equalizer is on, and acts on
    the first `watched` components. U is uniform in ±1. With g alone this is exactly the paper's map.

    Under `signs` the first term is limited(b·α·r·(J·s + h) − z) + σ·dither, with s the sign of G·w. It acts
    on the first component alone, and there is no other noise.

    couplings: J, scaled as the machine runs it. dim: components in the ring. kept: those not annealed away.
    saturation: β. chain_strength: δ_eq. row_gains: r. metric: G.
    correction: turns a trip's stream of time slots into m. Without one, m is what the detector gave.
    average: the trips at the end of the schedule whose readings are summed for the answer.
    force_limit: of `signs`. linear: h, at J's scale. The force of `signs` and the monitor take it.
    steps: with these, J multiplies a copy that follows G·w in steps. Under `signs` the copy starts anew.
    """

    couplings: Couplings
    dim: int
    kept: int
    watched: int
    phases: tuple[Phase, ...]
    tap_ratio: float = 0.1
    saturation: float = 10.0
    chain_strength: float = 0.2
    trim_limit: float = 0.5
    gain_min: float = 0.01
    gain_max: float = 8.0
    row_gains: Floats | None = None
    metric: Floats | None = None
    correction: Correction | None = None
    average: int = 0
    force_limit: float = 0.0
    linear: Floats | None = None
    steps: Steps | None = None

    @property
    def couples_signs(self) -> bool:
        """In some phase."""
        return any(phase.equalizer == "signs" for phase in self.phases)

    @property
    def is_seeded(self) -> bool:
        """Some phase draws random numbers."""
        return self.couples_signs or any(any(phase.noise) for phase in self.phases)

    @property
    def average_from(self) -> int:
        return sum(phase.trips for phase in self.phases) - self.average if self.average else 0


@dataclass(frozen=True, eq=False)
class State:
    """What the feedback remembers, in arrays that change in place."""

    y: Floats  # (N − 1, 2)
    trim: Floats  # (N,): u
    gain: Floats  # (N,): e
    previous: Floats  # (N, D): the reading of the trip before
    best_signs: np.ndarray  # (N,): ±1
    mean: Floats  # of the watched S² of the trip before
    trips: np.ndarray
    best_trip: np.ndarray  # −1 while the monitor has seen nothing
    best_alignment: Floats  # sᵀJs + 2·h·s
    history: Floats = field(default_factory=lambda: np.zeros(0))  # the last readings, for the correction
    baseline: Floats = field(default_factory=lambda: np.zeros(()))
    # (N, D): of the readings of `average` trips from `average_from` on, of which `averaged` have passed.
    sums: Floats = field(default_factory=lambda: np.zeros(0))
    average_from: np.ndarray = field(default_factory=lambda: np.array(0))
    average: np.ndarray = field(default_factory=lambda: np.array(0))
    averaged: np.ndarray = field(default_factory=lambda: np.array(0))
    fatigue: Floats = field(default_factory=lambda: np.zeros(0))  # (N,): z; empty where no phase has `signs`
    seed: np.ndarray = field(default_factory=lambda: np.array(0))  # of the random numbers
    copies: Floats = field(default_factory=lambda: np.zeros(0))  # (N, D); empty without `steps`
    step: Floats = field(default_factory=lambda: np.zeros(()))  # that of the next trip

    @classmethod
    def at_start(cls, law: Law, y: Floats | None = None, seed: int = 0) -> State:
        n, correction = law.couplings.n, law.correction
        return cls(
            y=np.zeros((n - 1, 2)) if y is None else y.astype(np.float64),
            trim=np.zeros(n),
            gain=np.ones(n),
            previous=np.zeros((n, law.dim)),
            best_signs=np.ones(n, dtype=np.int64),
            mean=np.zeros(()),
            trips=np.array(0, dtype=np.int64),
            best_trip=np.array(-1, dtype=np.int64),
            best_alignment=np.zeros(()),
            history=np.zeros(correction.history if correction else 0),
            sums=np.zeros((n, law.dim) if law.average else 0),
            average_from=np.array(law.average_from),
            average=np.array(law.average),
            fatigue=np.zeros(n * law.couples_signs),
            seed=np.array(seed),
            copies=np.zeros((n, law.dim) if law.steps else 0),
            step=np.array(law.steps.largest if law.steps else 0.0),
        )


def _signs(pulses: Floats) -> Floats:
    """Of each spin's first component. Zero counts as positive."""
    return np.where(pulses[:, 0] < 0, -1.0, 1.0)


class Feedback:
    """Turns each trip's reading into its drive. `stages` holds the last trip's intermediate values."""

    def __init__(self, law: Law, state: State) -> None:
        self.law = law
        self.state = state
        self.stages: dict[str, Floats] = {}

    def step(self, reading: Floats) -> Floats:
        """`reading` has N rows of D, or under a correction is the trip's stream."""
        state = self.state
        if (correction := self.law.correction) is not None:
            reading = correction.pulses(reading, state.history, state.baseline).reshape(state.previous.shape)
        drive = self.drive(reading)
        if state.trips >= state.average_from and state.averaged < state.average:
            state.sums[...] = reading + (state.sums if state.averaged else 0.0)
            state.averaged[...] += 1
        state.previous[...] = reading
        state.trips[...] += 1
        return drive

    def drive(self, reading: Floats) -> Floats:
        """The law itself: X from m, each with N rows of D. It moves the equalizers and the monitor on."""
        law, state, b = self.law, self.state, self.law.tap_ratio
        moment = moment_at(law.phases, int(state.trips))
        phase = moment.phase
        if moment.fresh:
            state.trim[...], state.gain[...], state.fatigue[...] = 0.0, 1.0, 0.0

        amplified = reading * self._equalizer(phase, "chain")
        samples = amplified if law.metric is None else amplified @ law.metric.T
        if phase.equalizer == "signs":
            linear = 0.0 if law.linear is None else law.linear[:, None]
            pull = law.couplings.apply(_signs(samples)[:, None]) + linear
            if law.steps:
                state.copies[...], state.step[...] = 0.0, law.steps.largest
        else:
            coupled = law.steps.follow(samples, state.copies, state.step) if law.steps else samples
            pull = law.couplings.apply(coupled)
        alphas = np.where(
            np.arange(law.dim) < law.kept, moment.value(phase.coupling), moment.value(phase.extra_coupling)
        )
        rows = 1.0 if law.row_gains is None else law.row_gains[:, None]
        loop_gain = b * alphas * rows * self._equalizer(phase, "chaotic")
        powers = np.sum(amplified**2, axis=1)
        self_gain = (
            moment.value(phase.bias)
            + self._equalizer(phase, "integral")
            - b * b * law.saturation * powers[:, None]
        )
        drive: Floats = (
            self._kicked(moment, loop_gain * pull)
            + self_gain * amplified
            + (1 - b) * (amplified - reading)
            + phase.momentum * (reading - state.previous)
        ) / math.sqrt(b)
        self.stages = {
            "amplified": amplified,
            "sample": samples,
            "power": powers,
            "field": pull,
            "loop gain": loop_gain,
            "self gain": self_gain,
        }

        if phase.monitor:
            self._observe(_signs(samples))
        if phase.equalizer == "signs":
            aim = moment.value(phase.fatigue_target) * _signs(reading)
            state.fatigue[...] += phase.rate * (aim - state.fatigue)
        self._equalize(moment, np.sum(reading[:, : law.watched] ** 2, axis=1))
        return drive

    def _kicked(self, moment: Moment, coupled: Floats) -> Floats:
        """The coupled term with its noise; under `signs`, the limited force with its dither."""
        phase, seed, trip = moment.phase, int(self.state.seed), int(self.state.trips)
        if phase.equalizer != "signs":
            size = moment.value(phase.noise)
            return coupled + size * noise(seed, trip, *coupled.shape) if size else coupled
        limit, kicks = self.law.force_limit, np.zeros_like(coupled)
        force = np.clip(coupled[:, 0] - self.state.fatigue, -limit, limit)
        kicks[:, 0] = force + moment.value(phase.dither) * dither(seed, trip, len(coupled))
        return kicks

    def _equalizer(self, phase: Phase, equalizer: str) -> Floats:
        """g, u or e for each pulse."""
        law, state = self.law, self.state
        values = np.full(state.previous.shape, 0.0 if equalizer == "integral" else 1.0)
        if phase.equalizer == equalizer:
            if equalizer == "chain":
                push = np.concatenate(
                    ([0.0], law.chain_strength * (state.y[:, 0] ** 2 - state.y[:, 1] ** 2), [0.0])
                )
                per_spin = 1 - push[1:] + push[:-1]
            else:
                per_spin = state.trim if equalizer == "integral" else state.gain
            values[:, : law.watched] = per_spin[:, None]
        return values

    def _equalize(self, moment: Moment, powers: Floats) -> None:
        law, state, phase = self.law, self.state, moment.phase
        if phase.equalizer == "chain":
            state.y[...] *= 1 + phase.rate * (powers[:-1] - powers[1:])[:, None] * np.array([1.0, -1.0])
        elif phase.equalizer == "integral":
            state.trim[...] = np.clip(
                state.trim - phase.rate * (powers - state.mean), -law.trim_limit, law.trim_limit
            )
        elif phase.equalizer == "chaotic":
            error = powers - moment.value(phase.target)
            state.gain[...] = np.clip(state.gain * (1 - phase.rate * error), law.gain_min, law.gain_max)
        state.mean[...] = powers.mean()

    def _observe(self, signs: Floats) -> None:
        state, linear = self.state, self.law.linear
        alignment = -self.law.couplings.energy(signs) + (0.0 if linear is None else 2 * linear @ signs)
        if state.best_trip < 0 or alignment > state.best_alignment:
            state.best_trip[...] = state.trips
            state.best_alignment[...] = alignment
            state.best_signs[...] = signs
