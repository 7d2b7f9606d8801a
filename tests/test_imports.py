import subprocess
import sys
from pathlib import Path

import pytest

from hyperspin.commands import SUMMARIES

ROOT = Path(__file__).resolve().parents[1]


def test_imports_point_one_way():
    check = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    done = subprocess.run([sys.executable, "-c", check], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    assert "8 kept, 0 broken" in done.stdout


@pytest.mark.parametrize("command", SUMMARIES)
def test_help_loads_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "hyperspin", command, "--help"]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--json" in done.stdout
    assert not loaded & {"amaranth", "cocotb", "dask", "h5py", "matplotlib", "numba", "scipy"}
