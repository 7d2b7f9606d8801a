from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import sparse

from fpga.config import Config
from fpga.errors import ConfigError
from fpga.golden.schedule import scheduled_at
from fpga.program import Phase, Program, Ramp
from fpga.registers import REGISTERS, config_from_identity, identity_words, windows
from fpga.writes import register_writes

WEIGHTS = np.array([[0, 1, -1], [1, 0, 0], [-1, 0, 0]], np.int8)
PROGRAM = Program(WEIGHTS, dim=2, kept=2, watched=2, phases=(Phase(5),))


@pytest.mark.parametrize(
    "bad",
    [
        {"spins": 0},
        {"dim": 1.5},
        {"lanes": -1},
        {"weight_bits": 25},
        {"rounding": "up"},
        {"features": ("x",)},
    ],
)
def test_an_impossible_build_is_refused(bad):
    with pytest.raises(ConfigError, match=next(iter(bad)).rstrip("s")):
        Config(**{"spins": 4, "dim": 2} | bad)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"weights": np.zeros((4, 4), np.int8)}, "4 spins"),
        ({"dim": 3}, "3 components"),
        ({"weights": 2 * WEIGHTS}, "weight of 2"),
        ({"phases": (Phase(5, "integral"),)}, "needs integral"),
        ({"phases": (Phase(5, "chain"),)}, "y must be"),
        ({"phases": (Phase(5, bias=Ramp(2**31 - 2, 1)),)}, "ramp of bias"),
        ({"saturation": 2**17}, "saturation"),
        ({"watched": 3}, "watched"),
    ],
)
def test_a_program_that_does_not_fit_is_refused(change, cause):
    config = Config(3, 2, features=("chain",))
    PROGRAM.check(config)
    with pytest.raises(ConfigError, match=cause):
        replace(PROGRAM, **change).check(config)


@pytest.mark.parametrize("trips", [2, 7, 10_000])
def test_a_ramp_is_within_a_unit_of_its_line(trips):
    format = Config(1, 1).formats.coefficient
    phases = (Phase(trips, bias=Ramp.between(1.3, -0.7, trips, format, "bias")),)
    values = [scheduled_at(phases, trip, format.width).bias for trip in (0, trips // 2, trips - 1, 2 * trips)]
    line = [1.3, 1.3 - 2 * (trips // 2) / (trips - 1), -0.7, -0.7]
    np.testing.assert_allclose(format.decode(values), line, atol=format.lsb * (0.5 + trips / 2**14))


@pytest.mark.parametrize(
    "config", [Config(1, 1), Config(100, 3, 7, 5, 12, 10, 16, 14, "truncate", 9, ("metric",))]
)
def test_a_build_is_known_by_its_registers_and_its_windows_do_not_overlap(config):
    assert config_from_identity(identity_words(config)) == config
    spans = [(0, max(register.address for register in REGISTERS.values()) + 4)]
    spans += [(window.base, window.base + window.size) for window in windows(config).values()]
    assert all(end <= start for (_, end), (start, _) in pairwise(spans))
    assert all(window.base % window.size == 0 for window in windows(config).values())


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_weights_are_packed_by_row_pass_and_word(storage):
    config = Config(3, 2, lanes=2)
    writes, window = (
        dict(register_writes(config, replace(PROGRAM, weights=storage(WEIGHTS)))),
        windows(config)["weights"],
    )
    packed = [[writes[window.address(row, part, 0)] for part in (0, 1)] for row in range(3)]
    assert packed == [[0b0100, 0b11], [0b0001, 0], [0b0011, 0]]
