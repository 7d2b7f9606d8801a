"""The exported files, under the tools that their users have: C, Icarus, Verilator, FuseSoC and SystemRDL."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from array import array
from dataclasses import asdict, replace
from fnmatch import filter as matching
from importlib import import_module
from pathlib import Path

import pytest

import hyperspin
from fpga import tools
from fpga.config import Config
from fpga.errors import ToolError
from fpga.export.builds import read_build
from fpga.export.header import core_header
from fpga.export.rdl import address_map
from fpga.registers import (
    PHASE_REGISTERS,
    REGISTERS,
    SCHEDULE_PAGES,
    address_bits,
    built_flags,
    identity_words,
    row_addresses,
    windows,
)
from fpga.terms import FEATURES
from hyperspin.cli import main
from tests.conftest import missing
from tests.fpga.boards.test_bus_clock import CROSSING
from tests.release.pinned import FIRST

CONFIG = Config(spins=9, dim=3, lanes=4, weight_bits=3)
SIZES = ["--spins", "9", "--dim", "3", "--lanes", "4"]
STRICT = ["-x", "c", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
PAGE = Path(__file__).resolve().parents[3] / "docs" / "export.md"


def tool(name):
    try:
        return tools.find(name)
    except ToolError:
        missing(name)


def package(name):
    try:
        return import_module(name)
    except ImportError:
        missing(name)


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    graph = folder / "graph.txt"
    graph.write_text("5 5\n1 2 1\n2 3 -3\n3 4 2\n4 5 1\n5 1 1\n")
    assert main(["export", str(graph), *SIZES, "--no-counts", "-o", str(folder)]) == 0
    return folder


def bench(folder, scratch, *arguments, change=lambda verilog: verilog, wrapped=False, language="2012"):
    (scratch / "core.v").write_text(change((folder / "hyperspin_core.v").read_text()))
    wrapper = ["-DWRAPPER", "hyperspin_axi.v"] if wrapped else []
    tool("iverilog").run(
        f"-g{language}", "-o", scratch / "bench", *wrapper, "bench.v", scratch / "core.v", cwd=folder
    )
    return subprocess.run(
        [tool("vvp").path, scratch / "bench", *arguments], cwd=folder, capture_output=True, text=True
    )


def lint(folder, *more):
    tool("verilator").run("--lint-only", "-Wall", "lint.vlt", "hyperspin_core.v", *more, cwd=folder)


@pytest.mark.parametrize(
    ("vectors", "words", "wrapped"), [("vectors", 13 * 27, False), ("problem", 32 * 15, True)]
)
@pytest.mark.parametrize("language", ["2005", "2012"])
def test_the_bench_passes_with_four_states(exported, tmp_path, vectors, words, wrapped, language):
    done = bench(exported, tmp_path, f"+vectors={vectors}", wrapped=wrapped, language=language)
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
    tool("compiler").run(*STRICT, "-I", exported, "main.c", "-o", "main", cwd=tmp_path)
    first, writes = subprocess.check_output([tmp_path / "main"], text=True).split("\n", 1)
    assert first == f"{REGISTERS['kept'].address:x} {windows(CONFIG)['weights'].address(5, 2, 0):x}"
    assert writes == (exported / "problem" / "writes.hex").read_text()


@pytest.mark.parametrize("changed", [None, "max_dim", "features"])
def test_the_pages_example_loads_its_own_build_and_no_other(exported, tmp_path, changed):
    identity = {
        REGISTERS[name].address: word + (name == changed) for name, word in identity_words(CONFIG).items()
    }
    page = PAGE.read_text(encoding="utf-8")
    (tmp_path / "load.c").write_text(re.search(r"(?s)```c\n(.*?)```", page)[1])
    (tmp_path / "core").symlink_to(exported)
    tool("compiler").run(*STRICT, *re.search(r"`cc ([^`]*)`", page)[1].split(), cwd=tmp_path)
    device = tmp_path / "device"  # a plain file can be mapped too
    before = array("I", (identity.get(address, 0) for address in range(0, 1 << address_bits(CONFIG), 4)))
    device.write_bytes(before)
    done = subprocess.run([tmp_path / "load", device], capture_output=True, text=True)
    after = array("I", device.read_bytes())
    if changed:
        assert (done.returncode, done.stderr, after) == (1, "the FPGA holds another build\n", before)
    else:
        assert (done.returncode, after[REGISTERS["spins"].address // 4]) == (0, 5)


@pytest.mark.parametrize("order", [1, -1])
def test_a_problem_does_not_compile_with_another_builds_header(exported, tmp_path, order):
    (tmp_path / "other.h").write_text(core_header(replace(CONFIG, neighbours=4)), encoding="utf-8")
    headers = ["other.h", "problem/hyperspin_problem.h"][::order]
    (tmp_path / "main.c").write_text("".join(f'#include "{name}"\n' for name in headers))
    with pytest.raises(ToolError, match="is for another build"):
        tool("compiler").run(*STRICT, "-I", exported, "-c", "main.c", cwd=tmp_path)


@pytest.mark.parametrize("module", ["hyperspin_core", "hyperspin_axi"])
def test_the_verilog_says_what_it_is_and_what_its_ports_are(exported, module):
    opening, ports = (exported / f"{module}.v").read_text().split(");")[0].split(f"module {module} (")
    for fact in (
        f"hyperspin {hyperspin.__version__}",
        "Apache-2.0",
        "spins 9, dim 3, lanes 4, weight_bits 3",
    ):
        assert fact in opening
    attributes = {
        port: before for before, port in re.findall(r"(?s)(.*?)  (?:in|out)put .*?(\w+),?\n", ports)
    }
    assert [port for port, before in attributes.items() if "X_INTERFACE_INFO" not in before] == [
        "running",
        "fault",
    ]
    assert "xilinx.com:interface:axis:1.0 m_axis TLAST" in attributes["m_axis_tlast"]
    assert "xilinx.com:interface:aximm:1.0 s_axil RDATA" in attributes["s_axil_rdata"]
    clocks = {
        "hyperspin_core": [("clk", "s_axis:m_axis:s_axil", "rst", "HIGH")],
        "hyperspin_axi": [
            ("aclk", "s_axis:m_axis", "aresetn", "LOW"),
            ("s_axil_aclk", "s_axil", "s_axil_aresetn", "LOW"),
        ],
    }
    for clock, interfaces, reset, level in clocks[module]:
        assert f'ASSOCIATED_BUSIF {interfaces}, ASSOCIATED_RESET {reset}"' in attributes[clock]
        assert f"POLARITY ACTIVE_{level}" in attributes[reset]


def test_the_constraints_name_registers_that_exist(exported):
    verilog = (exported / "hyperspin_axi.v").read_text()
    assert " hyperspin_crossing (" in verilog
    cells = [f"{name}_reg" for name in re.findall(r"(?m)^    (\w+) <= ", verilog)]
    patterns = re.findall(r"hyperspin_crossing/(\S+)}", (exported / "hyperspin_axi.xdc").read_text())
    assert all(matching(cells, pattern) for pattern in patterns)
    named = {cell.removesuffix("_reg") for pattern in patterns for cell in matching(cells, pattern)}
    assert named == {*CROSSING, "request_caught", "answer_caught"}
    synchronisers = re.findall(r'ASYNC_REG = "TRUE" \*\)\n  reg (\w+)', verilog)
    assert synchronisers == ["answer_caught", "answer_seen", "request_caught", "request_seen"]


def test_the_verilog_is_clean(exported):
    lint(exported, "hyperspin_axi.v")


@pytest.mark.slow
def test_the_waivers_hide_no_new_fault(exported, tmp_path):
    shutil.copy(exported / "lint.vlt", tmp_path)
    faults = "wire spare = clk; wire [1:0] half = {clk, rst}; wire floating;"
    faults += " wire cut = half[0] ? 2'd3 : {2{floating}};"
    verilog = (exported / "hyperspin_core.v").read_text()
    (tmp_path / "hyperspin_core.v").write_text(verilog.replace("endmodule", f"{faults}\nendmodule", 1))
    found = tool("verilator").run(
        "--lint-only", "-Wall", "-Wno-fatal", "lint.vlt", "hyperspin_core.v", cwd=tmp_path
    )
    warnings = sorted(re.findall(r"(?m)^%Warning-(\w+)", found))
    assert warnings == ["UNDRIVEN", *["UNUSEDSIGNAL"] * 3, "WIDTHTRUNC"]


@pytest.mark.slow
@pytest.mark.parametrize(("target", "says"), [("sim", "PASS: 351 words"), ("lint", "-Wall")])
def test_fusesoc_runs_its_targets(exported, tmp_path, target, says):
    package("fusesoc"), tool("make"), tool("iverilog")
    verilator = tool("verilator")
    (tmp_path / "verilator").write_text(
        f'#!/bin/sh\ncat "$2"\nexec {shlex.quote(str(verilator.path))} "$@"\n'
    )
    (tmp_path / "verilator").chmod(0o755)
    environment = {
        **os.environ,
        **verilator.environment,
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
    }
    environment |= {f"XDG_{kind}_HOME": str(tmp_path) for kind in ("CACHE", "CONFIG", "DATA")}
    command = [sys.executable, "-m", "fusesoc.main", "--cores-root", exported, "run", "--target", target]
    done = subprocess.run(
        [*command, "hyperspin_core"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, says in done.stdout) == (0, True), done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "vivado",
    [
        "default_tool: vivado, tools: {vivado: {part: x}}",
        "flow: vivado, flow_options: {part: x}, flags: {tool_vivado: true}",
    ],
)
def test_fusesoc_has_vivado_read_the_constraints_after_the_users(exported, tmp_path, vivado):
    package("fusesoc")
    (tmp_path / "clocks.xdc").touch()
    (tmp_path / "user.core").write_text(
        "CAPI=2:\nname: ::user:1\n"
        'filesets: {own: {files: [clocks.xdc], file_type: xdc, depend: ["::hyperspin_core"]}}\n'
        f"targets: {{default: {{filesets: [own], toplevel: top, {vivado}}}}}\n"
    )
    environment = os.environ | {f"XDG_{kind}_HOME": str(tmp_path) for kind in ("CACHE", "CONFIG", "DATA")}
    roots = ["--cores-root", exported, "--cores-root", tmp_path]
    command = [sys.executable, "-m", "fusesoc.main", *roots, "run", "--setup", "user"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    (script,) = tmp_path.glob("build/*/*/user_1.tcl")
    steps = re.findall(r"(?m)^(read_xdc|source) .*?(\w+\.\w+)}", script.read_text())
    assert steps[:2] == [("read_xdc", "hyperspin_axi.xdc"), ("source", "hyperspin_axi.tcl")]
    assert "PROCESSING_ORDER LATE} [get_files hyperspin_axi.xdc]" in (exported / steps[1][1]).read_text()


@pytest.mark.parametrize(
    "config",
    [CONFIG, Config(70, 2, neighbours=3, pulses_per_clock=2, features=FEATURES), Config(1, 1, features=())],
)
def test_systemrdl_finds_the_tables_addresses(exported, tmp_path, config):
    path = exported / "hyperspin_core.rdl"
    if config != CONFIG:
        (path := tmp_path / "other.rdl").write_text(address_map(config, "hyperspin_core"), encoding="utf-8")
    compiler = package("systemrdl").RDLCompiler()
    compiler.compile_file(path)
    found = {node.inst_name: node for node in compiler.elaborate().top.children()}
    built = {name: register for name, register in REGISTERS.items() if config.builds(register.feature)}
    places = {name: r.address for name, r in built.items()} | {n: w.base for n, w in windows(config).items()}
    assert {name: node.raw_absolute_address for name, node in found.items()} == places
    for name, register in built.items():
        fields = list(found[name].fields())
        assert [(field.inst_name, field.low) for field in fields] == [
            (flag, bit) for bit, flag in enumerate(built_flags(config, register) or ["value"])
        ]
        assert {field.is_sw_writable for field in fields} == {register.access != "ro"}
    for name, word in identity_words(config).items():
        assert sum(field.get_property("reset") << field.low for field in found[name].fields()) == word
    for name, window in windows(config).items():
        assert name in SCHEDULE_PAGES or (found[name].size, found[name].is_sw_writable) == (
            window.size,
            window.access == "wo",
        )
    last_rows = [list(found[page].unrolled())[-1] for page in SCHEDULE_PAGES if page in found]
    assert {node.inst_name: node.absolute_address for row in last_rows for node in row.children()} == {
        name: row_addresses(config, config.phases - 1)[name]
        for name, register in PHASE_REGISTERS.items()
        if config.builds(register.feature)
    }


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


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--spins 1 --dim 1",
        "--spins 2 --dim 1 --features none --phases 1 --adc-bits 4 --dac-bits 18",
        "--spins 40 --dim 2 --features chain,monitor --word-bits 16 --adc-bits 16 --dac-bits 8",
        "--spins 5 --dim 5 --lanes 1 --weight-bits 16 --phases 2",
        "--spins 5 --dim 4 --neighbours 2 --entries 30 --features chain,blocks",
        "--spins 7 --dim 3 --lanes 2 --pulses-per-clock 2 --adc-bits 8 --features chaotic,baseline,average",
        "--spins 2 --dim 1 --neighbours 1 --pulses-per-clock 4 --features row_gains,signs,slot_trims",
    ],
)
def test_odd_builds_are_clean_and_pass_the_bench(cli, tmp_path, flags):
    assert cli("export", *flags.split(), "--no-counts", "-o", tmp_path).code == 0
    assert "PASS" in bench(tmp_path, tmp_path).stdout
    lint(tmp_path)


@pytest.mark.slow
def test_xilinx_counts(cli, tmp_path):
    tool("yosys")
    counts = cli("export", "--spins", 8, "--dim", 1, "--features", "none", "-o", tmp_path, "--json").json[
        "xilinx"
    ]
    assert counts["dsps"] == 4  # S², its loss, and the two terms of the word
    assert min(counts["luts"], counts["ffs"]) > 8 * 14
