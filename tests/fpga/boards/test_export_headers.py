"""The exported register table: the C headers under a compiler, and the SystemRDL."""

import re
import subprocess
from array import array
from dataclasses import replace
from pathlib import Path

import pytest

from fpga.config import Config
from fpga.errors import ToolError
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
from tests.fpga.boards.test_export import CONFIG, STRICT, package, tool
from tests.fpga.boards.test_export import exported as exported

PAGE = Path(__file__).resolve().parents[3] / "docs" / "export.md"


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
