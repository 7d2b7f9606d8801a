import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cosim.engines.codegen.compiler import Kernel
from cosim.engines.codegen.processor import vector_path
from cosim.engines.codegen.vector import loop
from fpga.errors import ConfigError

SCRIPT = """
import numpy as np
from unittest import mock
from llvmlite.binding import TargetMachine
from cosim.engines.codegen.compiler import Kernel
from inlined import law

def write(first, last, numbers):
    numbers[0] = law(numbers[0])

numbers = np.array([3.0])
emit_object = TargetMachine.emit_object
with mock.patch.object(TargetMachine, "emit_object", side_effect=emit_object, autospec=True) as emit:
    Kernel(write, numbers=numbers)()
print(numbers[0], "compiled" if emit.called else "loaded")
"""


def run_with_law(folder, law):
    (folder / "inlined.py").write_text(f"def law(x): return {law}\n")
    environment = {**os.environ, "HYPERSPIN_BUILD_DIR": str(folder / "build")}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-B", "-c", SCRIPT]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    ).stdout


def test_the_cache_serves_a_second_run_notices_an_edit_and_survives_damage(tmp_path):
    assert run_with_law(tmp_path, "x + 1") == "4.0 compiled\n"
    assert run_with_law(tmp_path, "x + 1") == "4.0 loaded\n"
    assert run_with_law(tmp_path, "x + 2") == "5.0 compiled\n"
    kept = list((tmp_path / "build").rglob("*.nbc"))
    assert len(kept) == 2
    for damage in (lambda code: code[:100], lambda code: code[:96] + bytes(512) + code[608:]):
        for file in kept:
            file.write_bytes(damage(file.read_bytes()))
        assert run_with_law(tmp_path, "x + 2") == "5.0 compiled\n"
    assert run_with_law(tmp_path, "x + 2") == "5.0 loaded\n"


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (tmp_path / "build").write_text("a file is in the way")
    assert run_with_law(tmp_path, "x * x") == "9.0 compiled\n"


FORK = """
import os, signal, threading, time
import numpy as np
from cosim.engines.codegen.compiler import Kernel
from fpga.caching import cached_property

class Holder:
    def __init__(self, pause):
        self.pause = pause

    @cached_property
    def kernel(self):
        def write(first, last, numbers):
            begun.set()
            time.sleep(self.pause)
            numbers[0] = numbers[0] + 1.0

        found = Kernel(write, numbers=np.zeros(1))
        time.sleep(self.pause)
        return found

begun = threading.Event()
threading.Thread(target=lambda: Holder(0.2).kernel).start()
begun.wait()
if not os.fork():
    signal.alarm(20)
    Holder(0).kernel()
    os._exit(7)
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""


def test_a_fork_while_another_thread_loads_a_kernel():
    assert subprocess.run([sys.executable, "-c", FORK], capture_output=True, text=True).stdout == "7\n"


def test_no_source_that_may_import_fpga_takes_the_cached_property_with_a_lock():
    root, locking = Path(__file__).parents[3], re.compile(r"from functools import .*cached_property")
    sources = [path for name in ("hyperspin", "cosim", "fpga") for path in (root / name).rglob("*.py")]
    assert sources and [path for path in sources if locking.search(path.read_text("utf-8"))] == []


def law(x, y):
    return np.rint(1e15 * np.minimum(x * y + 0.1, 0.7)) / np.sqrt(abs(x) + 1) - np.floor(2 - y * 3) * -x


def apply_law(first, last, x, y, out):
    with loop(first, last, 8) as at:
        out[at] = law(x.load(at, 8), y.load(at, 8))


def test_a_plain_function_rounds_as_it_does_in_numpy():
    x, y, out = np.random.default_rng(0).normal(size=(3, 4096))
    Kernel(apply_law, x=x, y=y, out=out)(0, len(x))
    np.testing.assert_array_equal(out, law(x, y))


def test_an_unknown_vector_path_is_refused(monkeypatch):
    monkeypatch.setenv("HYPERSPIN_VECTORS", "mmx")
    with pytest.raises(ConfigError, match=r"'mmx'.*portable"):
        vector_path()
