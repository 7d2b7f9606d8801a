"""The tables of terms, and what follows from them."""

from dataclasses import fields, replace

import pytest

from fpga import program, registers, terms
from fpga.config import Config
from fpga.golden.state import State as GoldenState
from fpga.terms import CONSTANTS, EQUALIZER_TABLE, FEATURES, SCHEDULED
from optics_model import feedback, schedule

RELEASED = ("chain", "integral", "chaotic", "row_gains", "metric", "momentum", "monitor")


def names(structure):
    return {field.name for field in fields(structure)}


def test_every_model_has_a_field_for_each_entry():
    assert names(schedule.Phase) == names(program.Phase) == {"trips", "equalizer", "monitor", *SCHEDULED}
    assert names(program.Scheduled) == {"equalizer", "fresh", "monitor", *SCHEDULED}
    assert CONSTANTS.keys() <= names(program.Program)
    for equalizer in EQUALIZER_TABLE.values():
        assert equalizer.state in names(feedback.State) & names(GoldenState)
        assert equalizer.name in FEATURES


def test_no_two_registers_share_an_address():
    for table in (registers.REGISTERS, registers.PHASE_REGISTERS):
        assert len({register.address for register in table.values()}) == len(table)


def test_a_build_with_the_released_features_needs_no_later_word():
    config = Config(spins=9, dim=3, features=RELEASED)
    assert FEATURES[:7] == RELEASED
    assert (registers.row_words(config), registers.equalizer_mask(config)) == (12, 0b11)
    assert registers.row_words(replace(config, features=())) == 12


@pytest.mark.parametrize(("place", "code", "mask"), [(4, 8, 0b1011), (7, 11, 0b1011), (8, 16, 0b11011)])
def test_a_further_equalizer_goes_round_the_monitor(monkeypatch, place, code, mask):
    more = (*terms.EQUALIZERS[:4], *(f"other {k}" for k in range(4, place)), "newest")
    monkeypatch.setattr("fpga.registers.EQUALIZERS", more)
    monkeypatch.setattr("fpga.config.FEATURES", (*RELEASED, "newest"))
    codes = [registers.equalizer_code(name) for name in more]
    assert (codes[:4], codes[-1], len(set(codes))) == ([0, 1, 2, 3], code, len(more))
    assert not any(each & registers.MONITOR_BIT for each in codes)
    assert registers.equalizer_mask(Config(spins=2, dim=1, features=("newest",))) == mask
    assert registers.equalizer_mask(Config(spins=2, dim=1, features=RELEASED)) == 0b11
