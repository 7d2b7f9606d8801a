"""Sparse rows and several pulses a clock as settings of a run. No result depends on them."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import hyperspin
from cosim.board.fitting import fitted
from fpga.boards.timing import shortest_output_delay
from fpga.config import Config
from hyperspin.calibration.planning import _Ring
from hyperspin.errors import CheckFailed, ConfigError, InputError
from hyperspin.presets import plan
from hyperspin.presets.hardware import BuildLimits, Hardware
from hyperspin.settings import Settings

SHORT = {"seed": 1, "trips": 60, "repeats": 2}
LAYOUTS = [
    {"neighbours": 2},
    {"pulses_per_clock": 4},
    {"neighbours": 3, "entries": 500, "pulses_per_clock": 2},
]
DETECTOR = {"dim": 1, "crosstalk": [0.02, 0.1]}


def ring(n):
    bonds = sparse.csr_array((np.resize([1.0, 1.0, -1.0], n), (np.arange(n), (np.arange(n) + 1) % n)))
    return bonds + bonds.T


def wheel():
    """A ring of 8, and a hub with a bond to each: 8 rows of 3 entries and one of 8."""
    return np.block([[ring(8).toarray(), np.ones((8, 1))], [np.ones((1, 8)), 0]])


def machine_of(matrix, fields=None, **settings):
    return plan(hyperspin.load(matrix, fields=fields), Settings(**settings)).machine


@pytest.mark.parametrize("backend", ["float", "golden"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_result_is_that_of_a_dense_build(backend, layout):
    plain, laid_out = (hyperspin.solve(wheel(), backend=backend, **SHORT, **more) for more in ({}, layout))
    assert np.array_equal(plain.spins, laid_out.spins) and np.array_equal(plain.energies, laid_out.energies)
    assert layout.keys() <= laid_out.parameters.keys() - plain.parameters.keys()


def test_a_sparse_build_gets_room_for_hubs_and_for_the_spin_that_carries_fields():
    assert machine_of(ring(8), neighbours=2).config.entries == 8 * 2
    assert machine_of(wheel(), neighbours=2).config.entries == 8 * 4 + 8
    assert machine_of(ring(8), np.ones((8, 2)), neighbours=2).config.entries == 8 * 4 + 8
    assert machine_of(ring(8), np.ones(8), dim=1, course="chaos", neighbours=2).config.entries == 8 * 4 + 8
    assert machine_of(ring(8), np.ones(8), dim=1, course="sparse", neighbours=2).config.entries == 8 * 2


@pytest.mark.parametrize("backend", ["float", "golden", "verilator"])
def test_too_few_entries_are_refused_with_the_number_needed(backend):
    with pytest.raises(InputError, match="give --entries 40 or more"):
        machine_of(wheel(), backend=backend, neighbours=2, entries=38)
    assert machine_of(wheel(), backend=backend, neighbours=2, entries=40).config.lines == 20


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--neighbours 0", "neighbours must be a whole number from 1 to 256"),
        ("--entries 40", "give neighbours too"),
        ("--neighbours 2 --lanes 2", "give one of them"),
        ("--pulses-per-clock 3", "1, 2, 4 or 8"),
    ],
)
def test_bad_flags(cli, tmp_path, flags, message):
    np.save(tmp_path / "wheel.npy", wheel())
    done = cli("solve", tmp_path / "wheel.npy", *flags.split())
    assert (done.code, len(done.err.splitlines())) == (2, 1) and message in done.err


def test_a_flag_replaces_the_other_kind_of_rows_in_a_config(tmp_path):
    (path := tmp_path / "sparse.toml").write_text("neighbours = 2\nentries = 100\n")
    assert hyperspin.solve(wheel(), config=path, **SHORT).parameters["entries"] == 100
    assert "neighbours" not in hyperspin.solve(wheel(), config=path, lanes=3, **SHORT).parameters


def test_the_limits_of_a_dense_simulation_spare_sparse_rows_and_real_boards():
    with pytest.raises(InputError, match="give --neighbours"):
        machine_of(ring(10_000), dim=1, backend="verilator")
    assert machine_of(ring(10_000), dim=1, backend="verilator", neighbours=2).config.lines == 10_000
    on_board = machine_of(ring(10_000), dim=1, backend="board", port="/dev/ttyUSB0")
    built = Config(10_000, 1, neighbours=4)
    assert fitted(on_board, SimpleNamespace(config=built, design="core")).config == built


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_saved_run_keeps_its_layout(tmp_path, layout):
    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hyperspin.solve(wheel(), out=tmp_path / "run.h5", progress=stop, **SHORT, **layout)
    resumed, whole = hyperspin.solve(resume=tmp_path / "run.h5"), hyperspin.solve(wheel(), **SHORT, **layout)
    assert resumed.plan.machine.config == whole.plan.machine.config
    assert np.array_equal(resumed.spins, whole.spins)


def test_default_dark_slots_are_rounded_up_to_whole_beats():
    usual = hyperspin.solve(wheel(), **DETECTOR, **SHORT).parameters["dark_slots"]
    wide = hyperspin.solve(wheel(), **DETECTOR, **SHORT, pulses_per_clock=8)
    dark = wide.parameters["dark_slots"]
    assert usual < dark < usual + 8 and (9 + dark) % 8 == 0
    assert any(f"dark_slots is {dark} and not {usual}" in notice for notice in wide.notices)
    assert wide.amplitude == hyperspin.solve(wheel(), **DETECTOR, **SHORT, dark_slots=dark).amplitude


def test_given_dark_slots_must_make_whole_beats():
    with pytest.raises(InputError, match="make dark_slots 43, or set correct_detector"):
        machine_of(wheel(), **DETECTOR, pulses_per_clock=4, dark_slots=40)
    assert machine_of(wheel(), **DETECTOR, pulses_per_clock=4, dark_slots=43).program.dark_slots == 43
    assert machine_of(wheel(), **DETECTOR, pulses_per_clock=4, dark_slots=40, correct_detector=False)


@pytest.mark.parametrize(
    ("settings", "built", "layout"),
    [
        ({"dim": 1}, Config(9, 1, neighbours=2), "--neighbours 2 --entries 40"),
        ({"dim": 1}, Config(8, 1, pulses_per_clock=2), "--pulses-per-clock 2"),
        ({"dim": 1, "neighbours": 4}, Config(8, 1), "--neighbours 4 --entries 40"),
        (DETECTOR | {"dark_slots": 40}, Config(9, 1, pulses_per_clock=2), ""),
    ],
)
def test_a_board_that_will_not_do_is_refused_with_a_build_that_would(settings, built, layout):
    machine = machine_of(wheel(), **settings)
    with pytest.raises(ConfigError) as refusal:
        fitted(machine, SimpleNamespace(config=built, design="core"))
    assert re.search(r"--dim 1 (.*?) ?--weight-bits.*'$", str(refusal.value))[1] == layout
    sizes = {name.replace("-", "_"): int(size) for name, size in re.findall(r"--([\w-]+) (\d+)", layout)}
    machine.program.check(Config(9, 1, **sizes))


def for_ring(matrix, request, bench, built):
    hardware = Hardware(limits=_Ring(bench, lambda _: built).limits)
    return plan(hyperspin.load(matrix), request, hardware=hardware).settings


def test_a_calibrated_ring_must_be_long_enough_for_long_rows():
    built = Config(9, 1, neighbours=2, entries=40)
    least = shortest_output_delay(built, corrected=True)

    def on_ring(matrix, output_delay):
        bench = SimpleNamespace(stride=1, output_delay=output_delay, slots=200, dac_droop=0)
        return for_ring(matrix, Settings(dim=1, anneal_from=1), bench, built)

    assert on_ring(ring(9), least).dark_slots == on_ring(wheel(), least + 20 - 9).dark_slots == 191
    with pytest.raises(CheckFailed, match="by 1 time slots, or build more --neighbours: long rows add 11"):
        on_ring(wheel(), least + 10)
    assert (
        on_ring(1 - np.eye(9), least).dark_slots is None
    )  # it is refused for its entries, when it is loaded


def test_a_measured_ring_must_be_whole_beats_to_be_corrected():
    def on_ring(crosstalk):
        bench = SimpleNamespace(
            stride=1, output_delay=300, slots=301, droop=0, dac_droop=0, crosstalk=crosstalk
        )
        return for_ring(ring(8), Settings(dim=1), bench, Config(8, 1, pulses_per_clock=2))

    assert on_ring(()).correct_detector is False
    with pytest.raises(InputError, match=r"301 time slots.* a multiple of 2"):
        on_ring((0.0, 0.1))


@pytest.mark.slow
def test_the_gateware_ends_where_golden_does():
    common = SHORT | DETECTOR | {"dark_slots": 55}
    golden = hyperspin.solve(wheel(), **common)
    simulated = hyperspin.solve(wheel(), backend="verilator", neighbours=2, pulses_per_clock=2, **common)
    assert simulated.words_compared == 2 * 60 * 9
    assert np.array_equal(simulated.spins, golden.spins) and simulated.amplitude == golden.amplitude


@pytest.mark.parametrize("course", [None, "chaos"])
def test_a_build_with_neither_signs_nor_chaotic_still_takes_ising_spins(course):
    rng = np.random.default_rng(0)
    upper = np.triu(rng.integers(-1, 2, (12, 12)), 1)
    problem, build = hyperspin.load(upper + upper.T), Config(12, 1, features=("integral",))
    asked = Settings.gather({"dim": 1, "course": course})
    hardware = Hardware(limits=BuildLimits(lambda _: build).sparing)
    if course is None:
        assert set(plan(problem, asked, hardware=hardware).machine.program.features) == {"integral"}
    else:
        with pytest.raises(InputError, match="--course chaos does not run equalizer integral"):
            plan(problem, asked, hardware=hardware)
