"""A script: lengthens the tables of `fpga.terms`, and then runs the gateware's schedule."""

import sys
from dataclasses import replace

from fpga import terms

assert "fpga.registers" not in sys.modules
terms.FEATURE_TABLE["fifth"] = terms.Feature("fifth", 0, 0, 0)
terms.EQUALIZER_TABLE["fifth"] = replace(terms.EQUALIZER_TABLE["integral"], name="fifth")
ADDED = {"level": "momentum", "slope": "bias", "tilt": "bias"}  # each is like the other
for name, model in ADDED.items():
    terms.SCHEDULED[name] = replace(terms.SCHEDULED[model], name=name, feature="fifth")
terms.FEATURES += ("fifth",)
terms.EQUALIZERS += ("fifth",)
terms.RAMPS += ("slope", "tilt")


def main():
    from amaranth.sim import Simulator

    from fpga.config import Config
    from fpga.gateware import timing
    from fpga.gateware.schedule import Schedule
    from fpga.registers import MONITOR_BIT, PHASE_REGISTERS, RAMP_BITS, equalizer_code, row_words

    config = Config(2, 1, phases=len(terms.EQUALIZERS), features=terms.FEATURES)
    assert row_words(config) > 16
    assert timing.prepare(Config(2, 1, features=("chain", "chaotic", "momentum"))) == timing.PREPARE
    assert timing.rest(config) >= timing.DRAIN + timing.prepare(config)
    dut, unit = Schedule(config), 1 << RAMP_BITS - config.word_bits

    async def bench(ctx):
        ctx.set(dut.settings.phases, config.phases)
        ctx.set(dut.table.valid, 1)
        for row, equalizer in enumerate(terms.EQUALIZERS):
            words = {"trips": 2, "mode": equalizer_code(equalizer) | MONITOR_BIT * (row % 2)}
            for k, (name, entry) in enumerate(terms.SCHEDULED.items(), 1):
                start = 100 * row + k
                words |= {name: start * unit, f"{name}_step": k * unit} if entry.is_ramp else {name: start}
            for name, word in words.items():
                place = PHASE_REGISTERS[name].address // 4
                ctx.set(dut.table.payload, {"phase": row, "word": place, "value": word})
                await ctx.tick()
        ctx.set(dut.table.valid, 0)
        for trip in range(2 * config.phases):
            row, elapsed = divmod(trip, 2)
            ctx.set(dut.prepare, 1)
            await ctx.tick()
            ctx.set(dut.prepare, 0)
            await ctx.tick().repeat(timing.prepare(config) - 1)
            expected = {name: name == terms.EQUALIZERS[row] for name in terms.EQUALIZER_TABLE}
            expected |= {"monitor": row % 2, "fresh": row > 0 and not elapsed}
            for k, (name, entry) in enumerate(terms.SCHEDULED.items(), 1):
                expected[name] = 100 * row + k + k * elapsed * entry.is_ramp
            assert {name: ctx.get(getattr(dut.scheduled, name)) for name in expected} == expected

    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


main()
