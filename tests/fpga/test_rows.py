"""Sparse and wide builds as the host sees them: their sizes, their limits, and where J lies."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from fpga.config import Config
from fpga.errors import ConfigError
from fpga.program import Phase, Program
from fpga.registers import config_from_identity, identity_words, windows
from fpga.rows import dense_places, row_lines, sparse_lines


def star(n):
    weights = np.zeros((n, n), int)
    weights[0, 1:] = weights[1:, 0] = -1
    return Program(weights, 1, 1, 1, (Phase(1),))


def test_a_sparse_builds_memory_grows_with_the_edges():
    small, large = (Config(n, 1, neighbours=4) for n in (1 << 10, 1 << 20))
    assert (small.entries, small.lanes, large.lines) == (4 << 10, 4, 1 << 20)
    assert windows(large)["entries"].size == windows(small)["entries"].size << 10
    assert Config(10, 1, neighbours=4, entries=41).entries == 44


@pytest.mark.parametrize(
    "layout",
    [{"neighbours": 3, "entries": 99}, {"pulses_per_clock": 8}, {"neighbours": 2, "pulses_per_clock": 4}],
)
def test_the_registers_tell_the_layout(layout):
    config = Config(11, 2, **layout)
    assert config_from_identity(identity_words(config)) == config


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"pulses_per_clock": 3}, "1, 2, 4 or 8"),
        ({"entries": 50}, "give neighbours"),
        ({"lanes": True}, "lanes must be a whole number"),
    ],
)
def test_a_layout_that_cannot_be_built_is_refused(layout, cause):
    with pytest.raises(ConfigError, match=cause):
        Config(11, 2, **layout)


def test_rows_that_do_not_fit_are_refused_with_the_room_that_they_need():
    config, program = Config(9, 1, neighbours=2), star(9)
    assert row_lines(config, program.weights, 1).tolist() == [4] + [1] * 8
    with pytest.raises(ConfigError, match="--entries 24"):
        program.check(config)
    program.check(replace(config, entries=24))


def test_a_stored_zero_takes_no_entry_and_a_repeated_one_is_summed():
    weights = sparse.csr_array(([1, 0, 2], [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    table = sparse_lines(Config(2, 1, weight_bits=4, neighbours=1), weights, 1, 1)
    assert table.tolist() == [[1 << 5 | 3 << 1 | 1], [1]]
    assert weights.nnz == 3


def test_dark_slots_must_fill_whole_clocks():
    config, program = Config(9, 1, pulses_per_clock=4), replace(star(9), dark_slots=20)
    with pytest.raises(ConfigError, match="dark_slots = 23 would"):
        program.check(config)
    replace(program, dark_slots=23).check(config)


@pytest.mark.parametrize("count", [1, 2, 4, 8])
def test_any_blocks_within_the_builds_spins_fit_its_slices(count):
    for spins, dim in np.ndindex(20, 6):
        config = Config(spins + 1, dim + 1, features=("blocks",), pulses_per_clock=count)
        for block in range(1, min(config.dim, config.spins) + 1):
            rows = config.spins // block * block
            places, columns = dense_places(config, rows, block)
            assert len(set(places)) == rows
            assert places.max() < columns <= config.columns
