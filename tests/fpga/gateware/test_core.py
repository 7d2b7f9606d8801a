"""The whole core against golden, word for word, from a random power-on state."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from cosim import loop
from cosim.checks.random_programs import REACHES, block_program, for_a_bench, random_program
from cosim.lockstep import lockstep
from cosim.setup import batch
from fpga.boards.catalog import BOARDS
from fpga.config import Config
from fpga.gateware import timing
from fpga.golden.core import Core
from fpga.program import Phase, Program, Ramp
from fpga.registers import REGISTERS
from fpga.rows import row_lines
from fpga.sizing.planning import plan_target
from fpga.terms import FEATURES
from fpga.writes import register_writes
from hyperspin import load
from hyperspin.presets import plan
from hyperspin.settings import Settings
from tests.fpga.gateware.stimulus import EVERYTHING, STEPS, codes_for, run_programs

SPARSE_AND_WIDE = Config(
    9,
    3,
    neighbours=2,
    entries=80,
    features=("integral", "monitor", "slot_trims", "noise"),
    pulses_per_clock=2,
)
SIGNS_ALONE = Config(
    9, 2, 4, 24, word_bits=16, equalizer_bits=8, rounding="truncate", features=("signs", "monitor")
)
BUILDS = {
    "everything": EVERYTHING,
    "two groups of wide weights": Config(
        45,
        2,
        lanes=35,
        weight_bits=5,
        rounding="truncate",
        features=("chain", "integral", "monitor", "crosstalk"),
    ),
    "signs alone, with the widest weights": SIGNS_ALONE,
    "one lane of the widest numbers": Config(
        4,
        2,
        1,
        16,
        adc_bits=16,
        dac_bits=18,
        word_bits=16,
        equalizer_bits=26,
        features=("chaotic", "momentum", "baseline", "average", "slot_trims", "noise"),
    ),
    "sparse rows, two pulses a clock": SPARSE_AND_WIDE,
    "step lanes with everything": STEPS,
    "step lanes of wide weights": Config(
        37, 2, 35, 24, adc_bits=16, features=("chaotic", "monitor", "signs"), step_bits=3
    ),
}
RARER_BUILDS = {
    "two pulses a clock, with everything": Config(11, 3, 4, features=FEATURES, pulses_per_clock=2),
    "four pulses a clock": Config(
        11, 5, 8, features=("chain", "chaotic", "baseline", "average", "blocks"), pulses_per_clock=4
    ),
    "eight pulses a clock, over two groups": Config(
        43, 3, 40, features=("integral", "monitor", "signs"), pulses_per_clock=8
    ),
    "sparse Ising spins": Config(
        13, 1, neighbours=3, entries=90, features=("chain", "chaotic", "row_gains", "monitor", "signs")
    ),
    "sparse blocks whose entries take two words": Config(
        37,
        6,
        weight_bits=24,
        neighbours=1,
        entries=900,
        features=("blocks", "momentum", "slot_trims"),
        pulses_per_clock=2,
    ),
    "steps and signs alone": Config(5, 2, features=("signs",), step_bits=3),
    "steps of two bits": Config(9, 2, 4, adc_bits=4, features=("monitor", "signs"), step_bits=2),
    "steps of two bits, and wide weights": Config(9, 2, 9, 8, features=("monitor", "signs"), step_bits=2),
    "steps at four pulses a clock": Config(11, 3, 8, 5, features=FEATURES, pulses_per_clock=4, step_bits=3),
    "steps, and two bus words in a memory": Config(400, 1, 72, features=("monitor",), step_bits=3),
    "steps, and two words of wide weights": Config(170, 2, 13, 5, features=(), step_bits=3),
    "steps, in banks": Config(
        60, 35, 4, features=("chaotic", "momentum", "signs", "chain", "average"), step_bits=3
    ),
    "steps in sparse rows": replace(SPARSE_AND_WIDE, features=("monitor", "signs", "blocks"), step_bits=3),
    "steps of sparse Ising spins": Config(13, 1, neighbours=3, entries=90, weight_bits=6, step_bits=3),
    "bare": Config(5, 2, features=()),
    "for an iCE40": Config(32, 2, 2, word_bits=16, phases=2, features=("integral",)),
    "real time": Config(256, 2, features=("chain", "integral")),
    "four groups": Config(230, 2, lanes=100, weight_bits=3, features=("row_gains", "monitor")),
    "one spin": Config(1, 1, adc_bits=4, dac_bits=4, equalizer_bits=8, phases=1),
    "blocks and their copies, over two groups": Config(
        75, 6, lanes=35, weight_bits=4, features=("blocks", "integral", "row_gains")
    ),
    "blocks on one lane": Config(6, 4, 1, features=("blocks", "chain", "metric")),
    "many components": Config(
        3, 20, phases=16, rounding="truncate", features=("metric", "chaotic", "integral")
    ),
}


def stated_latency(config, program):
    """In a wide build with blocks, the first beat waits for as many rows as a spin has components."""
    lines = row_lines(config, program.weights, program.dim, program.block) if config.is_sparse else [1]
    rows = program.dim if config.is_wide and program.block > 1 else 1
    first_lines = int(sum(lines[:rows])) - len(lines[:rows]) + 1
    sizes = {"corrected": program.dark_slots > 0, "block": program.block, "first_lines": first_lines}
    return timing.latency(config, program.n, program.dim, **sizes)


@pytest.mark.parametrize(
    "config",
    [pytest.param(config, id=name) for name, config in BUILDS.items()]
    + [pytest.param(config, id=name, marks=pytest.mark.slow) for name, config in RARER_BUILDS.items()],
)
def test_random_programs_give_goldens_words_counters_and_best_state(config):
    with lockstep(config, "verilator") as pair:
        programs = run_programs(pair, 80)
        assert pair.words_compared >= 80 * 12
        assert pair.simulator.latency == max(stated_latency(config, program) for program in programs)


def test_the_stimulus_reaches_every_rail_and_mostly_stays_off_them():
    saturating, words, clipped = Counter(), 0, 0
    with lockstep(EVERYTHING, "verilator") as pair:
        for seed in range(160):
            rng, reach = np.random.default_rng(seed), REACHES[seed % len(REACHES)]
            pair.load(program := random_program(rng, EVERYTHING, reach))
            for _ in range(6):
                words += pair.step(codes_for(rng, EVERYTHING, program, reach)).size
                clipped += pair.golden.stages["dac"].saturations
                saturating.update({name: stage.saturations for name, stage in pair.golden.stages.items()})
    cannot_saturate = {"pulse", "row gain", "trim", "gain", "noise", "uniform", "fatigue"}
    assert {name for name, count in saturating.items() if not count} <= cannot_saturate | {"gain operand"}
    assert clipped < 0.6 * words


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize(("n", "dim"), [(1, 1), (2, 3), (7, 1), (8, 2), (40, 3)])
def test_the_latency_is_the_stated_one(n, dim, corrected):
    rng = np.random.default_rng(n)
    with lockstep(EVERYTHING, "verilator") as pair:
        program = random_program(rng, EVERYTHING, 0.1, n, dim)
        pair.load(program := for_a_bench(rng, EVERYTHING, program, 0.1) if corrected else program)
        pair.step(codes_for(rng, EVERYTHING, program, 0.1))
        assert pair.report()["latency_cycles"] == timing.latency(EVERYTHING, n, dim, corrected=corrected)


@pytest.mark.parametrize(("n", "block"), [(1, 2), (4, 2), (13, 3)])
def test_the_latency_of_blocks_goes_by_the_rows(n, block):
    rng = np.random.default_rng(n)
    with lockstep(EVERYTHING, "verilator") as pair:
        pair.load(program := block_program(rng, EVERYTHING, 0.1, n, block=block))
        pair.step(codes_for(rng, EVERYTHING, program, 0.1))
        assert pair.report()["latency_cycles"] == timing.latency(EVERYTHING, n, block, block=block)


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (2, 3), (3, 3), (8, 2), (9, 3)])
def test_the_latency_of_sparse_rows_in_slices(n, dim):
    config, rng = SPARSE_AND_WIDE, np.random.default_rng(n)
    with lockstep(config, "verilator") as pair:
        pair.load(program := random_program(rng, config, 0.1, n, dim))
        pair.step(codes_for(rng, config, program, 0.1))
        longest = np.count_nonzero(program.weights[: config.pulses_per_clock], axis=1).max()
        lines = max(1, -(-longest // config.neighbours))
        assert pair.report()["latency_cycles"] == timing.latency(config, n, dim, first_lines=lines)


def test_a_longer_row_takes_more_clocks_and_an_empty_one_takes_one():
    config, rng, cycles = SPARSE_AND_WIDE, np.random.default_rng(0), {}
    program = random_program(rng, config, 0.1, 9, 3)
    with lockstep(config, "verilator") as pair:
        for degree in (0, 2, 3, 9):
            weights = np.zeros((9, 9), int)
            weights[4, :degree] = 1
            pair.load(replace(program, weights=weights))
            before = pair.simulator.cycles
            pair.step(codes_for(rng, config, program, 0.1))
            cycles[degree] = pair.simulator.cycles - before
    assert [count - cycles[0] for count in cycles.values()] == [0, 0, 1 * 3, 4 * 3]


@pytest.mark.slow
def test_a_lattice_of_ten_thousand_spins_on_the_boards_sparse_build(benchmarks):
    """G72 under the schedule that preset `auto` gives it, on the very build that `synth` plans."""
    build = plan_target(BOARDS["ulx3s"], None, {"spins": 10_000, "dim": 1, "neighbours": 4}).config
    problem = load(benchmarks.parent / "harder" / "maxcut" / "G72.txt.xz")
    machine = replace(plan(problem, Settings.gather({"dim": 1, "trips": 200})).machine, config=build)
    light, _ = batch.start(machine, "golden", 1, [0]).views(0)
    with lockstep(build, "verilator") as pair:
        pair.load(program := batch.program_of(machine, 1, 0))
        before = pair.simulator.cycles
        loop.circulate(machine.cavity, light, loop.through_converters(machine, pair.step), 200)
        each = (pair.simulator.cycles - before) / 200
        pair.check_registers()
    assert program.features >= {"chaotic", "monitor"}
    assert pair.words_compared == 200 * 10_000
    assert each < 2 * 10_000 + 100  # the bench sends a trip and then takes its words, each at one a clock


def test_a_driver_that_knows_no_blocks_finds_none_left_over():
    rng, block = np.random.default_rng(0), REGISTERS["block"].address
    plain = random_program(rng, EVERYTHING, 0.1, 9, 2)
    with lockstep(EVERYTHING, "verilator") as pair:
        pair.load(block_program(rng, EVERYTHING, 0.1))
        assert pair.simulator.read([block])[0] > 1
        pair.simulator.write([write for write in register_writes(EVERYTHING, plain) if write[0] != block])
        pair.golden = Core(EVERYTHING, plain)
        pair.step(codes_for(rng, EVERYTHING, plain, 0.1))
        assert pair.words_compared == plain.n * plain.dim


def test_a_sum_that_is_begun_anew_holds_only_the_later_trips():
    rng = np.random.default_rng(0)
    program = replace(random_program(rng, EVERYTHING, 0.1, 5, 2), average=2)
    trips = [codes_for(rng, EVERYTHING, program, 0.1) for _ in range(9)]
    with lockstep(EVERYTHING, "verilator") as pair:
        pair.load(program)
        for trip, codes in enumerate(trips):
            if trip == 4:  # trip 1 has passed, so the sum begins at once
                pair.average(1, 3)
                state = pair.golden.state
                state.average_from[...], state.average[...], state.averaged[...] = 1, 3, 0
            pair.step(codes)
        pair.check_registers()
        assert np.array_equal(pair.golden.state.sums, sum(trips[4:7]))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_sum_does_not_wrap(sign):
    config = BUILDS["two groups of wide weights"]
    program = random_program(np.random.default_rng(0), config, 0.1, config.spins, 2)
    program = replace(
        program,
        weights=np.full_like(program.weights, sign * config.largest_weight),
        field_shift=10,
        phases=(replace(program.phases[0], equalizer="none", monitor=True),),
    )
    with lockstep(config, "verilator") as pair:
        pair.load(program)
        pair.step(np.full((config.spins, 2), config.formats.adc.lowest))
        pair.check_registers()
        assert pair.golden.stages["field"].saturations == 0
        assert pair.golden.state.best_alignment == sign * config.largest_weight * config.spins**2


def test_the_fatigue_stops_exactly_at_its_rails():
    """A negative rate drives z to ±16. The coupled term is ±16 too, so the word shows z's last bit."""
    f = SIGNS_ALONE.formats

    def steady(value):
        return Ramp.between(value, value, 1, f.coefficient, "")

    one = f.coefficient.one
    phase = Phase(1, "signs", rate=-one, coupling=steady(4), fatigue_target=steady(-1))
    with lockstep(SIGNS_ALONE, "verilator") as pair:
        pair.load(Program(np.eye(2, dtype=int), 1, 1, 1, (phase,), force_limit=one))
        for _ in range(8):
            words = pair.step(np.array([[1], [-1]]))
        assert pair.golden.state.fatigue.tolist() == [f.state.highest, f.state.lowest]
        assert f.dac.decode(words).tolist() == [[f.state.lsb], [0]]
