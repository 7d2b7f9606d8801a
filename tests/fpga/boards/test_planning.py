"""Pins, clocks, and what is refused before any tool runs."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hyperspin
from fpga.boards import timing
from fpga.boards.catalog import BOARDS, FAMILIES
from fpga.boards.families.ecp5 import ecp5_dividers
from fpga.boards.families.ice40 import ice40_dividers
from fpga.boards.shell.pads import Pads, platform_for
from fpga.boards.target import baud_divisor
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.sizing.planning import plan_target, shortfall
from fpga.terms import USUAL_FEATURES
from hyperspin.presets import plan
from hyperspin.settings import Settings
from tests.conftest import missing

SMALL = {"spins": 2, "dim": 1, "features": ()}


@pytest.mark.parametrize("name", BOARDS)
def test_the_pins_exist_and_none_is_used_twice(name):
    try:
        import amaranth_boards  # noqa: F401
    except ImportError:
        missing("amaranth-boards")
    board = BOARDS[name]
    widths = {"adc_bits": len(board.header.adc), "dac_bits": len(board.header.dac)}
    target = plan_target(board, "core", SMALL | widths)
    platform = platform_for(target)
    platform.prepare(Pads(target))
    pins = [pin for _, pin, _ in platform.iter_port_constraints_bits()]
    assert len(set(pins)) == len(pins) == sum(widths.values()) + 10 + bool(board.header.pump)
    assert platform.default_clk_frequency == board.oscillator
    assert platform.device == board.chip.name
    assert sorted(rate for _, rate in platform.iter_port_clock_constraints()) == sorted(
        [board.oscillator, target.clock]
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_only_its_own_module_and_the_catalog_know_a_chip_family(name):
    root = Path(__file__).resolve().parents[3]
    sources = (path for package in ("fpga", "cosim", "hyperspin") for path in (root / package).rglob("*.py"))
    naming = {path.name for path in sources if name in path.read_text(encoding="utf-8")}
    assert naming - {"moved.py", "export.py"} == {f"{name}.py", "catalog.py"}


@given(st.sampled_from([25e6, 100e6]), st.integers(30, 200))
def test_an_ecp5_pll_stays_within_its_limits(source, megahertz):
    found = ecp5_dividers(source, megahertz * 1e6)
    assert 0.9 * megahertz <= found.frequency / 1e6 <= megahertz + 1e-6
    assert found.frequency == source * found.feedback / found.reference
    assert 400e6 <= found.frequency * found.output <= 800e6


def test_the_plls_agree_with_ecppll_and_icepll():
    assert vars(ecp5_dividers(25e6, 50e6)) == {"reference": 1, "feedback": 2, "output": 12, "frequency": 50e6}
    assert vars(ice40_dividers(12e6, 24e6)) == {
        "reference": 1,
        "feedback": 64,
        "output": 32,
        "frequency": 24e6,
    }


def test_a_baud_rate_that_would_be_off_is_refused():
    assert baud_divisor(25e6) == 25
    with pytest.raises(ConfigError, match="whole number of MHz"):
        baud_divisor(16.5e6)


def test_a_slower_laser_is_multiplied_up_to_what_the_lanes_need():
    target = plan_target(BOARDS["ulx3s"], "core", {"spins": 64, "dim": 2, "lanes": 16}, pulse_rate=20e6)
    assert (target.stride, target.frequency, target.dividers.feedback) == (4, 80e6, 4)


def test_the_emulator_takes_what_fits_a_small_chip():
    target = plan_target(BOARDS["icebreaker"], None, {"spins": 64, "dim": 2})
    assert target.design == "emulator"
    assert (target.config.lanes, target.config.word_bits) == (4, 16)
    assert target.config.has("integral")


def test_real_time_for_256_xy_spins():
    trip = timing.trip("core", Config(256, 2, 256))
    assert trip.cycles <= 576
    assert trip.latency <= 64
    corrected = timing.trip("core", Config(256, 2, 256), corrected=True)
    assert (corrected.cycles - trip.cycles, corrected.latency - trip.latency) == (18, 18)
    assert timing.trip("core", Config(1024, 2, 256)).lane_use >= 0.9


def test_a_build_that_fitted_without_the_features_for_a_real_bench_still_does():
    target = plan_target(BOARDS["ulx3s"], "core", {"spins": 132, "dim": 2, "weight_bits": 4})
    assert (target.config.lanes, len(target.config.features)) == (132, 7)


def test_10000_sparse_ising_spins_keep_what_preset_auto_uses_on_a_lattice():
    target = plan_target(BOARDS["ulx3s"], None, {"spins": 10_000, "dim": 1, "neighbours": 4})
    assert (target.clock, target.config.entries) == (75e6, 40_000)
    lattice = np.roll(np.diag(np.resize([1, 1, -1], 16)), 1, axis=1)
    problem = hyperspin.load(lattice + lattice.T)
    for course in ("chaos", "lattice", "sparse"):
        plan(problem, Settings(dim=1, course=course)).machine.program.check(target.config)
    assert target.config.has("baseline") and target.config.has("crosstalk")


@pytest.mark.parametrize("board", ["ulx3s", "ecpix5"])
def test_two_pulses_a_clock_are_planned_in_real_time(board):
    target = plan_target(BOARDS[board], None, {"spins": 128, "dim": 2, "pulses_per_clock": 2})
    assert (target.clock, target.config.passes, target.config.features) == (100e6, 1, USUAL_FEATURES)


@pytest.mark.parametrize(
    ("sizes", "hint"),
    [
        ({"spins": 10_000, "dim": 1}, "All 10,000 spins fit with --neighbours 4 if J is sparse"),
        ({"spins": 3000, "dim": 2, "lanes": 64}, "in place of --lanes"),
        ({"spins": 600, "dim": 2, "pulses_per_clock": 2}, "All 600 spins fit with --pulses-per-clock 1"),
    ],
)
def test_a_refusal_names_the_layout_that_keeps_all_spins(sizes, hint):
    with pytest.raises(ConfigError, match=hint):
        plan_target(BOARDS["ulx3s"], None, sizes)


@pytest.mark.parametrize(
    "flags",
    [
        "--board ulx3s --spins 1024 --dim 2",
        "--board ulx3s --spins 5000 --dim 2 --lanes 64",
        "--board ulx3s --spins 256 --dim 2 --weight-bits 8",
        "--board ulx3s --spins 16000000 --dim 1000",
        "--board ecpix5 --design emulator --spins 3000 --dim 3",
        "--board icebreaker --spins 256 --dim 2 --lanes 256",
        "--board icebreaker --spins 16 --dim 2 --features all",
        "--board icebreaker --design core --spins 500 --dim 40",
        "--board ulx3s --spins 30000 --dim 1 --neighbours 4",
        "--board ulx3s --spins 30000 --dim 1 --neighbours 4 --entries 500000",
        "--board ulx3s --spins 3000 --dim 1 --neighbours 4 --entries 1000000",
        "--board icebreaker --spins 600 --dim 2 --neighbours 64",
        "--board ulx3s --spins 600 --dim 2 --pulses-per-clock 2",
    ],
)
def test_what_cannot_fit_is_refused_with_a_size_that_would(cli, tmp_path, monkeypatch, flags):
    done = cli("synth", *flags.split(), "-o", tmp_path / "out")
    assert done.code == 2
    assert not (tmp_path / "out").exists()
    remedy = re.search(r": (--spins .*) would fit", done.err)[1]

    def built(target, *_):
        assert not shortfall(target.design, target.config, target.board.chip)
        raise ConfigError("reached the tools")

    monkeypatch.setattr("fpga.boards.synthesis.synthesise", built)
    assert "reached the tools" in cli("synth", *flags.split(), *remedy.split(), "-o", tmp_path).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--spins 0", "spins must be a whole number from 1"),
        ("--lanes 0", "--lanes must be 1 or more"),
        ("--features chian", "no feature is named 'chian'"),
        ("--dac-bits 18", "has pins for --adc-bits 16 and --dac-bits 16"),
        ("--clock fast", "not a quantity"),
        ("--clock 900", "1 to 400 MHz"),
        ("--clock 50 --pulse-rate 80e6", "at most the clock"),
        ("--pulse-rate 0", "the pulse rate"),
        ("--lanes 1 --pulse-rate 1MHz", "only from 8 MHz up"),
        ("--lanes 1 --pulse-rate 100MHz", "more --lanes"),
        ("--design emulator --pulse-rate 1e6", "has no laser"),
        ("--attempts 0", "--attempts must be"),
        ("--board de10", "invalid choice"),
    ],
)
def test_bad_flags(cli, tmp_path, flags, message):
    done = cli("synth", "--board", "ulx3s", "--spins", 8, "--dim", 2, *flags.split(), "-o", tmp_path)
    assert (done.code, len(done.err.splitlines())) == (2, 1)
    assert message in done.err
