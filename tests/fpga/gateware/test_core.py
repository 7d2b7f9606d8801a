"""The whole core against golden, word for word, from a random power-on state."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from cosim.lockstep import lockstep
from fpga.config import Config
from fpga.gateware import timing
from fpga.golden.core import Core
from fpga.registers import REGISTERS
from fpga.terms import CORRECTIONS
from fpga.writes import register_writes
from tests.fpga.gateware.stimulus import (
    EVERYTHING,
    REACHES,
    block_program,
    codes_for,
    for_a_bench,
    random_program,
    run_programs,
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
    "signs alone, with the widest weights": Config(
        9, 2, 4, 24, word_bits=16, equalizer_bits=8, rounding="truncate", features=("signs", "monitor")
    ),
    "one lane of the widest numbers": Config(
        4,
        2,
        1,
        16,
        adc_bits=16,
        dac_bits=18,
        word_bits=16,
        equalizer_bits=26,
        features=("chaotic", "momentum", "baseline", "average"),
    ),
}
RARER_BUILDS = {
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


@pytest.mark.parametrize(
    "config",
    [pytest.param(config, id=name) for name, config in BUILDS.items()]
    + [pytest.param(config, id=name, marks=pytest.mark.slow) for name, config in RARER_BUILDS.items()],
)
def test_random_programs_give_goldens_words_counters_and_best_state(config):
    with lockstep(config, "verilator") as pair:
        run_programs(pair, 80)
        assert pair.words_compared >= 80 * 12
        assert pair.mismatches == 0
        assert pair.simulator.latency <= timing.latency(config, corrected=config.builds(CORRECTIONS))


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
    cannot_saturate = {"pulse", "row gain", "trim", "gain", "noise", "fatigue"}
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


def test_a_driver_that_knows_no_blocks_finds_none_left_over():
    rng, block = np.random.default_rng(0), REGISTERS["block"].address
    plain = random_program(rng, EVERYTHING, 0.1, 9, 2)
    with lockstep(EVERYTHING, "verilator") as pair:
        pair.load(block_program(rng, EVERYTHING, 0.1))
        assert pair.simulator.read([block])[0] > 1
        pair.simulator.write([write for write in register_writes(EVERYTHING, plain) if write[0] != block])
        pair.golden = Core(EVERYTHING, plain)
        pair.step(codes_for(rng, EVERYTHING, plain, 0.1))
        assert pair.mismatches == 0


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
