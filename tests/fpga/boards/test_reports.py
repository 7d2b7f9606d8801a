"""`synth` on stand-ins for the tools, which answer as the real ones do when things go wrong."""

import json
import sys

import pytest

from fpga.boards.reports import clocks
from fpga.errors import ToolError

# A first line of `#!python` would break on a path with a space. To Python the second is only a string.
STAND_IN = """#!/bin/sh
"exec" "{python}" "$0" "$@"
import json, pathlib, sys
words, name = sys.argv[1:], pathlib.Path(sys.argv[0]).name
if words in (["-V"], ["--version"]):
    sys.exit(print("Version {version}"))
if name == "yosys":
    cells = {{"LUT4": 900, "TRELLIS_FF": 500, "DP16KD": {brams}}}
    statistics = json.dumps({{"design": {{"num_cells_by_type": cells}}}})
    pathlib.Path("cells.json").write_text(statistics[:{cut}])
    top = {{"cells": {{}}, "ports": {{}}, "netnames": {{}}}}
    pathlib.Path("hyperspin.json").write_text(json.dumps({{"modules": {{"hyperspin": top}}}}))
elif name == "ecppack":
    pathlib.Path(words[-1]).write_text("new")
else:
    pathlib.Path("nextpnr.log").write_text(" ".join(words))
    fmax = {rates}[int(words[words.index("--seed") + 1]) - 1]
    if not fmax:
        sys.exit("ERROR: Failed to route arc")
    path = [
        {{"type": "clk-to-q", "delay": 1.0, "to": {{"cell": "top.sum_TRELLIS_FF_Q"}}}},
        {{"type": "routing", "delay": 1000 / fmax - 1.5, "net": "top.sum[3]", "to": {{"cell": "x"}}}},
        {{"type": "setup", "delay": 0.5, "to": {{"cell": "top.word_TRELLIS_FF_Q_2"}}}},
    ]
    pathlib.Path("timing.json").write_text(json.dumps({{
        "utilization": {{"TRELLIS_COMB": {{"used": 1000}}}},
        "fmax": {{"host": {{"achieved": 90, "constraint": 25}},
                 "c": {{"achieved": fmax, "constraint": {timed}}}}},
        "critical_paths": [{{"from": "posedge c", "to": "posedge c", "path": path}}],
    }}))
    sys.exit("ERROR: Max frequency for clock 'c'" if fmax < {timed} else 0)
"""


@pytest.fixture
def synth(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("fpga.boards.shell.pads.Pads", lambda target: __import__("amaranth").Module())
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "hyperspin.bit").write_text("old")

    def run(rates, *flags, brams=3, timed=50, cut=None, version="0.99"):
        given = {"rates": rates, "brams": brams, "timed": timed, "cut": cut}
        for name in ("yosys", "nextpnr-ecp5", "ecppack"):
            own = version if name == "nextpnr-ecp5" else "0.99"
            (path := tmp_path / name).write_text(STAND_IN.format(python=sys.executable, version=own, **given))
            path.chmod(0o755)
            monkeypatch.setenv(name.upper().replace("-", "_"), str(path))
        sizes = ["--board", "ulx3s", "--design", "emulator", "--spins", 2, "--dim", 1, "--clock", 50]
        done = cli("synth", *sizes, "-o", tmp_path / "out", *flags)
        return done, (tmp_path / "out" / "hyperspin.bit").read_text()

    return run


@pytest.mark.parametrize("design", ["core", "emulator"])
def test_a_near_miss_is_placed_again(synth, design):
    done, bitstream = synth([48, 51], "--design", design, "--json")
    assert (done.code, bitstream) == (0, "new")
    assert [done.json[key] for key in ("seed", "fmax_mhz", "luts", "ffs", "brams")] == [2, 51, 1000, 500, 3]
    assert done.json["load"].startswith("openFPGALoader -b ulx3s ")


@pytest.mark.parametrize(
    ("flags", "version", "is_static"),
    [
        ("--design core --pulses-per-clock 2", "0.11.1", True),
        ("--design core --pulses-per-clock 2", "0.4-1+b1", False),
        ("--design core --pulses-per-clock 2", "of a commit", False),
        ("--design core --pulses-per-clock 2 --nextpnr-options=--tmg-ripup", "0.11.1", False),
        ("--design core", "0.11.1", False),
        ("--design emulator --pulses-per-clock 2", "0.11.1", False),
    ],
)
def test_a_core_at_two_pulses_a_clock_gets_the_static_placer(synth, tmp_path, flags, version, is_static):
    done, bitstream = synth([51], "--spins", 8, *flags.split(), version=version)
    assert (done.code, bitstream) == (0, "new")
    assert ("--placer static" in (tmp_path / "out" / "nextpnr.log").read_text()) == is_static


@pytest.mark.parametrize(("board", "port"), [("ecpix5", "ttyUSB1"), ("ecpix5_r03", "ttyUSB2")])
def test_each_revision_has_its_loader_and_port(synth, board, port):
    done, _ = synth([51], "--board", board)
    assert f"openFPGALoader -b {board} " in done.out
    assert f"/dev/{port}" in done.out
    assert "50 million a second" in done.out


@pytest.mark.parametrize("dsp", ["$PACKER_GND_NET", "$PACKER_GND_NET_$glb_clk"])
def test_paths_through_an_untimed_multiplier_bound_the_clock(dsp):
    def path(start, end, delay):
        steps = [{"type": "routing", "delay": delay, "net": f"to {end}", "to": {"cell": end}}]
        return {"from": f"posedge {start}", "to": f"posedge {end}", "path": steps}

    paths = [path("c", "c", 20), path("c", dsp, 8), path(dsp, "c", 7), path("host", "host", 10)]
    rates = {"c": {"achieved": 50, "constraint": 45}, "host": {"achieved": 100, "constraint": 12}}
    report = {"fmax": rates, "critical_paths": paths}
    core, host = clocks(report, 10.0)
    assert (core.fmax_mhz, core.logic_ns, core.path[-1].arrival_ns, host.fmax_mhz) == (40, 10, 25, 100)
    assert clocks(report, 4.0)[0].fmax_mhz == 50
    paths.append(path(dsp, dsp, 1))
    with pytest.raises(ToolError, match="one multiplier feeds another"):
        clocks(report, 10.0)


def test_options_reach_yosys_byte_for_byte(synth, tmp_path):
    done, _ = synth([51], "--yosys-options=-json caf\udce9.json")
    assert done.code == 0, done.err
    assert b"-json caf\xe9.json" in (tmp_path / "out" / "hyperspin.ys").read_bytes()


def test_missed_timing_is_exit_1_with_the_critical_path(synth, tmp_path):
    done, bitstream = synth([40])
    assert (done.code, bitstream) == (1, "old")
    assert "40.0 of 50 MHz, from top.sum to top.word (1.5 ns of logic, 23.5 of routing)" in done.err
    assert "top.sum[3]" in done.out
    assert json.loads((tmp_path / "out" / "failed" / "report.json").read_text())["bitstream"] is None


@pytest.mark.parametrize(
    ("rates", "more", "message"),
    [
        ([0], {}, "Failed to route arc"),
        ([60], {"brams": 209}, "209 block RAMs of 208"),
        ([60], {"cut": 20}, "yosys left a cells.json that is not valid JSON"),
        ([30], {"timed": 12}, "did not time the core at 50 MHz"),
    ],
)
def test_no_other_failure_leaves_a_bitstream(synth, tmp_path, rates, more, message):
    done, bitstream = synth(rates, **more)
    assert (done.code, bitstream) == (2, "old")
    assert message in done.err
    assert (tmp_path / "out" / "failed" / "cells.json").is_file()
