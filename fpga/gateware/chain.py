"""The paper's equalization block: two equalizers Y on each link of an open chain of spins."""

from __future__ import annotations

import operator

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import PureInterface

from fpga.config import Config
from fpga.gateware import timing
from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Staged
from fpga.gateware.pulses import PulsePipeline, pulses
from fpga.gateware.ram import Ram

_MEMBERS = (0, 1)  # Y₁ and Y₂ of a link


class Chain:
    """The Y memory, the gains g that follow from it, and its update.

    The gains take 14 cycles and depend on no sample. So after `prepare` a sweep over the links runs ahead
    of the trip and leaves them in a memory, with a copy of Y. The trip reads that copy and writes the new
    Y, so one that breaks off has changed nothing that its successor reads.

    `closed` is the switch on this trip, and `saturated` tells whether a number of its sweep saturated.
    """

    def __init__(
        self, m: Module, config: Config, settings: PureInterface, closed: Value, prepare: Value
    ) -> None:
        self._settings, self._closed = settings, closed
        f = config.formats
        self._y = [Ram(m, f"y_{k}", shape_of(f.y), config.spins) for k in _MEMBERS]
        self._copy = [Ram(m, f"y_copy_{k}", shape_of(f.y), config.spins) for k in _MEMBERS]
        self._gains = Ram(m, "gains", shape_of(f.factor), config.spins)

        links = pulses().create(path=("links",))
        link = Signal.like(settings.last_spin)
        place = links.payload.place
        m.d.comb += [
            place.first.eq(link == 0),
            place.last.eq(link == settings.last_spin),
            place.spin_first.eq(1),
        ]
        with m.If(prepare):
            m.d.sync += [links.valid.eq(1), link.eq(0)]
        with m.Elif(links.valid):
            m.d.sync += [links.valid.eq(~place.last), link.eq(link + 1)]
        narrow = Narrower(PulsePipeline(m, config, links))
        self._sweep(narrow, Staged(link))
        self.saturated = closed & narrow.saturated(by=timing.PREPARE)

    def _sweep(self, narrow: Narrower, link: Staged) -> None:
        """g_q = 1 − P_q + P_{q−1}, with P_q = δ_eq·(Y₁² − Y₂²) and nothing beyond the chain's ends."""
        p, f = narrow.p, narrow.formats
        exists = p.wire(operator.invert, p.last)
        squares = []
        for k in _MEMBERS:
            y = p.fetch(f"y_{k}", self._y[k].port, link)
            p.store(self._copy[k], p.spin, y)
            operand = narrow(f"y_operand_{k}", y, f.y.fraction, f.y_operand, exists)
            squares.append(p.product(f"y_square_{k}", operand, operand))
        difference = p.stage("y_difference", operator.sub, *squares)
        imbalance = narrow("imbalance", difference, 2 * f.y_operand.fraction, f.state_operand, exists)
        exact = p.product("push_exact", self._settings.chain_strength, imbalance)
        push = narrow("push", exact, f.coefficient.fraction + f.state_operand.fraction, f.factor, exists)
        # The sweep has no gaps, so the link before this one is a cycle further on.
        behind = Staged(p.at(push, push.cycle + 1), push.cycle)
        pulled = p.stage("pulled", lambda x, first: Mux(first, 0, x) + f.factor.one, behind, p.first)
        wide = p.stage("gain_wide", lambda a, x, there: a - Mux(there, x, 0), pulled, push, exists)
        gain = narrow("chain_gain", wide, f.factor.fraction, f.factor)
        assert gain.cycle < timing.PREPARE
        p.store(self._gains, p.spin, gain)

    def amplify(self, narrow: Narrower, amplitudes: Staged) -> Staged:
        """The pulses, their watched components times g while the switch is closed."""
        p, f = narrow.p, narrow.formats
        stored = p.read(self._gains, p.spin(timing.COUNT))
        component = p.component(timing.COUNT)
        acts = p.stage("chain_acts", lambda mu: self._closed & (mu < self._settings.watched), component)
        gain = p.stage("gain", lambda g, acts: Mux(acts, g, f.factor.one), stored, acts)
        exact = p.product("amplified_exact", gain, amplitudes)
        return narrow("amplified", exact, f.factor.fraction + f.amplitude.fraction, f.amplitude)

    def update(
        self, narrow: Narrower, powers: Staged, whole: Staged, rate: Value, host: stream.Interface
    ) -> None:
        """Y·(1 ± δ_eq·Δ) for the link behind each spin, once its power is `whole`. `host` also writes Y."""
        p, f = narrow.p, narrow.formats
        before = p.running(
            "power_before", powers.value.shape(), lambda old, x, ok: Mux(ok, x, old), powers, whole
        )
        delta = p.stage("delta", lambda x: (before.value - x)[: len(x)].as_signed(), powers)
        spin = p.spin(powers.cycle - 1)
        acts = p.stage("link_acts", lambda q, ok: self._closed & ok & (q != 0), spin, whole)
        link = p.stage("link", lambda q: (q - 1)[: len(q)], spin)
        exact = p.product("step_exact", rate, delta)
        step = narrow("step", exact, f.coefficient.fraction + f.power.fraction, f.step, acts)
        for k, combine in zip(_MEMBERS, (operator.add, operator.sub), strict=True):
            y = p.fetch(f"y_old_{k}", self._copy[k].port, link)
            operand = narrow(f"y_old_operand_{k}", y, f.y.fraction, f.y_operand, acts)
            exact = p.product(f"y_change_exact_{k}", operand, step)
            fraction = f.y_operand.fraction + f.step.fraction
            if k and p.config.rounding == "truncate":  # unlike rounding to even, this is not symmetric
                exact, combine = p.stage("y_change_negated", operator.neg, exact), operator.add
            change = narrow.increment(f"y_change_{k}", exact, fraction, f.y)
            new = narrow(f"y_new_{k}", p.stage(f"y_sum_{k}", combine, y, change), f.y.fraction, f.y, acts)
            loads = host.valid & (host.payload.member == k)
            self._y[k].write(
                loads | p.when(acts, new.cycle),
                Mux(loads, host.payload.link, p.at(link, new.cycle)),
                Mux(loads, host.payload.value[: f.y.width], new.value),
            )
