"""Random programs through a core and its golden twin, under seeded codes."""

from cosim.checks.random_programs import numbered_program, numbers
from fpga.config import Config
from fpga.terms import FEATURES

# Every feature, lanes that divide nothing, and a row of the schedule for each phase of `EVERY_MODE`.
EVERYTHING = Config(spins=40, dim=3, lanes=7, phases=5, features=FEATURES)


def codes_for(rng, config, program, reach):
    shape = program.n * program.dim + program.dark_slots if program.dark_slots else (program.n, program.dim)
    return numbers(rng, config.formats.adc, min(1, 3 * reach), shape)


def run_programs(pair, count):
    """One program after another in a Lockstep, so each finds what a larger one left behind. Return them."""
    config, programs = pair.config, []
    for seed in range(count):
        program, reach, rng = numbered_program(seed, config, config.spins)
        pair.load(program)
        for _ in range(12):
            pair.step(codes_for(rng, config, program, reach))
        pair.check_registers()
        programs.append(program)
    return programs
