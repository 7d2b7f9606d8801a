"""Starting a simulator that hosts cocotb, and judging what it reports."""

import os
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

from cosim.sim.build import random_start
from fpga.errors import CheckFailed, ToolError


def environment(top: str, module: str, folder: Path, seed: int = 0) -> dict[str, str]:
    """The variables under which a simulator runs the cocotb tests of `module`, reporting into `folder`."""
    from cocotb_tools.config import pygpi_entry_point
    from find_libpython import find_libpython

    library = os.environ.get("LIBPYTHON_LOC") or find_libpython()
    if library is None:
        raise ToolError(
            "cocotb needs Python's shared library (apt install libpython3-dev); --backend verilator does not"
        )
    # Settings meant for the user's own benches, such as a test filter, must not reach this one.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("COCOTB_")}
    return inherited | {
        "GPI_USERS": f"{library};{pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": module,
        "COCOTB_RESULTS_FILE": str(folder / "results.xml"),
        "COCOTB_RANDOM_SEED": str(seed),
        "COCOTB_TRUST_INERTIAL_WRITES": "1",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "COCOTB_ANSI_OUTPUT": "0",
    }


def run_bench(
    executable: Path, top: str, module: str, folder: Path, variables: Mapping[str, str], seed: int = 0
) -> list[str]:
    """Run the cocotb tests of `module` from a random state, and return the names of those that passed.

    The simulator exits with 0 even when a test fails, so the verdict comes from its results file. A
    failure, or no test at all, raises CheckFailed with the log.
    """
    results = folder / "results.xml"
    results.unlink(missing_ok=True)
    done = subprocess.run(
        [executable, *random_start(seed)],
        cwd=folder,
        env=environment(top, module, folder, seed) | dict(variables),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    cases = list(ElementTree.parse(results).iter("testcase")) if results.is_file() else []
    ran = [case for case in cases if case.find("skipped") is None]
    failed = [case for case in ran if case.find("failure") is not None or case.find("error") is not None]
    if done.returncode or failed or not ran:
        raise CheckFailed(f"{len(failed)} of {len(ran)} cocotb tests of {module} failed:\n{done.stdout}")
    return [case.attrib["name"] for case in ran]
