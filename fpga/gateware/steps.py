"""Step lanes: what stands before the lanes and behind them when they multiply only each sample's change."""

from __future__ import annotations

import operator
from functools import reduce

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import timing
from fpga.gateware.pipeline import Staged, times
from fpga.gateware.ports import beat, slots
from fpga.gateware.products import lane_steps
from fpga.gateware.pulses import PulsePipeline, slice_pulses
from fpga.gateware.ram import registered


class Stepper(wiring.Component):
    """Keeps a copy of each sample, and gives the steps by which that copy follows it.

    The copies have two banks, so a trip that breaks off leaves them as they were.

    Parameters
        config: the build.

    Ports
        i      in   the lane samples
        signs  in   they are signs, each one largest step from 0: the copies start anew, now and after them
        stale  in   strobe: J is being written, so they start anew after the next trip
        start  in   strobe: the trip that came last is swept
        o      out  each sample's steps, as `products.lane_steps` codes them
        shift  out  from `start` on: log₂ of that trip's step
        anew   out  from `start` on: its copies began at 0

    Delay
        `timing.stepping` cycles from `i` to `o`.
    """

    def __init__(self, config: Config) -> None:
        self._config, count = config, config.pulses_per_clock
        super().__init__(
            {
                "i": In(slice_pulses(config, sample=beat(config.adc_bits, count))),
                "signs": In(1),
                "stale": In(1),
                "start": In(1),
                "o": Out(slice_pulses(config, sample=beat(config.lane_bits, count))),
                "shift": Out(range(config.largest_step.bit_length())),
                "anew": Out(1),
            }
        )

    def _aim(self, p: PulsePipeline, sample: Staged, step: Value) -> Staged:
        """A copy ends less than half a step beyond its aim. This margin keeps it within its format."""
        end, shape = -self._config.formats.sample.lowest, sample.value.shape()
        lowest = registered(p.m, "lowest_aim", ((step >> 1) - end)[: shape.width].as_signed())
        highest = registered(p.m, "highest_aim", (end - (step >> 1 | step[0]))[: shape.width].as_signed())
        early = p.since(sample, timing.COUNT)
        under = p.stage("under", operator.lt, early, lowest)
        over = p.stage("over", operator.gt, early, highest)
        return p.stage("aim", lambda x, a, b: Mux(a, lowest, Mux(b, highest, x)), sample, under, over)

    def _counts(self, p: PulsePipeline, gap: Staged, step: Value) -> Staged:
        """The nearest whole steps in `gap`, plus the most that there can be. A tie goes towards 0."""
        most = self._config.most_steps
        above = [registered(p.m, f"above_{k}", times(step, 2 * k + 1) >> 1) for k in range(most)]
        below = [registered(p.m, f"below_{k}", -bound) for k, bound in enumerate(above)]
        passed = p.stage("passed", lambda x: Cat(*(x >= b for b in below), *(x > b for b in above)), gap)
        return p.net("counts", lambda bits: Value.cast(sum(bits))[: self._config.step_bits], passed)

    def _following_shift(self, p: PulsePipeline, gaps: list[Staged]) -> Value:
        """The largest step of which the widest gap holds `most_steps`. An OR has that gap's top bit."""
        config = self._config
        sizes = [p.stage(f"size_{k}", abs, gap) for k, gap in enumerate(gaps)]

        def gathered(so_far: Value, first: Value, *sizes: Value) -> Value:
            return reduce(operator.or_, sizes, Mux(first, 0, so_far))

        widest = p.running("widest", len(sizes[0].value), gathered, p.first, *sizes)
        shift: Value | int = 0
        for place in range(1, config.largest_step.bit_length()):
            shift = Mux(widest.value[place + config.step_bits - 2 :].any(), place, shift)
        following = p.stage("following_shift", Value.cast, Staged(Value.cast(shift), widest.cycle))
        assert following.cycle <= timing.stepping(config) + timing.HANDOVER
        return following.value

    def elaborate(self, platform: object) -> Module:
        m, config = Module(), self._config
        bank, stale, dropped = Signal(), Signal(), Signal(init=1)
        chosen = Signal.like(self.shift, name="chosen", reset_less=True)
        # These rest while a trip comes in, and so do the bounds that are made from the step.
        anew = registered(m, "anew_now", dropped | self.signs)
        shift = registered(
            m, "shift_now", Mux(dropped | self.signs, config.largest_step.bit_length() - 1, chosen)
        )
        step = registered(m, "step", (1 << shift)[: config.largest_step.bit_length()])

        gaps, steps = [], []
        for index, value in enumerate(slots(self.i.payload.sample)):
            p, sample = PulsePipeline(m, config, self.i, index), Staged(value.as_signed(), name="sample")
            copies = p.table(f"copies_{index}", signed(config.adc_bits), 2 * config.dim)
            stored = p.read(copies, p.wire(Cat, bank, p.pulse(timing.COUNT)))
            copy = p.stage("copy", lambda x: Mux(anew, 0, x), stored)
            gaps.append(p.stage("gap", operator.sub, self._aim(p, sample, step), copy))
            counts = self._counts(p, gaps[-1], step)
            move = p.stage("move", lambda n: (n - config.most_steps) << shift, counts)
            moved = p.stage("moved", lambda x, y: (x + y)[: config.adc_bits], copy, move)
            assert moved.cycle <= timing.stepping(config) + timing.HANDOVER, "the banks would have changed"
            p.store(copies, lambda cycle, p=p: p.wire(Cat, ~bank, p.pulse(cycle)), moved)  # type: ignore[misc]
            steps.append(p.wire(lambda n, x: lane_steps(config, n, x[-1]), counts, sample).value)
        p.emit(self.o, timing.stepping(config), sample=Staged(Cat(steps), counts.cycle))

        following = self._following_shift(p, gaps)
        m.d.sync += stale.eq(self.stale | stale & ~self.start)
        with m.If(self.start):
            m.d.sync += [self.shift.eq(shift), self.anew.eq(anew)]
            m.d.sync += [chosen.eq(following), dropped.eq(self.signs | stale), bank.eq(~bank)]
        return m


def summed_fields(chain: PulsePipeline, stepper: Stepper, changes: Staged) -> Staged:
    """J·copy for each slice, `timing.SUMMING` cycles after `changes`, which is J·steps for each."""
    config, fields = chain.config, []
    for index in range(config.pulses_per_clock):
        table = chain.table(f"fields_{index}", config.sum_bits, config.dim)
        own = chain.wire(Value.word_select, changes, index, len(changes.value) // config.pulses_per_clock)
        change = chain.stage("change", lambda x: (x.as_signed() << stepper.shift)[: config.sum_bits], own)
        stored = chain.read(table, chain.pulse(change.cycle - chain.fetch_cycles))
        before = chain.stage("field_before", lambda x: Mux(stepper.anew, 0, x), stored)
        fields.append(chain.stage("summed", lambda x, y: (x + y)[: config.sum_bits], before, change))
        chain.store(table, chain.pulse, fields[-1])
    return chain.wire(Cat, *fields)
