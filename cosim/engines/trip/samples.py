"""From the readings to the lane samples, for `golden` and `float` alike.

Each `narrowed` is a stage of `fpga.golden`. For `float` every format is None, and nothing is narrowed.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from cosim.engines.codegen.vector import Array, Value, Variable, constant, loop
from cosim.engines.trip.exact import Exact


class Pass:
    """What is done to a vector of spins on either side of J·v. `at` is its place in an array of spins."""

    def __init__(self, shape: Any, rules: Any, memory: Any) -> None:
        self.shape, self.rules, self.memory = shape, rules, memory
        self.f, self.width = rules.formats, shape.width

    def load(self, array: Array, at: Value, format: Any, range: Any = None) -> Exact:
        return Exact.of(array.load(at, self.width), format, range)

    def coefficient(self, name: str, format: Any) -> Exact:
        number = getattr(self.rules, name)
        return Exact.of(number.value, format, number.range)

    @contextmanager
    def components(self, at: Value, first: int, last: int) -> Iterator[Value]:
        with loop(first, last) as component:
            yield at + component * self.shape.plane

    def pulse(self, at: Value) -> Exact:
        return self.load(self.memory.readings, at, self.f.adc)

    def amplified(self, at: Value) -> Exact:
        if self.rules.equalizer != "chain":
            return self.pulse(at)
        return self.load(self.memory.amplified, at, self.f.amplitude)

    def sum_over(self, count: int, term: Any) -> Exact:
        """Σ term(k) for k below `count`."""
        first = term(constant(0))
        total = Variable(first.value(first.scale))
        with loop(1, count) as k:
            total.value = (Exact(total.value, scale=first.scale) + term(k)).value(first.scale)
        return Exact(
            total.value, first.fraction, (count * first.range[0], count * first.range[1]), first.scale
        )

    def power(self, amplitude: Any, at: Value, count: int) -> Exact:
        return self.sum_over(count, lambda k: amplitude(at + k * self.shape.plane).squared()).narrowed(
            self.f.power
        )

    def y(self, at: Value) -> list[Exact]:
        return [self.load(self.memory.y, at + self.shape.plane * k, self.f.y) for k in range(2)]


def shape_samples(_: Value, __: Value, shape: Any, rules: Any, memory: Any) -> None:
    """The chain's gain and the metric. Without either, the readings are the samples."""
    on, f = Pass(shape, rules, memory), rules.formats

    def put_sample(at: Value, value: Exact) -> None:
        sample = value.narrowed(f.sample)
        memory.samples[at] = sample.value(f.sample.fraction).astype(np.int32) if f.sample else sample.value()

    with loop(0, shape.plane, shape.stride) as start:
        if rules.equalizer == "chain":
            with loop(0, shape.span, on.width) as place:
                plus, minus = (y.narrowed(f.y_operand) for y in on.y(start + place))
                imbalance = (plus.squared() - minus.squared()).narrowed(f.state_operand)
                push = (on.coefficient("chain_strength", f.coefficient) * imbalance).narrowed(f.factor)
                memory.pushes[place + shape.lanes] = push.value()
        with loop(0, shape.span, on.width) as place:
            at = start + place
            if rules.equalizer == "chain":
                memory.powers[at] = on.power(on.pulse, at, shape.watched).value()
                before, after = (on.load(memory.pushes, place + k, f.factor) for k in (0, shape.lanes))
                chain_gain = (Exact.whole(1) - after + before).narrowed(f.factor)
                for first, last in pairwise(sorted({0, shape.watched, shape.dim})):
                    with on.components(at, first, last) as pulse_at:
                        pulse = on.pulse(pulse_at)
                        amplified = (
                            (chain_gain * pulse).narrowed(f.amplitude) if first < shape.watched else pulse
                        )
                        memory.amplified[pulse_at] = amplified.value()
                        if rules.metric is None:
                            put_sample(pulse_at, amplified)
            if rules.metric is not None:
                with loop(0, shape.dim) as row:

                    def term(k: Value) -> Exact:
                        entry = Exact.of(rules.metric[row * shape.dim + k], f.factor)
                        return entry * on.amplified(at + k * shape.plane)

                    put_sample(at + row * shape.plane, on.sum_over(shape.dim, term))
