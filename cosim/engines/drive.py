"""From the fields to the next trip's light, with the equalizers."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from cosim.engines.exact import Exact
from cosim.engines.layout import VECTOR
from cosim.engines.optics import feed_back
from cosim.engines.rules import RAMP_COLUMNS
from cosim.engines.samples import Pass
from cosim.engines.totals import Total, observe, set_mean
from cosim.engines.vector import Array, Value, Variable, constant, loop, select


class _Drive(Pass):
    def __init__(self, shape: Any, rules: Any, memory: Any, ramps: Array) -> None:
        super().__init__(shape, rules, memory)
        formats = [self.f.coefficient] * 3 + [self.f.power]
        self.coupling, self.extra_coupling, self.bias, self.target = (
            Exact.of(ramps[k], format, rules.ramp_ranges[k]) for k, format in enumerate(formats)
        )
        self.adc_clips, self.dac_clips = (Variable(constant(0, np.int32, self.width)) for _ in range(2))

    def per_row(self, table: Array, place: Value) -> tuple[Value, list[int]]:
        """The entries for a vector's spins, and which of them each lane takes."""
        lanes = self.shape.lanes
        return table.load(place // lanes, self.width // lanes), [lane // lanes for lane in range(self.width)]

    def fixed_gain(self, coupling: Exact, place: Value) -> Exact:
        if self.rules.row_gains is None:
            return coupling.narrowed(self.f.loop_gain)
        mantissas, order = self.per_row(self.rules.row_gains.value, place)
        row_gain = Exact.of(mantissas, self.f.factor, self.rules.row_gains.range)
        return (coupling * row_gain).narrowed(self.f.loop_gain).picked(order)

    def field(self, fields: Array, place: Value, at: Value) -> Exact:
        sums = Exact(fields.load(at, self.width).astype(np.float64))
        if self.f.field is None:
            return sums
        scale = self.rules.field_scale
        if isinstance(scale, Array):
            scales, order = self.per_row(scale, place)
            scale = scales.pick(order)
        return (Exact(scale) * sums).narrowed(self.f.field)

    def drive(self, at: Value, loop_gain: Exact, field: Exact, self_gain: Exact) -> Value:
        f, memory, amplified = self.f, self.memory, self.amplified(at)
        readings = memory.readings.load(at, self.width)
        total = self_gain * amplified + loop_gain * field
        if self.rules.equalizer == "chain":
            total += self.coefficient("bypass", f.coefficient) * (amplified - self.pulse(at)).narrowed(
                f.amplitude
            )
        if self.rules.momentum is not None:
            change = self.pulse(at) - self.load(memory.previous, at, f.adc)
            total += self.coefficient("momentum", f.coefficient) * change.narrowed(f.amplitude)
            memory.previous[at] = readings
        word = rounded = total.rounded(f.dac)
        if f.dac is not None:
            word = rounded.narrowed(f.dac)
            self.dac_clips.value += word.value(word.scale).differs(rounded.value(word.scale)).astype(np.int32)
            self.adc_clips.value += (readings ^ (readings >> 15)).equals(f.adc.highest).astype(np.int32)
        return word.value(word.scale) * (self.rules.drive_unit * 2.0**-word.scale)

    def count_clips(self, group: Value) -> None:
        lanes = self.shape.lanes
        for seen, counts in (
            (self.adc_clips, self.memory.adc_clips),
            (self.dac_clips, self.memory.dac_clips),
        ):
            counts[group * lanes] = counts.load(group * lanes, lanes) + seen.value.astype(np.int64).fold(
                lanes
            )
            seen.value = constant(0, np.int32, self.width)

    def increment(self, value: Exact, format: Any) -> Exact:
        return value.rounded(format, self.rules.truncate)

    def equalize(self, place: Value, at: Value, powers: Exact, own: Any, mean: Exact) -> None:
        f, memory, rate = self.f, self.memory, self.coefficient("rate", self.f.coefficient)
        if self.rules.equalizer == "chain":
            following = self.load(memory.powers, at + self.shape.lanes, f.power, powers.range)
            step = (rate * (powers - following)).narrowed(f.step)
            for k, (y, signed) in enumerate(zip(self.y(at), (step, -step), strict=True)):
                moved = y + self.increment(y.narrowed(f.y_operand) * signed, f.y)
                memory.y[at + self.shape.plane * k] = moved.narrowed(f.y).value()
        elif self.rules.equalizer == "integral":
            limit = self.coefficient("trim_limit", f.state)
            moved = own + self.increment(rate * (mean - powers), f.state)
            memory.trim[at] = moved.clipped(-limit, limit).value()
        elif self.rules.equalizer == "chaotic":
            step = (rate * (self.target - powers)).narrowed(f.step)
            moved = own + self.increment(own.narrowed(f.state_operand) * step, f.state)
            limits = (self.coefficient(name, f.state) for name in ("gain_min", "gain_max"))
            memory.gain[at] = moved.clipped(*limits).value()


def drive(
    trip: Value, row: Value, shape: Any, rules: Any, memory: Any, optics: Any,
    ramps: Array, fields: Array, sign_fields: Array | None,
) -> None:  # fmt: skip
    on = _Drive(shape, rules, memory, ramps + row * RAMP_COLUMNS)
    f, width, lanes, equalizer = on.f, on.width, shape.lanes, rules.equalizer
    with loop(0, shape.groups) as group:
        mean = Exact.of(memory.mean.load(group * lanes, lanes).spread(width), f.power)
        total_power, alignment = (Total(memory.partial_sums + k * VECTOR * lanes, lanes) for k in range(2))
        with loop(0, shape.span, width) as place:
            at = group * shape.stride + place
            powers = watched_powers = on.power(on.amplified, at, shape.dim)
            if equalizer == "chain":
                watched_powers = on.load(memory.powers, at, f.power, powers.range)
            elif shape.watched < shape.dim:
                watched_powers = on.power(on.pulse, at, shape.watched)
            own = None
            if equalizer in ("integral", "chaotic"):
                own = on.load(
                    memory.trim if equalizer == "integral" else memory.gain, at, f.state, rules.own_range
                )
            common = on.bias - on.coefficient("saturation", f.coefficient) * powers
            for first, last in pairwise(sorted({0, shape.kept, shape.watched, shape.dim})):
                loop_gain = on.fixed_gain(on.coupling if first < shape.kept else on.extra_coupling, place)
                self_gain = common
                if own is not None and first < shape.watched:
                    if equalizer == "integral":
                        self_gain = common + own
                    else:
                        loop_gain = (loop_gain * own.narrowed(f.state_operand)).narrowed(f.loop_gain)
                self_gain = self_gain.narrowed(f.coefficient)
                with on.components(at, first, last) as pulse_at:
                    field = on.field(fields, place, pulse_at)
                    feed_back(optics, trip, pulse_at, on.drive(pulse_at, loop_gain, field, self_gain))
            on.equalize(place, at, watched_powers, own, mean)
            total_power.add(place, watched_powers.value(watched_powers.scale))
            if sign_fields is not None:
                pulls = sign_fields.load(at, width)
                alignment.add(place, select(memory.samples.load(at, width) < 0, -pulls, pulls))
        set_mean(
            memory.mean + group * lanes, total_power.total() * 2.0**-watched_powers.scale, shape.n, f.power
        )
        if f.dac is not None:
            on.count_clips(group)
        if sign_fields is not None:
            observe(shape, memory, group, trip, alignment.total() * rules.energy_unit)
