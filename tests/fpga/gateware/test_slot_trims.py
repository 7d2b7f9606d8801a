"""Slot trims: what they do to a word, and how they are loaded. `test_core.py` has them in every layout."""

from dataclasses import replace

import numpy as np
import pytest

from cosim.checks.random_programs import numbered_program, random_program
from cosim.lockstep import lockstep
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.export.header import core_header
from fpga.gateware import timing
from fpga.golden.core import Core
from fpga.program import Phase, Program
from fpga.registers import REGISTERS, windows
from fpga.terms import USUAL_FEATURES
from fpga.writes import register_writes
from tests.fpga.gateware.stimulus import EVERYTHING, codes_for
from tests.fpga.gateware.test_core import SIGNS_ALONE

WITHOUT = replace(EVERYTHING, features=(*USUAL_FEATURES, "blocks", "noise"))
ONE = EVERYTHING.formats.coefficient.one
TRIMS = np.array([[1, -2], [0, 3], [-4, 2]]) * ONE // 8
UNCOUPLED = Program(np.zeros((3, 3), int), 2, 2, 2, (Phase(1),), slot_trims=TRIMS, y=np.zeros((2, 2), int))


@pytest.mark.parametrize("equalizer", ["none", "chain", "integral", "chaotic", "signs"])
def test_a_trim_is_its_pulses_gain_under_every_equalizer(equalizer):
    """A code of 1,000 in 14 bits is a word of 4,000 in 16, and the trims are eighths."""
    core = Core(EVERYTHING, replace(UNCOUPLED, phases=(Phase(1, equalizer),)))
    assert core.step(np.full((3, 2), 1000)).tolist() == [[500, -1000], [0, 1500], [-2000, 1000]]


@pytest.mark.parametrize(
    ("config", "trims", "cause"),
    [
        (WITHOUT, TRIMS, "needs slot_trims"),
        (EVERYTHING, TRIMS.T, r"shape \(3, 2\)"),
        (EVERYTHING, TRIMS * 32, "slot_trims must lie between"),
    ],
)
def test_trims_that_do_not_fit_are_refused(config, trims, cause):
    with pytest.raises(ConfigError, match=cause):
        replace(UNCOUPLED, slot_trims=trims).check(config)


def test_the_address_of_a_trim_with_two_pulses_a_clock():
    config = Config(3, 3, features=("slot_trims",), pulses_per_clock=2)
    writes, window = dict(register_writes(config, UNCOUPLED)), windows(config)["slot_trims"]
    found = [[writes[window.address(pulse)] for pulse in spin] for spin in ((0, 2), (1, 3), (4, 6))]
    assert found == (TRIMS % 2**32).tolist()


def test_trims_stay_loaded_with_the_weights_and_act_only_while_switched_on():
    rng, window = np.random.default_rng(0), windows(EVERYTHING)["slot_trims"]
    plain = random_program(rng, EVERYTHING, 0.03, 3, 2)
    trimmed, other = replace(plain, slot_trims=TRIMS), replace(plain, slot_trims=-TRIMS)
    codes, words = codes_for(rng, EVERYTHING, plain, 0.1), []
    assert window.base not in dict(register_writes(EVERYTHING, trimmed, weights=False))
    with lockstep(EVERYTHING, "verilator") as pair:
        for program in (plain, trimmed, trimmed, other, plain):  # all share one J
            pair.load(program)
            words.append(pair.step(codes).tobytes())
    assert [words.index(each) for each in words] == [0, 1, 1, 3, 0]


@pytest.mark.parametrize(("config", "word"), [(EVERYTHING, 0b11110), (SIGNS_ALONE, 0b1110)])
def test_only_a_build_with_trims_has_their_flag(config, word):
    control = REGISTERS["control"].address
    with lockstep(config, "verilator") as pair:
        pair.simulator.write([(control, 0xFFFF_FFFE)])
        assert pair.read(control) == word
    assert ("HYPERSPIN_CONTROL_SLOT_TRIMS 0x10u" in core_header(config)) == config.has("slot_trims")


def test_trims_take_no_cycle():
    for cycles in (timing.latency, timing.cycles_per_trip):
        assert cycles(EVERYTHING) == cycles(WITHOUT)


def test_the_numbered_programs_differ_only_by_their_trims():
    trimmed = 0
    for number in range(20):
        (one, _, rng), (other, _, twin) = (numbered_program(number, c, 5) for c in (EVERYTHING, WITHOUT))
        trimmed += one.slot_trims is not None
        assert register_writes(WITHOUT, replace(one, slot_trims=None)) == register_writes(WITHOUT, other)
        assert rng.random() == twin.random()
    assert 0 < trimmed < 20
