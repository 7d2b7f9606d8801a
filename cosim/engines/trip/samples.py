"""From the readings to the lane samples, for `golden` and `float` alike.

The arithmetic is in the block functions of `fpga.golden`. This file fetches and stores their numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from cosim.engines.codegen.vector import Array, Value, Variable, constant, loop
from cosim.engines.trip.arguments import Arrays, PhaseRules, Shape
from cosim.engines.trip.exact import Exact, Range
from cosim.engines.trip.narrowing import VectorNarrower
from fpga.formats import Format
from fpga.golden import chain, metric, word
from fpga.golden.narrowing import Codes
from fpga.golden.power import power_of_squares


def exact(codes: Codes) -> Exact:
    """A block function returns the kind of codes that it was given."""
    assert isinstance(codes, Exact)
    return codes


class Pass:
    """What is done to a vector of spins on either side of J·v. Every `Exact` here counts in codes.

    `at` is a vector's place in an array of spins or pulses, and `place` the same within its group.
    """

    def __init__(self, shape: Shape[Value], rules: PhaseRules[Array, Value], memory: Arrays[Array]) -> None:
        self.shape, self.rules, self.memory = shape, rules, memory
        self.f, self.slots = rules.formats, shape.slots
        self.narrow = VectorNarrower(
            self.f, self.slots, fixed_point=rules.fixed_point, truncate=rules.truncate
        )

    def codes(self, value: Value, format: Format, range: Range | None = None) -> Exact:
        """From memory, where an integer is a code and a float a value."""
        return Exact.of(value, format if self.rules.fixed_point else None, range) << format.fraction

    def load(self, array: Array, at: Value, format: Format, range: Range | None = None) -> Exact:
        return self.codes(array.load(at, self.slots), format, range)

    def store(self, array: Array, at: Value, codes: Codes, format: Format) -> None:
        if array.dtype.kind == "f":
            array[at] = (exact(codes) >> format.fraction).value()
        else:
            array[at] = exact(codes).value().astype(np.int32)

    def coefficient(self, name: str, format: Format) -> Exact:
        number = (self.rules.constants | self.rules.steady)[name]
        return self.codes(number.value, format, number.range)

    def spins_from(self, place: Value, ahead: int = 0) -> Value:
        """Which slots hold a spin that has `ahead` more after it."""
        left = self.shape.span - place - ahead * self.shape.interleave
        return constant(range(self.slots), np.int64, self.slots) < left

    @contextmanager
    def components(self, at: Value, first: int, last: int) -> Iterator[Value]:
        with loop(first, last) as component:
            yield at + component * self.shape.plane

    def pulse(self, at: Value) -> Exact:
        return exact(word.amplitude(self.narrow, self.load(self.memory.readings, at, self.f.adc)))

    def amplified(self, at: Value) -> Exact:
        if self.rules.equalizer != "chain":
            return self.pulse(at)
        return self.load(self.memory.amplified, at, self.f.amplitude)

    def sum_over(self, count: int, term: Callable[[Value], Exact]) -> Exact:
        """Σ term(k) for k below `count`."""
        first = term(constant(0))
        total = Variable(first.value(first.scale))
        with loop(1, count) as k:
            total.value = (Exact(total.value, scale=first.scale) + term(k)).value(first.scale)
        span = (count * first.range[0], count * first.range[1])
        return Exact(total.value, first.fraction, span, first.scale)

    def power(self, amplitude: Callable[[Value], Exact], at: Value, count: int) -> Exact:
        squares = self.sum_over(count, lambda k: amplitude(at + k * self.shape.plane).squared())
        return exact(power_of_squares(self.narrow, "power", squares))

    def y(self, at: Value) -> list[Exact]:
        return [self.load(self.memory.y, at + self.shape.plane * k, self.f.y) for k in range(2)]


class _Shaping(Pass):
    def push(self, place: Value, at: Value) -> None:
        first, second = (chain.y_operand(self.narrow, y) for y in self.y(at))
        push = chain.push(self.narrow, first, second, self.coefficient("chain_strength", self.f.coefficient))
        self.store(self.memory.pushes, place + self.shape.interleave, push, self.f.factor)

    def amplify(self, place: Value, at: Value) -> None:
        f, shape, memory = self.f, self.shape, self.memory
        self.store(memory.powers, at, self.power(self.pulse, at, shape.watched), f.power)
        before, after = (self.load(memory.pushes, place + k, f.factor) for k in (0, shape.interleave))
        gain = chain.gain(self.narrow, before, after)
        for first, last in pairwise(sorted({0, shape.watched, shape.dim})):
            with self.components(at, first, last) as pulse_at:
                pulse: Codes = self.pulse(pulse_at)
                if first < shape.watched:
                    pulse = chain.amplified(self.narrow, gain, pulse)
                self.store(memory.amplified, pulse_at, pulse, f.amplitude)
                if self.rules.metric is None:
                    self.store(
                        memory.samples, pulse_at, metric.sample(self.narrow, pulse, mixed=False), f.sample
                    )

    def mix(self, at: Value, entries: Array) -> None:
        f, dim, plane = self.f, self.shape.dim, self.shape.plane
        with loop(0, dim) as row:

            def term(k: Value) -> Exact:
                return self.codes(entries[row * dim + k], f.factor) * self.amplified(at + k * plane)

            sample = metric.sample(self.narrow, self.sum_over(dim, term), mixed=True)
            self.store(self.memory.samples, at + row * plane, sample, f.sample)


def is_shaped(rules: PhaseRules[Any, Any]) -> bool:
    """Without the chain's gain and a metric, the readings are the samples."""
    return rules.equalizer == "chain" or rules.metric is not None


def shape_samples(
    _: Value, __: Value, shape: Shape[Value], rules: PhaseRules[Array, Value], memory: Arrays[Array]
) -> None:
    """The chain's gain and the metric. Padding is 0 throughout, so it cannot saturate here."""
    on, everywhere = _Shaping(shape, rules, memory), constant(True, bool, shape.slots)
    with loop(0, shape.groups) as group:
        start = group * shape.stride
        on.narrow.saturations.value = constant(0, np.int64, shape.slots)
        with on.narrow.watching(everywhere):
            if rules.equalizer == "chain":
                with loop(0, shape.span, shape.slots) as place:
                    on.push(place, start + place)
            with loop(0, shape.span, shape.slots) as place:
                if rules.equalizer == "chain":
                    on.amplify(place, start + place)
                if rules.metric is not None:
                    on.mix(start + place, rules.metric)
        memory.saturations[group * shape.slots] = on.narrow.saturations.value
