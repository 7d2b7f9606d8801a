"""From the fields to the next trip's light, with the equalizers."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cosim.engines.codegen.vector import Array, Value, Variable, constant, loop, select
from cosim.engines.layout import VECTOR
from cosim.engines.trip.exact import Exact
from cosim.engines.trip.optics import feed_back
from cosim.engines.trip.rules import RAMP_COLUMNS
from cosim.engines.trip.samples import Pass
from cosim.engines.trip.totals import Total, observe, set_mean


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
            excess = (amplified - self.pulse(at)).narrowed(f.amplitude)
            total += self.coefficient("bypass", f.coefficient) * excess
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
        lanes, memory = self.shape.lanes, self.memory
        for seen, counts in ((self.adc_clips, memory.adc_clips), (self.dac_clips, memory.dac_clips)):
            new = seen.value.astype(np.int64).fold(lanes)
            counts[group * lanes] = counts.load(group * lanes, lanes) + new
            seen.value = constant(0, np.int32, self.width)

    def increment(self, value: Exact, format: Any) -> Exact:
        return value.rounded(format, self.rules.truncate)

    def equalize(self, at: Value, powers: Exact, correction: Any, mean: Exact) -> None:
        f, memory, rate = self.f, self.memory, self.coefficient("rate", self.f.coefficient)
        if self.rules.equalizer == "chain":
            following = self.load(memory.powers, at + self.shape.lanes, f.power, powers.range)
            step = (rate * (powers - following)).narrowed(f.step)
            for k, (y, signed) in enumerate(zip(self.y(at), (step, -step), strict=True)):
                moved = y + self.increment(y.narrowed(f.y_operand) * signed, f.y)
                memory.y[at + self.shape.plane * k] = moved.narrowed(f.y).value()
        elif self.rules.equalizer == "integral":
            limit = self.coefficient("trim_limit", f.state)
            moved = correction + self.increment(rate * (mean - powers), f.state)
            memory.trim[at] = moved.clipped(-limit, limit).value()
        elif self.rules.equalizer == "chaotic":
            step = (rate * (self.target - powers)).narrowed(f.step)
            moved = correction + self.increment(correction.narrowed(f.state_operand) * step, f.state)
            limits = (self.coefficient(name, f.state) for name in ("gain_min", "gain_max"))
            memory.gain[at] = moved.clipped(*limits).value()

    def spins(self, place: Value, at: Value, mean: Exact, fields: Array, emit: Callable) -> Exact:
        """For a vector of spins: `emit` each pulse's drive, move the equalizers, return the watched S²."""
        f, shape, equalizer = self.f, self.shape, self.rules.equalizer
        powers = watched_powers = self.power(self.amplified, at, shape.dim)
        if equalizer == "chain":
            watched_powers = self.load(self.memory.powers, at, f.power, powers.range)
        elif shape.watched < shape.dim:
            watched_powers = self.power(self.pulse, at, shape.watched)
        kept_in = {"integral": self.memory.trim, "chaotic": self.memory.gain}.get(equalizer)
        correction = kept_in and self.load(kept_in, at, f.state, self.rules.correction_range)  # u or e
        untrimmed = self.bias - self.coefficient("saturation", f.coefficient) * powers
        for first, last in pairwise(sorted({0, shape.kept, shape.watched, shape.dim})):
            loop_gain = self.fixed_gain(self.coupling if first < shape.kept else self.extra_coupling, place)
            self_gain = untrimmed
            if correction and first < shape.watched:
                if equalizer == "integral":
                    self_gain += correction
                else:
                    loop_gain = (loop_gain * correction.narrowed(f.state_operand)).narrowed(f.loop_gain)
            self_gain = self_gain.narrowed(f.coefficient)
            with self.components(at, first, last) as pulse:
                emit(pulse, self.drive(pulse, loop_gain, self.field(fields, place, pulse), self_gain))
        self.equalize(at, watched_powers, correction, mean)
        return watched_powers


def drive(
    trip: Value, row: Value, shape: Any, rules: Any, memory: Any, optics: Any,
    ramps: Array, fields: Array, sign_fields: Array | None,
) -> None:  # fmt: skip
    """`row` is this trip's in `ramps`. `place` counts within a group, `at` within an array of spins."""
    on = _Drive(shape, rules, memory, ramps + row * RAMP_COLUMNS)
    f, width, lanes = on.f, on.width, shape.lanes
    with loop(0, shape.groups) as group:
        means = memory.mean + group * lanes
        mean = Exact.of(means.load(0, lanes).spread(width), f.power)
        total_power, alignment = (Total(memory.partial_sums + k * VECTOR * lanes, lanes) for k in range(2))
        with loop(0, shape.span, width) as place:
            at = group * shape.stride + place
            powers = on.spins(place, at, mean, fields, partial(feed_back, optics, trip))
            total_power.add(place, powers.value(powers.scale))
            if sign_fields is not None:
                pulls = sign_fields.load(at, width)
                alignment.add(place, select(memory.samples.load(at, width) < 0, -pulls, pulls))
        set_mean(means, total_power.total() * 2.0**-powers.scale, shape.n, f.power)
        if f.dac is not None:
            on.count_clips(group)
        if sign_fields is not None:
            observe(shape, memory, group, trip, alignment.total() * rules.energy_unit)
