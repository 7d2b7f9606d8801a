"""Every narrowed number inside the core against golden's stage of the same name.

The words alone would hide an error in a low bit that the DAC rounds away.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Value
from amaranth.sim import Simulator

from cosim.checks.random_programs import random_program
from fpga.config import Config
from fpga.gateware.core import Core
from fpga.gateware.narrowing import Narrower
from fpga.golden.core import Core as Golden
from fpga.writes import register_writes
from tests.fpga.gateware.stimulus import codes_for

CONFIG = Config(spins=3, dim=2, phases=1)
ALWAYS = {"power", "watched_power", "sample", "field", "row_gain", "self_gain", "change"}
STAGES = {
    "chain": ALWAYS | {"imbalance", "push", "chain_gain", "amplified", "excess", "step", "y"},
    "integral": ALWAYS,
    "chaotic": ALWAYS | {"gain_operand", "loop_gain", "step"},
}


@pytest.fixture(scope="module")
def probed_core():
    """The core, the (name, strobe, value) of each narrowing in it, and what runs a bench from power-on."""
    found, narrow = [], Narrower.__call__

    def probed(self, name, value, fraction, format, counts=1):
        result = narrow(self, name, value, fraction, format, counts)
        strobe = self.p.wire(
            lambda valid, counts: valid & counts, self.p.since(self.p.valid, result.cycle), counts
        )
        found.append((name, Value.cast(strobe.value), result.value))
        return result

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Narrower, "__call__", probed)
        simulator, benches = Simulator(core := Core(CONFIG)), []

    async def latest(ctx):
        await benches[-1](ctx)

    def simulate(bench):
        if benches:
            simulator.reset()
        benches.append(bench)
        simulator.run()

    simulator.add_clock(1e-8)
    simulator.add_testbench(latest)
    return core, found, simulate


@pytest.mark.parametrize("reach", [0.1, 1])
@pytest.mark.parametrize("equalizer", STAGES)
def test_each_stage_equals_goldens(equalizer, reach, probed_core):
    rng = np.random.default_rng(len(equalizer))
    program = random_program(rng, CONFIG, reach, 3, 2)
    phase = replace(
        program.phases[0], equalizer=equalizer, momentum=777, trips=3, coupling=program.phases[0].bias
    )
    still = {
        name: replace(getattr(phase, name), step=0)
        for name in ("coupling", "extra_coupling", "bias", "target")
    }
    program = replace(program, phases=(replace(phase, **still),))
    (dut, probes, simulate), golden = probed_core, Golden(CONFIG, program)
    seen, expected = defaultdict(list), defaultdict(list)

    async def tick(ctx, cycles=1):
        for _ in range(cycles):
            await ctx.tick()
            for name, strobe, value in probes:
                if ctx.get(strobe):
                    seen[name].append(ctx.get(value))

    async def bench(ctx):
        for address, word in register_writes(CONFIG, program):
            ctx.set(dut.bus.addr, address)
            ctx.set(dut.bus.w_data, word)
            ctx.set(dut.bus.w_en, 1)
            await ctx.tick()
            ctx.set(dut.bus.w_en, 0)
            await ctx.tick().until(dut.bus.ack)
        ctx.set(dut.o.ready, 1)
        await tick(ctx, 30)
        for _ in range(4):
            codes = codes_for(rng, CONFIG, program, reach)
            golden.step(codes)
            for name, stage in golden.stages.items():
                expected[name.replace(" ", "_")].append(stage.codes)
            ctx.set(dut.i.valid, 1)
            for index, code in enumerate(codes.ravel().tolist()):
                ctx.set(dut.i.payload, {"data": code, "last": index == codes.size - 1})
                await tick(ctx)
            ctx.set(dut.i.valid, 0)
            await tick(ctx, 50)

    simulate(bench)
    seen["y"] = np.column_stack([seen["y_new_0"], seen["y_new_1"]]).ravel().tolist()
    if equalizer == "chaotic":  # golden has one of these a spin; the gateware forms it again for each pulse
        seen["step"], seen["gain_operand"] = seen["step"][::2], seen["gain_operand"][::2]
    for name in STAGES[equalizer]:
        values = np.ravel(expected[name]).tolist()
        # The chain's sweep runs a trip ahead.
        assert seen[name][: len(values) if name in ("imbalance", "push", "chain_gain") else None] == values, (
            name
        )
