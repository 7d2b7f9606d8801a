"""The exported files, under the tools that their users have: a C compiler and Icarus Verilog."""

import re
import subprocess

import pytest

from fpga import tools
from fpga.config import Config
from fpga.errors import ToolError
from fpga.registers import REGISTERS, windows
from hyperspin.cli import main
from tests.conftest import missing

CONFIG = Config(spins=9, dim=3, lanes=4, weight_bits=3)
SIZES = ["--spins", "9", "--dim", "3", "--lanes", "4"]


def tool(name):
    try:
        return tools.find(name)
    except ToolError:
        missing(name)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    graph = folder / "graph.txt"
    graph.write_text("5 5\n1 2 1\n2 3 -3\n3 4 2\n4 5 1\n5 1 1\n")
    assert main(["export", str(graph), *SIZES, "--no-counts", "-o", str(folder)]) == 0
    return folder


def bench(folder, scratch, *arguments, change=lambda verilog: verilog):
    (scratch / "core.v").write_text(change((folder / "hyperspin_core.v").read_text()))
    tool("iverilog").run("-o", scratch / "bench", "bench.v", scratch / "core.v", cwd=folder)
    return subprocess.run(
        [tool("vvp").path, scratch / "bench", *arguments], cwd=folder, capture_output=True, text=True
    )


@pytest.mark.parametrize(("vectors", "words"), [("vectors", 13 * 27), ("problem", 32 * 15)])
def test_the_bench_passes_with_four_states(exported, tmp_path, vectors, words):
    done = bench(exported, tmp_path, f"+vectors={vectors}")
    assert done.returncode == 0
    assert f"PASS: {words} words" in done.stdout


def test_the_bench_catches_a_missing_reset(exported, tmp_path):
    def without_reset(verilog):
        following = re.escape(re.search(r"\bbusy <= (\S+) ;", verilog)[1])
        changed, count = re.subn(
            rf"(= busy;(?:(?!always).)*)if \(rst\)( begin\s*{following} )", r"\1if (0)\2", verilog, flags=re.S
        )
        assert count == 1
        return changed

    done = bench(exported, tmp_path, change=without_reset)
    assert (done.returncode, "FAIL" in done.stdout) == (1, True)


def test_the_bench_catches_a_wrong_word(exported, tmp_path):
    for path in (exported / "vectors").iterdir():
        lines = path.read_text().splitlines()
        if path.name == "words.hex":
            lines[30] = f"0 {int(lines[30][2:], 16) ^ 1:04x}"
        (tmp_path / path.name).write_text("\n".join(lines) + "\n")
    done = bench(exported, tmp_path, f"+vectors={tmp_path}")
    assert (done.returncode, "FAIL: trip 1, pulse 3" in done.stdout) == (1, True)


def test_the_headers_compile_and_hold_the_table(exported, tmp_path):
    (tmp_path / "main.c").write_text(r"""
        #include <stdio.h>
        #include "hyperspin_core.h"
        #include "problem/hyperspin_problem.h"
        int main(void) {
            printf("%x %x\n", HYPERSPIN_REG_KEPT, HYPERSPIN_WEIGHTS(5, 2, 0));
            for (size_t k = 0; k < HYPERSPIN_WRITE_COUNT; k++)
                printf("%08x %08x\n", hyperspin_writes[k].address, hyperspin_writes[k].word);
        }
    """)
    strict = ["-x", "c", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    tool("compiler").run(*strict, "-I", exported, "main.c", "-o", "main", cwd=tmp_path)
    first, writes = subprocess.check_output([tmp_path / "main"], text=True).split("\n", 1)
    assert first == f"{REGISTERS['kept'].address:x} {windows(CONFIG)['weights'].address(5, 2, 0):x}"
    assert writes == (exported / "problem" / "writes.hex").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--spins 4", "needs --spins and --dim"),
        ("--spins 4 --dim 2 --trips 9", "--trips describes the run of a PROBLEM"),
        ("--spins 50000 --dim 2", "11,585 at most"),
        ("--spins 5000 --dim 2", "give --lanes 4096 or less"),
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--spins 1 --dim 1",
        "--spins 2 --dim 1 --features none --phases 1 --adc-bits 4 --dac-bits 18",
        "--spins 40 --dim 2 --features chain,monitor --word-bits 16 --adc-bits 16 --dac-bits 8",
        "--spins 5 --dim 5 --lanes 1 --weight-bits 16 --phases 2",
    ],
)
def test_the_bench_passes_for_odd_builds(cli, tmp_path, flags):
    assert cli("export", *flags.split(), "--no-counts", "-o", tmp_path).code == 0
    assert "PASS" in bench(tmp_path, tmp_path).stdout


@pytest.mark.slow
def test_xilinx_counts(cli, tmp_path):
    tool("yosys")
    counts = cli("export", "--spins", 8, "--dim", 1, "--features", "none", "-o", tmp_path, "--json").json[
        "xilinx"
    ]
    assert counts["dsps"] == 4  # S², its loss, and the two terms of the word
    assert min(counts["luts"], counts["ffs"]) > 8 * 14
