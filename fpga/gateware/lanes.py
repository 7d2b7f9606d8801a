"""A group of lanes: its share of J and of the samples, and their dot product.

What is one bit a lane is held in one signal for the whole group. A synthesiser sees the same flip-flops
either way, and a simulator handles them all in one machine word.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from fpga.config import Config
from fpga.gateware.pipeline import Pipeline, Staged
from fpga.gateware.ram import Ram
from fpga.gateware.timing import FETCH, LANE

WORD_BITS = 32  # of the register bus, over which the weights arrive


def largest_pull(config: Config) -> int:
    """Of J·sign(v) + 2·h."""
    return config.spins * config.largest_weight + 2 * config.largest_linear


def sums_layout(config: Config) -> data.StructLayout:
    """J·v, and J·sign(v) + 2·h for the monitor."""
    signs = largest_pull(config).bit_length() + 1 if config.has("monitor") else 0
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
    """The number `value + carry[bit]`, less a bias.

    The bias keeps every sum unsigned. The carry completes a negation in the carry input of a later adder,
    which halves the logic of a ternary lane.
    """

    value: Staged
    carry: Staged | None
    bit: int = 0


def _biased(value: Value) -> Value:
    return Cat(value[:-1], ~value[-1])


def _signed_copy(value: Value, keep: Value, negate: Value) -> Value:
    """`value`, its complement if `negate`, or 0 without `keep`; biased. `negate` is high only with `keep`."""
    bias = 1 << len(value) - 1
    return Mux(keep, value, 0) ^ Mux(negate, bias - 1, bias)


def _add(a: Value, b: Value, carry: Value | None, bit: int) -> Value:
    return a + b if carry is None else (Cat(carry[bit], a) + Cat(carry[bit], b))[1:]


def _tree(pipeline: Pipeline, name: str, terms: list[Term]) -> Term:
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    a, b = _tree(pipeline, f"{name}0", terms[:half]), _tree(pipeline, f"{name}1", terms[half:])
    return Term(pipeline.stage(name, _add, a.value, b.value, a.carry, a.bit), b.carry, b.bit)


class LaneGroup(wiring.Component):
    """Neighbouring `lanes`, few enough to share their address and data wires.

    Parameters
        config: the build.
        lanes: which of its lanes these are.
        levels: of adders, in the tree of the build's largest group. A smaller group waits as long.

    Ports
        sample        in   a sample, and the lane and cell that take it
        sample_valid  in   writes `sample`
        weight        in   a bus word of weights, and its place in J
        weight_valid  in   writes `weight`
        read          in   the line of J and the cell of samples to multiply
        earlier       in   the sums of the groups before this one, a cycle before `sums`
        sums          out  `earlier` plus this group's share of J·v and of J·sign(v)

    Delay
        `latency` cycles from `read` to `sums`. Sums wrap, and are too large by `biases`.
    """

    def __init__(self, config: Config, lanes: range, levels: int) -> None:
        self._config, self._lanes = config, lanes
        self.latency = LANE + levels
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

    def _weights(self, m: Module, p: Pipeline) -> list[Value]:
        """Each lane's weight, FETCH cycles after `read`. One memory holds the lanes of one bus word."""
        config = self._config
        weights: list[Value] = []
        for first in self._lanes[:: config.weights_per_word]:
            word = first // config.weights_per_word
            slots, bits = (
                range(min(config.weights_per_word, self._lanes.stop - first)),
                range(config.weight_bits),
            )
            order = [(slot, bit) for slot in slots for bit in bits]
            if config.weight_bits == 2:  # all low bits and then all signs, as `_ternary_terms` takes them
                order.sort(key=lambda place: place[1])
            ram = Ram(m, f"weights_{word}", len(order), config.spins * config.passes)
            packed = Cat(self.weight.bits[slot * config.slot_bits + bit] for slot, bit in order)
            ram.write(self.weight_valid & (self.weight.word == word), self.weight.line, packed)
            held = dict(
                zip(order, p.fetch(f"row_{word}", ram.port, Staged(self.read.line)).value, strict=True)
            )
            weights += [Cat(held[slot, bit] for bit in bits) for slot in slots]
        return weights

    def _samples(self, m: Module, p: Pipeline) -> list[Value]:
        """Each lane's sample, FETCH cycles after `read`."""
        cell = p.at(Staged(self.read.cell, name="cell"), FETCH - 1)
        target = Signal(len(self.sample.lane) + 1)  # beyond every lane while there is no sample
        m.d.comb += target.eq(Cat(self.sample.lane, ~self.sample_valid))
        samples = []
        for lane in self._lanes:
            ram = Ram(m, f"samples_{lane}", self._config.adc_bits, 2 ** len(cell))
            ram.write(target == lane, self.sample.cell, self.sample.value)
            samples.append(ram.read(cell))
        return samples

    def _live(self, m: Module, p: Pipeline) -> Value:
        """Whether each lane holds a spin, FETCH cycles after `read`. Only a row's final pass has gaps."""
        filled, live = (Signal(len(self._lanes), name=name, reset_less=True) for name in ("filled", "live"))
        with m.If(self.sample_valid & self.sample.last):
            m.d.sync += filled.eq(Cat(self.sample.lane >= lane for lane in self._lanes))
        final = p.at(Staged(self.read.final, name="final"), FETCH - 1)
        m.d.sync += live.eq(filled | (~final).replicate(len(live)))
        return live

    def _ternary_terms(
        self, p: Pipeline, weights: list[Value], samples: list[Value], live: Value
    ) -> dict[str, list[Term]]:
        """weight·sample and weight·sign(sample) for weights of −1, 0 and 1, which need no multiplier."""
        keep = p.net("keep", operator.and_, Staged(live, FETCH), Cat(weight[0] for weight in weights))
        negate = p.net("negate", operator.and_, keep, Cat(weight[1] for weight in weights))
        terms: dict[str, list[Term]] = {"field": [], "signs": []}
        for k, (lane, sample) in enumerate(zip(self._lanes, samples, strict=True)):
            given = Staged(sample, FETCH)
            copy = p.stage(f"term_{lane}", _signed_copy, given, keep.value[k], negate.value[k])
            terms["field"].append(Term(copy, negate, k))
            if self._config.has("monitor"):  # ±1 or 0 in two bits, of which the copy has the upper one
                sign = Cat(p.at(keep, copy.cycle)[k], copy.value[-1])
                terms["signs"].append(Term(Staged(sign, copy.cycle), None))
        return terms

    def _wide_terms(
        self, p: Pipeline, weights: list[Value], samples: list[Value], live: Value
    ) -> dict[str, list[Term]]:
        """The same for wider weights."""
        negate = p.net("negate", operator.and_, Staged(live, FETCH), Cat(sample[-1] for sample in samples))
        terms: dict[str, list[Term]] = {"field": [], "signs": []}
        for k, (lane, weight, sample) in enumerate(zip(self._lanes, weights, samples, strict=True)):
            product = Staged(Mux(live[k], weight.as_signed() * sample.as_signed(), 0), FETCH)
            terms["field"].append(Term(p.stage(f"term_{lane}", _biased, product), None))
            if self._config.has("monitor"):
                copy = p.stage(f"sign_{lane}", _signed_copy, Staged(weight, FETCH), live[k], negate.value[k])
                terms["signs"].append(Term(copy, negate, k))
        return terms

    def elaborate(self, platform: object) -> Module:
        m = Module()
        p = Pipeline(m)
        form = self._ternary_terms if self._config.weight_bits == 2 else self._wide_terms
        for name, terms in form(p, self._weights(m, p), self._samples(m, p), self._live(m, p)).items():
            if terms:
                total, earlier = _tree(p, f"{name}_", terms), Staged(self.earlier[name], self.latency - 1)
                joined = p.stage(name, _add, total.value, earlier, total.carry, total.bit)
                m.d.comb += self.sums[name].eq(joined.value)
        return m
