"""How far each stage of one golden trip can be from floating point, given the same state and reading.

Every rounding adds half a unit of its format, and so does every loaded coefficient. Products carry errors
on by |a·b − a′·b′| ≤ |a|·δb + |b|·δa + δa·δb. Nothing is fitted. They hold on trips with no saturation.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.setup.machine import Machine
from fpga.formats import Format
from fpga.golden.narrowing import Stage
from fpga.program import Scheduled
from fpga.registers import RAMP_BITS
from fpga.terms import FORCE_SHIFT
from optics_model.couplings import Floats, as_columns, as_spins


@dataclass(frozen=True)
class _Near:
    """A number of at most this `size`, within `error` of its floating-point twin."""

    size: Any
    error: Any

    def __add__(self, other: _Near) -> _Near:
        return _Near(self.size + other.size, self.error + other.error)

    def __mul__(self, other: _Near) -> _Near:
        error = self.size * other.error + other.size * self.error + self.error * other.error
        return _Near(self.size * other.size, error)

    def __getitem__(self, index: Any) -> _Near:
        return _Near(self.size[index], np.broadcast_to(self.error, self.size.shape)[index])

    def total(self) -> _Near:
        """Over the last axis."""
        return _Near(self.size.sum(axis=-1), self[...].error.sum(axis=-1))


def _loaded(codes: Any, format: Format) -> _Near:
    return _Near(np.abs(format.decode(codes)), format.lsb / 2)


class Bounds:
    """`errors` by stage, in the core's units. `row_norms` are the 1-norms of the integer weights' rows.

    `fatigue` is the z that the trip began with, in codes. So are the `copies` and the `step` of step lanes.
    """

    def __init__(
        self,
        machine: Machine,
        scheduled: Scheduled[int],
        stages: dict[str, Stage],
        row_norms: Floats,
        fatigue: Any = (),
        copies: Any = (),
        step: Any = 0,
    ) -> None:
        self._machine, self._scheduled, self._stages = machine, scheduled, stages
        self._f, self._program = machine.config.formats, machine.program
        self._fatigue = np.abs(self._f.state.decode(fatigue)) * (not scheduled.fresh)
        self._copies, self._step = self._f.sample.decode(copies), self._f.sample.decode(step)
        self.errors: dict[str, Any] = {}
        f, program = self._f, self._program

        pulse = amplified = self._stage("pulse", f.adc.lsb / 2, exact=True)
        local = _Near(0.0, 0.0)
        if scheduled.equalizer == "chain":
            amplified = self._stage("amplified", (self._chain_gain()[:, None] * pulse).error)
            excess = self._stage("excess", (amplified + pulse).error, exact=True)
            local += _loaded(program.bypass, f.coefficient) * excess
        if scheduled.momentum:
            local += _loaded(scheduled.momentum, f.coefficient) * self._stage(
                "change", pulse.error, exact=True
            )
        if scheduled.equalizer != "signs" and "noise" in program.features:
            local += self._ramp(scheduled.noise, f.amplitude) * _Near(1.0, 0.0)  # both draw the same number
        power = self._stage("power", (amplified * amplified).total().error)
        drain = _loaded(program.saturation, f.coefficient) * power[:, None]
        local += (
            self._stage("self gain", (self._ramp(scheduled.bias, f.coefficient) + drain).error) * amplified
        )
        if scheduled.equalizer == "signs":
            self._stage("dac", (local + self._kick(self._loop_gain(), amplified)).error)
        else:
            self._stage("dac", (local + self._loop_gain() * self._field(amplified, row_norms)).error)
        watched = pulse[:, : program.watched]
        self._equalizer(self._stage("watched power", (watched * watched).total().error))

    def _stage(self, name: str, error: Any, *, exact: bool = False) -> _Near:
        stage = self._stages[name]
        self.errors[name] = np.broadcast_to(
            error + (0.0 if exact else stage.format.lsb / 2), stage.codes.shape
        )
        return _Near(np.abs(stage.format.decode(stage.codes)), self.errors[name])

    def _ramp(self, code: int, format: Format) -> _Near:
        """Its step is rounded too, and that error adds up along the phase."""
        drift = (max(phase.trips for phase in self._program.phases) + 1) * 2.0 ** (format.width - RAMP_BITS)
        return _Near(abs(code) * format.lsb, (0.5 + drift) * format.lsb)

    def _chain_gain(self) -> _Near:
        y = self._stage("y operand", 0.0)
        imbalance = self._stage("imbalance", (y * y).total().error)
        push = self._stage(
            "push", (_loaded(self._program.chain_strength, self._f.coefficient) * imbalance).error
        )
        ends = np.concatenate(([0.0], push.error, [0.0]))
        return self._stage("chain gain", ends[1:] + ends[:-1], exact=True)

    def _sample(self, amplified: _Near) -> _Near:
        if (metric := self._program.metric) is not None:
            amplified = (amplified[:, None, :] * _loaded(metric, self._f.factor)).total()
        return self._stage("sample", amplified.error)

    def _kick(self, loop_gain: _Near, amplified: _Near) -> _Near:
        """The force and the dither of `signs`, where both models see the same signs."""
        f, program, stages = self._f, self._program, self._stages
        self._sample(amplified)
        # Each rounded weight, and h, is within half a unit, and a sign counts half.
        rounding = (program.n + 1) / 4 * bool(self._machine.weights.error)
        field = self._stage("field", rounding / 2.0**program.shifts)
        force, limit = (
            _Near(2.0**FORCE_SHIFT, 0.0) * loop_gain * field,
            _loaded(program.force_limit, f.coefficient),
        )
        # A field at its rail gives the full force, unless its gain is too weak for that.
        railed = np.abs(stages["field"].codes) >= f.field.highest
        short = np.maximum(limit.size + self._fatigue[:, None] - force.size, 0.0)
        dither = self._ramp(self._scheduled.dither, f.coefficient) * self._stage("noise", 0.0, exact=True)
        return _Near(limit.size, force.error + limit.error + railed * short) + dither

    def _copy(self, sample: _Near) -> _Near:
        """It lags by half a step, or by what the most steps leave of its gap. A rail adds half a step."""
        config, half = self._machine.config, self._step / 2
        gap = np.abs(self._f.sample.decode(self._stages["sample"].codes) - self._copies)
        lag = np.maximum(half, gap - config.most_steps * self._step)
        return self._stage("copy", sample.error + lag + half * (sample.size + half >= 1), exact=True)

    def _field(self, amplified: _Near, row_norms: Floats) -> _Near:
        program, sample = self._program, self._sample(amplified)
        if self._machine.config.step_bits:
            sample = self._copy(sample)
        sizes, errors = (as_columns(part, program.block) for part in (sample.size, sample.error))
        error = row_norms[:, None] * errors.max(axis=0)
        if self._machine.weights.error:  # each weight is within half a unit
            error = error + 0.5 * (sizes + errors).sum(axis=0)
        return self._stage("field", as_spins(error, program.block) / 2.0**program.shifts)

    def _loop_gain(self) -> _Near:
        scheduled, program, f = self._scheduled, self._program, self._f
        fixed = self._ramp(max(abs(scheduled.coupling), abs(scheduled.extra_coupling)), f.coefficient)
        if program.row_gains is not None:
            fixed *= _loaded(program.row_gains.mantissas[:, None], f.factor)
        fixed = self._stage("row gain", fixed.error)
        if scheduled.equalizer != "chaotic":
            return self._stage("loop gain", fixed.error, exact=True)
        varied = fixed * self._stage("gain operand", 0.0)[:, None]
        return self._stage("loop gain", np.maximum(varied.error, fixed.error))

    def _equalizer(self, power: _Near) -> None:
        """The sizes of differences of powers are taken as those of their sums."""
        f, scheduled = self._f, self._scheduled
        rate = _loaded(scheduled.rate, f.coefficient)
        rounding = f.state.lsb / 2 * (self._machine.config.rounding == "truncate")
        if scheduled.equalizer == "chain":
            step = self._stage("step", (rate * (power[:-1] + power[1:])).error)
            self._stage("y", (self._stage("y operand", 0.0) * step[:, None]).error + rounding)
        elif scheduled.equalizer == "integral":
            self._stage("trim", (rate * _Near(f.power.limit, power.error)).error + rounding)
        elif scheduled.equalizer == "chaotic":
            step = self._stage("step", (rate * (power + self._ramp(scheduled.target, f.power))).error)
            self._stage("gain", (self._stage("gain operand", 0.0) * step).error + rounding)
        elif scheduled.equalizer == "signs":
            gap = self._stage("fatigue gap", self._ramp(scheduled.fatigue_target, f.coefficient).error)
            self._stage("fatigue", (rate * gap).error + rounding)
