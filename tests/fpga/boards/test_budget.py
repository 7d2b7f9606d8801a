import subprocess
import sys
from pathlib import Path

import pytest

from fpga.sizing.budget import GROUP_INDEX, LIGHT_SPEED
from hyperspin.commands.build_flags import clock_rate, hertz, seconds


@pytest.fixture
def budget(cli):
    def run(spins, rate, *flags):
        done = cli("budget", "--spins", spins, "--dim", 2, "--pulse-rate", rate, *flags, "--json")
        assert done.code == 0, done.err
        assert cli("budget", "--spins", spins, "--dim", 2, "--pulse-rate", rate, *flags).out
        return done.json

    return run


def fitting(plan):
    return [chip["name"] for chip in plan["chips"] if chip["fits"]]


def test_256_xy_spins_at_100_mhz(budget):
    plan = budget(256, "100e6", "--converter-latency", "80ns", "--anneal-from", 2)
    assert (plan["lanes"], plan["clock_mhz"], plan["weight_memory_bits"]) == (256, 100, 131_072)
    delay = (511 + plan["latency_cycles"]) * 10e-9 + 80e-9
    assert plan["fibre_metres"] == pytest.approx(delay * LIGHT_SPEED / GROUP_INDEX)
    assert plan["round_trip_seconds"] == pytest.approx(delay + 10e-9)
    assert fitting(plan) == ["LFE5U-45F", "LFE5U-85F", "LFE5UM5G-85F"]
    assert plan["split"] is None


def test_a_slow_laser_needs_fewer_lanes(budget):
    plan = budget(1024, "12.5MHz", "--anneal-from", 2)
    assert (plan["lanes"], plan["cycles_per_pulse"], plan["clock_mhz"]) == (128, 8, 100)
    assert plan["round_trip_seconds"] == pytest.approx(2048 / 12.5e6, rel=0.01)
    assert "LFE5U-85F" in fitting(plan)


def test_too_few_lanes_cost_fibre(budget):
    assert budget(256, 1e8, "--lanes", 64)["fibre_metres"] > 3.5 * budget(256, 1e8)["fibre_metres"]


def test_past_one_chip_the_rows_are_split(budget):
    plan = budget(4096, 1e8)
    split = plan["split"]
    assert not fitting(plan)
    assert split["chips"] * split["rows"] >= 4096
    assert split["chips"] * split["lanes"] >= 4096
    assert split["chips"] * 208 * 18 * 1024 >= plan["weight_memory_bits"]
    assert split["samples_bits_per_second"] == 14e8
    assert split["words_bits_per_second"] == pytest.approx(16e8 / split["chips"])


def test_no_number_of_chips_makes_up_for_the_clock(budget, cli):
    plan = budget(64, "1GHz")
    assert (fitting(plan), plan["split"]) == ([], None)
    assert (
        "No listed chip is fast enough" in cli("budget", "--spins", 64, "--dim", 2, "--pulse-rate", 1e9).out
    )


@pytest.mark.parametrize("spins", [1, 100_000, 16_000_000])
def test_any_size_has_an_answer(budget, spins):
    assert budget(spins, 1e8)["lanes"] == spins


def test_it_loads_no_hdl():
    """It reads every chip family's module, and those also hold Amaranth's primitives."""
    words = ["-X", "importtime", "-m", "hyperspin", "budget", "--spins=8", "--dim=2", "--pulse-rate=1e8"]
    root = Path(__file__).resolve().parents[3]
    done = subprocess.run([sys.executable, *words], cwd=root, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "fpga.boards.families.ecp5" in loaded and "amaranth" not in loaded


def test_quantities():
    assert hertz("80MHz") == hertz("8e7") == hertz("80 M") == clock_rate("80") == 80e6
    assert [seconds(text) for text in ("80ns", "80", "8e-8", "0.08 µs")] == pytest.approx([80e-9] * 4)


@pytest.mark.parametrize(
    "flags",
    ["--pulse-rate=0", "--pulse-rate=-1", "--pulse-rate=nan", "--pulse-rate=100", "--clock=50", "--dim=0"],
)
def test_bad_flags(cli, flags):
    done = cli("budget", "--spins", 8, "--dim", 2, "--pulse-rate", 1e8, flags)
    assert (done.code, len(done.err.splitlines())) == (2, 1)
