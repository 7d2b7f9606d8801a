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
from fpga.gateware.ports import in_slice
from fpga.gateware.pulses import PulsePipeline, last_in_slice, live_slices, slice_pulses
from fpga.gateware.ram import Ram

_MEMBERS = (0, 1)  # Y₁ and Y₂ of a link


class Chain:
    """The Y memory, the gains g that follow from it, and its update.

    The gains take 14 cycles and depend on no sample. So after `prepare` a sweep over the links runs ahead
    of the trip and leaves them in a memory, with a copy of Y. The trip reads that copy and writes the new
    Y, so one that breaks off has changed nothing that its successor reads.

    `closed` is the switch on this trip, and `saturated` tells whether a number of its sweep saturated.

    Slice `index` has the links from its own spins to the next. It shows their P as `push`, and gets that of
    the slice before it as `push_before`.
    """

    def __init__(
        self,
        m: Module,
        config: Config,
        settings: PureInterface,
        closed: Value,
        prepare: Value,
        index: int = 0,
        push_before: Value | None = None,
    ) -> None:
        self._settings, self._closed = settings, closed
        self._is_last = index == config.pulses_per_clock - 1  # its links lead on to slice 0's next spins
        f, spins = config.formats, config.slice_spins
        self._y = [Ram(m, f"y_{k}", shape_of(f.y), spins) for k in _MEMBERS]
        self._copy = [Ram(m, f"y_copy_{k}", shape_of(f.y), spins) for k in _MEMBERS]
        self._gains = Ram(m, "gains", shape_of(f.factor), spins)

        links = slice_pulses(config).create(path=("links",))
        link = Signal(range(spins))
        place = links.payload.place
        m.d.comb += [
            place.first.eq(link == 0),
            place.last.eq(link == last_in_slice(config, settings.last_spin)),
            place.spin_first.eq(1),
        ]
        if config.is_wide:
            m.d.comb += links.payload.live.eq(live_slices(config, settings.last_spin, place.last))
        with m.If(prepare):
            m.d.sync += [links.valid.eq(1), link.eq(0)]
        with m.Elif(links.valid):
            m.d.sync += [links.valid.eq(~place.last), link.eq(link + 1)]
        narrow = Narrower(PulsePipeline(m, config, links, index))
        self.push = self._sweep(narrow, Staged(link), push_before)
        self.saturated = closed & narrow.saturated(by=timing.PREPARE)

    def _sweep(self, narrow: Narrower, link: Staged, push_before: Value | None) -> Value:
        """g_q = 1 − P_q + P_{q−1}, with P_q = δ_eq·(Y₁² − Y₂²) and nothing beyond the chain's ends."""
        p, f = narrow.p, narrow.formats
        exists = p.wire(operator.invert, p.last) if self._is_last else p.if_live(1, p.index + 1)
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
        behind = push if push_before is None else Staged(push_before, push.cycle, name="push_before")
        if p.index == 0:  # the sweep has no gaps, so the link before this one is a cycle further on
            behind = Staged(p.at(behind, push.cycle + 1), push.cycle)
            behind = p.wire(lambda x, first: Mux(first, 0, x), behind, p.first)
        pulled = p.stage("pulled", lambda x: x + f.factor.one, behind)
        wide = p.stage("gain_wide", lambda a, x, there: a - Mux(there, x, 0), pulled, push, exists)
        gain = narrow("chain_gain", wide, f.factor.fraction, f.factor)
        assert gain.cycle < timing.PREPARE
        p.store(self._gains, p.spin, gain)
        return push.value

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
        self,
        narrow: Narrower,
        powers: Staged,
        whole: Staged,
        rate: Value,
        host: stream.Interface,
        powers_after: Value | None = None,
    ) -> None:
        """Y·(1 ± δ_eq·Δ) for each link, once the power at its far end is `whole`. `host` also writes Y.

        powers_after: those of the next slice, in the same cycle as `powers`.
        """
        p, f, narrow = narrow.p, narrow.formats, narrow.for_links()
        near, far = powers.value, powers if powers_after is None else Staged(powers_after, powers.cycle)
        if self._is_last:
            near = p.running(
                "power_before", near.shape(), lambda old, x, ok: Mux(ok, x, old), powers, whole
            ).value
            spin = p.spin(powers.cycle - 1)
            acts = p.stage("link_acts", lambda q, ok: self._closed & ok & (q != 0), spin, whole)
            link = p.stage("link", lambda q: (q - 1)[: len(q)], spin)
        else:
            acts = p.stage("link_acts", operator.and_, p.if_live(whole, p.index + 1), self._closed)
            link = p.spin(powers.cycle)
        delta = p.stage("delta", lambda x: (near - x)[: len(x)].as_signed(), far)
        loading, loaded = in_slice(p.config, p.index, host.valid, host.payload.link)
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
            loads = loading & (host.payload.member == k)
            self._y[k].write(
                loads | p.when(acts, new.cycle),
                Mux(loads, loaded, p.at(link, new.cycle)),
                Mux(loads, host.payload.value[: f.y.width], new.value),
            )
