"""The flags of `export`: the build that they describe or name, and what is refused."""

import json
from dataclasses import asdict, replace

import pytest

from fpga.export.builds import read_build
from fpga.registers import (
    REGISTERS,
)
from fpga.terms import FEATURES
from tests.fpga.boards.test_export import CONFIG, SIZES, STRICT, bench, tool
from tests.fpga.boards.test_export import exported as exported
from tests.release.pinned import FIRST


def loaded(folder):
    """What the problem's writes leave in the registers `dim` and `kept`."""
    words = dict(line.split() for line in (folder / "problem" / "writes.hex").read_text().splitlines())
    return tuple(int(words[f"{REGISTERS[name].address:08x}"], 16) for name in ("dim", "kept"))


@pytest.mark.parametrize(
    ("flags", "components"),
    [
        ("--build EXPORT", (1, 1)),
        ("--build REPORT --run-dim 2", (3, 2)),
        (f"{' '.join(SIZES)} --run-dim 3", (3, 3)),
    ],
)
def test_a_run_has_its_own_dim_on_a_given_build(cli, exported, tmp_path, flags, components):
    (report := tmp_path / "report.json").write_text(json.dumps({"board": "ulx3s", **asdict(CONFIG)}))
    flags = [{"EXPORT": exported, "REPORT": report}.get(word, word) for word in flags.split()]
    done = cli("export", exported / "graph.txt", *flags, "--no-counts", "-o", tmp_path, "--json")
    assert (done.json["dim"], done.json["run_dim"], loaded(tmp_path)) == (3, components[1], components)
    assert (tmp_path / "hyperspin_core.v").read_text() == (exported / "hyperspin_core.v").read_text()


def test_dim_alone_is_the_runs_too(exported):
    assert loaded(exported) == (3, 3)


def test_a_build_is_read_from_the_releases_files(tmp_path):
    released = replace(CONFIG, features=FEATURES[:7])
    assert read_build(FIRST / "export") == released
    (tmp_path / "report.json").write_text(json.dumps(dict(list(asdict(released).items())[:11])))
    assert read_build(tmp_path) == released


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "holds neither"),
        ("module top;", "it lacks 'identity'"),
        ('{"spins": 4}', "it lacks 'dim'"),
        ("{", "does not describe a build"),
        (json.dumps(asdict(CONFIG) | {"features": 7}), "a list of names"),
        (json.dumps(asdict(CONFIG) | {"spins": "many"}), "spins must be a whole number"),
    ],
    ids=range(6),
)
def test_a_bad_record_of_a_build(cli, tmp_path, text, message):
    if text:
        (tmp_path / "report.json").write_text(text)
    done = cli("export", "--build", tmp_path, "-o", tmp_path / "out")
    assert (done.code, message in done.err) == (2, True)


def test_a_sparse_and_wide_build_is_sized_for_its_problem(cli, tmp_path):
    (star := tmp_path / "star.txt").write_text("5 4\n1 2 1\n1 3 -1\n1 4 1\n1 5 1\n")
    flags = (
        "--neighbours 1 --pulses-per-clock 2 --features integral --preset paper --equalizer integral --dim 1"
    )
    done = cli("export", star, *flags.split(), "--no-counts", "-o", tmp_path, "--json")
    # Rows go in pairs. The hub's takes four lines, the other two take one, and a line has two entries.
    assert (done.json["entries"], done.json["pulses_per_clock"]) == (12, 2)
    assert read_build(tmp_path).entries == 12
    assert "PASS: 96 beats" in bench(tmp_path, tmp_path, "+vectors=problem").stdout
    (tmp_path / "main.c").write_text(
        '#include "hyperspin_core.h"\n#include "problem/hyperspin_problem.h"\n'
        "int last = HYPERSPIN_ENTRIES(HYPERSPIN_LINES - 1, 1, 0) + HYPERSPIN_MAX_ENTRIES;\n"
    )
    tool("compiler").run(*STRICT, "-c", "main.c", cwd=tmp_path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--spins 4", "needs --spins and --dim"),
        ("--spins 4 --dim 2 --trips 9", "--trips describes the run of a PROBLEM"),
        ("--spins 50000 --dim 2", "11,585 at most"),
        ("--spins 5000 --dim 2", "give --lanes 4096 or less"),
        ("--spins 2000 --dim 2 --pulses-per-clock 4", "give --lanes 1024 or less"),
        ("--spins 5000 --dim 2 --neighbours 4 --entries 100000000", "entries are too many to export"),
        ("--spins 200000 --dim 8 --neighbours 16", "give fewer --neighbours"),
        ("--spins 4 --dim 2 --run-dim 2", "--run-dim describes the run of a PROBLEM"),
        ("GRAPH --build core --dim 2", "leave out --dim; --run-dim gives"),
        ("GRAPH --dim 2 --run-dim 3", "the problem has 3 components"),
        ("GRAPH --neighbours 1 --entries 3", "--entries 4"),
        ("GRAPH --spins 2", "the problem has 3 spins"),
        ("GRAPH --features chain", "which the build leaves out"),
    ],
)
def test_bad_flags(cli, tmp_path, flags, message):
    (graph := tmp_path / "graph.txt").write_text("3 2\n1 2 1\n2 3 1\n")
    done = cli(
        "export", *(graph if word == "GRAPH" else word for word in flags.split()), "-o", tmp_path / "out"
    )
    assert done.code == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_a_plain_install_goes_without_the_counts(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("YOSYS", str(tmp_path / "absent"))
    monkeypatch.setenv("AMARANTH_USE_YOSYS", "builtin")
    done = cli("export", *SIZES, "--weight-bits", 3, "-o", tmp_path, "--json")
    assert (done.code, done.json["xilinx"]) == (0, None)
    assert "no Xilinx counts" in done.err
