"""A group of lanes: its share of J and of the samples, and their dot product."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from fpga.config import Config
from fpga.gateware.pipeline import Pipeline, Staged
from fpga.gateware.ram import Ram

WORD_BITS = 32


def sums_layout(config: Config) -> data.StructLayout:
    """J·v, and J·sign(v) for the monitor. A sign is smaller than a sample by all but one of its bits."""
    signs = config.sum_bits - config.adc_bits + 1 if config.has("monitor") else 0
    return data.StructLayout({"field": config.sum_bits, "signs": signs})


def _cell_bits(config: Config) -> int:
    return 1 + ceil_log2(config.dim) + ceil_log2(config.passes)


def sample_write(config: Config) -> data.StructLayout:
    """A sample for one `cell` of one `lane`. The trip's `last` tells which lanes the final pass uses."""
    return data.StructLayout(
        {"cell": _cell_bits(config), "lane": range(config.lanes), "last": 1, "value": config.adc_bits}
    )


def weight_write(config: Config) -> data.StructLayout:
    """One `word` of a `line`, which is one pass of one row of J."""
    return data.StructLayout(
        {"line": range(config.spins * config.passes), "word": range(config.words_per_pass), "bits": WORD_BITS}
    )


def lane_read(config: Config) -> data.StructLayout:
    """The `line` of J to multiply with the samples in `cell`, and whether it is its row's `final` pass."""
    return data.StructLayout(
        {"line": range(config.spins * config.passes), "cell": _cell_bits(config), "final": 1}
    )


@dataclass(frozen=True)
class Term:
    """The number `value + carry`, less a bias.

    The bias keeps every sum unsigned. The carry completes a negation in the carry input of a later adder,
    which halves the logic of a ternary lane.
    """

    value: Staged
    carry: Staged | None


def _biased(value: Value) -> Value:
    return Cat(value[:-1], ~value[-1])


def _add(a: Value, b: Value, carry: Value | None) -> Value:
    return a + b if carry is None else (Cat(carry, a) + Cat(carry, b))[1:]


def _tree(pipeline: Pipeline, name: str, terms: list[Term]) -> Term:
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    a, b = _tree(pipeline, f"{name}0", terms[:half]), _tree(pipeline, f"{name}1", terms[half:])
    return Term(pipeline.stage(name, _add, a.value, b.value, a.carry), b.carry)


class LaneGroup(wiring.Component):
    """Neighbouring `lanes`, few enough to share their address and data wires.

    `sums` is `earlier` plus the group's share of J·v and of J·sign(v), `latency` cycles after `read`;
    `earlier` is due one cycle before that. Sums wrap, and are too large by `biases`.
    """

    def __init__(self, config: Config, lanes: range, levels: int) -> None:
        self._config, self._lanes = config, lanes
        self.latency = 4 + levels
        sums = sums_layout(config)
        product_bits = config.adc_bits + (0 if config.weight_bits == 2 else config.weight_bits)
        self.biases = {
            "field": len(lanes) << (product_bits - 1),
            "signs": len(lanes) << (config.weight_bits - 1),
        }
        super().__init__(
            {
                "sample": In(sample_write(config)),
                "sample_valid": In(1),
                "weight": In(weight_write(config)),
                "weight_valid": In(1),
                "read": In(lane_read(config)),
                "earlier": In(sums),
                "sums": Out(sums),
            }
        )

    def _weights(self, m: Module, pipeline: Pipeline) -> dict[int, Value]:
        config = self._config
        weights: dict[int, Value] = {}
        for first in self._lanes[:: config.weights_per_word]:
            word = first // config.weights_per_word
            lanes = range(first, min(first + config.weights_per_word, self._lanes.stop))
            ram = Ram(m, f"weights_{word}", len(lanes) * config.weight_bits, config.spins * config.passes)
            slots = [self.weight.bits.word_select(k, config.slot_bits) for k in range(len(lanes))]
            packed = Cat(slot[: config.weight_bits] for slot in slots)
            ram.write(self.weight_valid & (self.weight.word == word), self.weight.line, packed)
            held = pipeline.fetch(f"row_{word}", ram.port, Staged(self.read.line)).value
            weights |= {lane: held.word_select(lane - first, config.weight_bits) for lane in lanes}
        return weights

    def _sample(self, m: Module, lane: int, cell: Value) -> Value:
        ram = Ram(m, f"samples_{lane}", self._config.adc_bits, 2 ** len(cell))
        ram.write(self.sample_valid & (self.sample.lane == lane), self.sample.cell, self.sample.value)
        return ram.read(cell)

    def _terms(self, pipeline: Pipeline, lane: int, weight: Value, sample: Value, live: Value) -> list[Term]:
        """weight·sample and weight·sign(sample), or zero where the lane holds no spin."""

        def term(name: str, value: Value, carry: Value | None = None) -> Term:
            held = pipeline.stage(f"{name}_{lane}", _biased, Staged(value, 2))
            return Term(held, None if carry is None else Staged(carry, 2, name=f"{name}_carry_{lane}"))

        def signed_copy(name: str, value: Value, negate: Value, keep: Value) -> Term:
            return term(name, Mux(keep, value ^ negate.replicate(len(value)), 0), negate & keep)

        if self._config.weight_bits == 2:
            keep = live & weight[0]
            sign = Mux(keep, Cat(1, weight[1] ^ sample[-1]), 0)
            return [signed_copy("term", sample, weight[1], keep), term("sign", sign)]
        product = Mux(live, weight.as_signed() * sample.as_signed(), 0)
        return [term("term", product), signed_copy("sign", weight, sample[-1], live)]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipeline = Pipeline(m)
        weights = self._weights(m, pipeline)
        cell, final = (pipeline.at(Staged(self.read[name], name=name), 1) for name in ("cell", "final"))
        terms = []
        for lane in self._lanes:
            filled, live = (Signal(name=f"{name}_{lane}", reset_less=True) for name in ("filled", "live"))
            with m.If(self.sample_valid & self.sample.last):
                m.d.sync += filled.eq(self.sample.lane >= lane)
            m.d.sync += live.eq(filled | ~final)
            terms.append(self._terms(pipeline, lane, weights[lane], self._sample(m, lane, cell), live))
        for index, name in enumerate(("field", "signs") if self._config.has("monitor") else ("field",)):
            total = _tree(pipeline, f"{name}_", [pair[index] for pair in terms])
            earlier = Staged(self.earlier[name], self.latency - 1)
            m.d.comb += self.sums[name].eq(
                pipeline.stage(name, _add, total.value, earlier, total.carry).value
            )
        return m
