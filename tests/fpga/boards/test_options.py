"""What `synth`, `budget` and `export` build beside the core."""

import subprocess

import pytest

from fpga.boards.catalog import BOARDS
from fpga.boards.families.ecp5_floorplan import place_recorder
from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.errors import ConfigError
from fpga.sizing.estimate import estimate
from fpga.sizing.planning import plan_target
from tests.manual.shell import find_tool

ULX3S, SIZES = BOARDS["ulx3s"], {"spins": 256, "dim": 2}


def brams(target):
    return estimate(target.design, target.config, "ecp5", options=target.options).brams


@pytest.mark.parametrize("sizes", [SIZES, {"spins": 4000, "dim": 1, "neighbours": 4}])
def test_the_recorder_gets_the_block_ram_that_is_left_and_costs_no_feature(sizes):
    target, bare = (
        plan_target(ULX3S, None, sizes),
        plan_target(ULX3S, None, sizes, shots=False, record_depth=0, pilots=False, predistortion=False),
    )
    assert (target.config, bare.options) == (bare.config, NO_OPTIONS)
    assert {"shots", "recorder", "pilots", "predistortion"} == set(target.design_features) - set(
        bare.design_features
    )
    assert 0.82 < brams(target) / ULX3S.chip.room.brams <= 0.85


def test_a_depth_that_does_not_fit_is_refused_with_one_that_does():
    deepest = plan_target(ULX3S, None, SIZES).options.record_depth
    with pytest.raises(ConfigError, match=f"block RAMs of 208: --record-depth {deepest} would fit"):
        plan_target(ULX3S, None, SIZES, record_depth=200_000)
    with pytest.raises(ConfigError, match="record_depth must be from 0"):
        plan_target(ULX3S, None, SIZES, record_depth=-1)


@pytest.mark.parametrize(("design", "pulses"), [("emulator", 1), ("core", 2)])
def test_only_design_core_at_one_pulse_a_clock_has_pilots_and_predistortion(design, pulses):
    sizes = {"spins": 32, "dim": 2, "pulses_per_clock": pulses}
    assert not {"pilots", "predistortion"} & set(plan_target(ULX3S, design, sizes).design_features)
    with pytest.raises(ConfigError, match="only design core, at one pulse a clock, can have pilots"):
        plan_target(ULX3S, design, sizes, pilots=True)


def test_a_small_chip_goes_without():
    sizes = {"spins": 128, "dim": 2}
    assert plan_target(BOARDS["icebreaker"], None, sizes).options == NO_OPTIONS
    with pytest.raises(ConfigError, match="no room"):
        plan_target(BOARDS["icebreaker"], "core", {"spins": 8, "dim": 1}, record_depth=64)
    assert DesignOptions(record_depth=5).record_beats(2) == 3


def test_each_ram_of_the_recorder_gets_a_site_of_its_own_and_the_middle_stays_free():
    names = [f"top.recorder.words_{k // 8}.0.{k % 8}" for k in range(160)]
    cells = {name: {"type": "DP16KD", "attributes": {}} for name in (*names, "top.core.sums.0.0")}
    place_recorder({"cells": cells}, 108)
    assert not any(cell["attributes"] for cell in cells.values())
    place_recorder({"cells": cells}, 208)
    sites = {cells[name]["attributes"]["BEL"] for name in names}
    assert len(sites) == 160 and not sites & {"X62/Y22/EBR2", "X62/Y46/EBR2"}
    assert not cells["top.core.sums.0.0"]["attributes"]


def test_budget_counts_a_recorder(cli):
    words = ("budget", "--spins", 64, "--dim", 2, "--pulse-rate", "100MHz", "--json")
    plain, more = (cli(*words, *flags).json["chips"][3]["brams"] for flags in ((), ("--record-depth", 8192)))
    assert more == plain + 15 + 2


@pytest.mark.slow
def test_export_writes_it_as_a_module(cli, tmp_path):
    assert (
        cli("export", "--spins", 4, "--dim", 2, "--record-depth", 100, "--no-counts", "-o", tmp_path).code
        == 0
    )
    subprocess.run(
        [find_tool("iverilog").path, "-o", "module", "hyperspin_recorder.v"], cwd=tmp_path, check=True
    )


@pytest.mark.parametrize(("spins", "dim"), [(128, 2), (112, 3)])
def test_pilots_and_predistortion_do_not_crowd_the_recorder_out(spins, dim):
    assert plan_target(BOARDS["redpitaya"], None, {"spins": spins, "dim": dim}).options.record_depth >= 8192
