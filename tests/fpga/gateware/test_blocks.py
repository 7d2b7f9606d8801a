"""Single blocks against their golden twins, in Amaranth's simulator."""

from types import SimpleNamespace

import numpy as np
import pytest
from amaranth.hdl import Module, Signal, signed, unsigned
from amaranth.sim import Simulator

from cosim.checks.random_programs import numbers, random_program
from fpga.config import Config
from fpga.formats import drop_bits
from fpga.gateware import timing
from fpga.gateware.counters import Counters
from fpga.gateware.coupling import Coupling
from fpga.gateware.loop_gain import field
from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Pipeline, Staged, overflows, rounded, saturated
from fpga.gateware.power import mean_power
from fpga.gateware.pulses import PulsePipeline, pulses
from fpga.gateware.ram import BANK_WORDS, Ram
from fpga.gateware.schedule import Schedule
from fpga.golden import coupling as golden_coupling
from fpga.golden import power as golden_power
from fpga.golden.narrowing import Narrower as GoldenNarrower
from fpga.golden.schedule import scheduled_at
from fpga.registers import PHASE_REGISTERS
from fpga.terms import EQUALIZER_TABLE, SCHEDULED
from fpga.writes import phase_words


def simulate(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-8, if_exists=True)
    simulator.add_testbench(bench)
    simulator.run()


def place(index, n, dim):
    component = index % dim
    return {
        "first": index == 0,
        "last": index == n * dim - 1,
        "spin_first": component == 0,
        "spin_last": component == dim - 1,
    }


def test_rounding_and_saturation_of_every_seven_bit_number():
    async def bench(ctx):
        for number in range(-64, 64):
            ctx.set(x, number)
            assert [ctx.get(rounded(x, drop)) for drop in range(-2, 9)] == drop_bits(
                number, np.arange(-2, 9)
            ).tolist()
            for shape, low, high in [(signed(4), -8, 7), (signed(9), -256, 255), (unsigned(4), 0, 15)]:
                assert ctx.get(saturated(x, shape)) == min(max(number, low), high)
                assert ctx.get(overflows(x, shape)) == (not low <= number <= high)

    x = Signal(signed(7))
    simulate(Module(), bench)


def test_a_pipeline_refuses_a_value_from_the_future_and_never_stalls_under_a_condition():
    m, x = Module(), Staged(Signal(4), 2)
    p = Pipeline(m)
    with pytest.raises(AssertionError, match="before it exists"):
        p.at(x, 1)
    with m.If(Signal(name="never")):
        late = p.at(p.stage("more", lambda x: x + 1, p.net("twice", lambda x: 2 * x, x)), 4)

    async def bench(ctx):
        ctx.set(x.value, 5)
        await ctx.tick().repeat(2)
        assert ctx.get(late) == 11

    simulate(m, bench)


def test_the_field_at_every_shift():
    config, rng, m = Config(1000, 1, weight_bits=16), np.random.default_rng(0), Module()
    sums, shift = Signal(signed(config.sum_bits)), Signal(5)
    result = field(Narrower(PulsePipeline(m, config, pulses().create())), Staged(sums), Staged(shift))
    assert result.cycle == timing.FIELD

    async def bench(ctx):
        for by in range(32):
            half = 1 << max(by - 5, 0)
            ties = [sign * odd * half + off for sign in (1, -1) for odd in (1, 3) for off in (-1, 0, 1)]
            for value in [*ties, *(rng.integers(-(2**38), 2**38, 8) >> rng.integers(0, 38, 8)).tolist()]:
                ctx.set(sums, value)
                ctx.set(shift, by)
                await ctx.tick().repeat(timing.FIELD)
                program = SimpleNamespace(weights=np.ones((1, 1), int), shifts=by, block=1)
                expected = golden_coupling.field(GoldenNarrower(config.formats), program, np.array([[value]]))
                assert ctx.get(result.value) == expected.item()

    simulate(m, bench)


@pytest.mark.parametrize(
    "config",
    [Config(3, 2, 2), Config(34, 1, 33, features=("monitor",)), Config(7, 3, 3, weight_bits=9)],
    ids=str,
)
def test_the_coupling_is_exact_and_on_time(config):
    dut, rng, n, dim = Coupling(config), np.random.default_rng(1), config.spins, config.dim
    weights = random_program(rng, config, 1, n, dim).weights.astype(np.int64)
    samples = numbers(rng, config.formats.sample, 1, (n, dim))

    async def bench(ctx):
        ctx.set(dut.last_spin, n - 1)
        ctx.set(dut.last_component, dim - 1)
        ctx.set(dut.room, 1)
        ctx.set(dut.weight.valid, 1)
        for row, pass_, word in np.ndindex(n, config.passes, config.words_per_pass):
            slots = weights[row, pass_ * config.lanes + word * config.weights_per_word :][
                : config.weights_per_word
            ]
            value = sum(int(w) % 2**config.slot_bits << k * config.slot_bits for k, w in enumerate(slots))
            ctx.set(dut.weight.payload, {"row": row, "pass": pass_, "word": word, "value": value})
            await ctx.tick()
        ctx.set(dut.weight.valid, 0)
        ctx.set(dut.i.valid, 1)
        for index, sample in enumerate(samples.ravel().tolist()):
            ctx.set(dut.i.payload, {"place": place(index, n, dim), "sample": sample})
            await ctx.tick()
        ctx.set(dut.i.valid, 0)
        issued, results = [], {}
        for cycle in range(n * dim * config.passes + 20):
            ctx.set(dut.start, cycle == 1)
            issued += [cycle] if ctx.get(dut.issued.valid) else []
            if ctx.get(dut.o.valid):
                results[cycle - timing.coupling(config)] = ctx.get(dut.o.payload)
            await ctx.tick()
        assert list(results) == issued
        assert set(np.diff(issued)) == {config.passes}
        for name, operand in (("field", samples), ("signs", np.where(samples < 0, -1, 1))):
            expected = golden_coupling.row_sums(weights, operand).ravel().tolist()
            assert [result[name] for result in results.values()] == expected

    simulate(dut, bench)


def test_a_memory_in_banks_holds_each_word_and_gives_it_on_time():
    m, depth = Module(), 2 * BANK_WORDS + 5
    ram, enable, address, word = Ram(m, "deep", 13, depth, banked=True), Signal(), Signal(13), Signal(13)
    ram.write(enable, address, word)
    found = ram.read(address)
    places = [0, 1, BANK_WORDS - 1, BANK_WORDS, BANK_WORDS + 1, 2 * BANK_WORDS, depth - 1, 4]

    async def bench(ctx):
        seen = []
        for writing in (1, 0, 0):
            ctx.set(enable, writing)
            for place in places:
                ctx.set(address, place)
                ctx.set(word, depth - place)
                seen.append(ctx.get(found))
                await ctx.tick()
        assert seen[len(places) + ram.delay :][: len(places)] == [depth - place for place in places]

    simulate(m, bench)


def test_the_mean_is_rounded_as_goldens():
    config, rng, m = Config(9, 1), np.random.default_rng(2), Module()
    source, power, spins, divide = pulses().create(), Signal(signed(18)), Signal(4), Signal()
    p = PulsePipeline(m, config, source)
    mean = mean_power(p, Staged(power), p.spin_last, spins, divide)

    async def bench(ctx):
        for n in [*range(1, 10)] * 4:
            powers = np.minimum(rng.integers(0, rng.choice([4, 2**17, 2**22]), n), 2**17 - 1)
            ctx.set(spins, n)
            for index, value in enumerate(powers.tolist()):
                ctx.set(source.valid, 1)
                ctx.set(source.payload.place, place(index, n, 1))
                ctx.set(power, value)
                await ctx.tick()
            ctx.set(source.valid, 0)
            ctx.set(divide, 1)
            await ctx.tick()
            ctx.set(divide, 0)
            await ctx.tick().repeat(17)
            assert ctx.get(mean) == golden_power.mean_power(powers)

    simulate(m, bench)


@pytest.mark.parametrize("seed", range(4))
def test_the_schedule_holds_each_trips_setting_in_time(seed):
    config = Config(2, 1, phases=5)
    dut, phases = Schedule(config), random_program(np.random.default_rng(seed), config, 1).phases

    async def bench(ctx):
        ctx.set(dut.settings.phases, len(phases))
        ctx.set(dut.table.valid, 1)
        for row, phase in enumerate(phases):
            for name, word in phase_words(phase).items():
                ctx.set(
                    dut.table.payload,
                    {"phase": row, "word": PHASE_REGISTERS[name].address // 4, "value": word % 2**32},
                )
                await ctx.tick()
        ctx.set(dut.table.valid, 0)
        for trip in range(sum(phase.trips for phase in phases) + 3):
            ctx.set(dut.prepare, 1)
            await ctx.tick()
            ctx.set(dut.prepare, 0)
            await ctx.tick().repeat(timing.prepare(config) - 1)
            expected = scheduled_at(phases, trip, config.word_bits)
            for name in ("monitor", *SCHEDULED):
                assert ctx.get(getattr(dut.scheduled, name)) == getattr(expected, name)
            for name in EQUALIZER_TABLE:
                assert ctx.get(getattr(dut.scheduled, name)) == (expected.equalizer == name)
            assert expected.equalizer == "none" or ctx.get(dut.scheduled.fresh) == expected.fresh

    simulate(dut, bench)


def test_a_full_counter_stays_full_and_an_event_beats_the_clearing_of_its_flag():
    dut = Counters(bits=3)

    async def bench(ctx):
        ctx.set(dut.overrun, 1)
        ctx.set(dut.tallies.clear, 1)
        for events in range(1, 12):
            await ctx.tick()
            assert (ctx.get(dut.tallies.overruns), ctx.get(dut.tallies.flags)) == (min(events, 7), 1)
        ctx.set(dut.overrun, 0)
        await ctx.tick()
        assert (ctx.get(dut.tallies.overruns), ctx.get(dut.tallies.flags)) == (7, 0)

    simulate(dut, bench)
