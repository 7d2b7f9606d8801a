"""Old names are the new objects, however a program reaches them."""

import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from unittest import mock

import cloudpickle
import pytest
from amaranth.hdl import Fragment

import hyperspin
from fpga.config import Config
from fpga.export.vectors import exercise
from fpga.gateware.schedule import Schedule
from fpga.golden.coupling import loop_gain
from fpga.golden.narrowing import Narrower
from fpga.golden.schedule import scheduled_at
from fpga.moved import MOVED

ROOT = Path(__file__).resolve().parents[2]


def found(place):
    path, _, name = place.partition(":")
    return getattr(import_module(path), name) if name else import_module(path)


@pytest.mark.parametrize("old", [old for old in MOVED if not set("*.(") & set(old.partition(":")[2])])
def test_an_old_name_is_the_new_object(old):
    assert found(old) is found(MOVED[old])


@pytest.mark.parametrize(
    "program",
    [
        "import hyperspin.readers.formats as f; assert '.problems.' in f.__spec__.name",
        "from hyperspin.readers import formats; assert '.problems.' in formats.__name__",
        "import hyperspin; hyperspin.load; assert hyperspin.loading.load is hyperspin.load",
        "from cosim import batch, board; batch.start, board.board_engine, board.BenchEngine",
        "from cosim.board import *; board_engine, BenchEngine",
        "from fpga.boards.driver import *; Board, ENDLESS",
        "import fpga.boards.export; fpga.boards.export.MODULE",
    ],
)  # fmt: skip
def test_an_old_import_works_as_the_first_of_a_program(program):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", program], cwd=ROOT, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def test_a_pickle_that_names_an_old_module_loads():
    assert pickle.loads(b"chyperspin.result\nResult\n.") is hyperspin.Result


def test_a_function_that_refers_to_the_package_can_be_sent_to_a_worker():
    assert pickle.loads(cloudpickle.dumps(lambda: hyperspin.solve))() is hyperspin.solve


def test_a_patch_under_an_old_name_reaches_the_code_and_is_undone():
    before = found("cosim.board.engines:CHECKED_TRIPS")
    with mock.patch("cosim.board.CHECKED_TRIPS", 7):
        assert found("cosim.board.engines:CHECKED_TRIPS") == 7
    assert found("cosim.board.engines:CHECKED_TRIPS") == before


def test_an_old_keyword_and_an_old_port_still_work():
    config = Config(spins=3, dim=1)
    program = exercise(config)
    arguments = {"narrow": Narrower(config.formats), "program": program, "gains": None}
    scheduled = scheduled_at(program.phases, 0, config.word_bits)
    assert (loop_gain(setting=scheduled, **arguments) == loop_gain(scheduled=scheduled, **arguments)).all()
    with pytest.raises(TypeError, match="multiple values"):
        loop_gain(setting=scheduled, scheduled=scheduled, **arguments)
    schedule = Schedule(config)
    Fragment.get(schedule, None)
    assert schedule.setting is schedule.scheduled


@pytest.mark.parametrize("path", ["hyperspin.nothing", "hyperspin.readers.nothing", "cosim.board.nothing"])
def test_what_never_existed_is_still_missing(path):
    parent, _, name = path.rpartition(".")
    assert not hasattr(import_module(parent), name)
    with pytest.raises(ModuleNotFoundError):
        import_module(path)


def test_the_top_of_the_package_stays_small():
    assert len(list(Path(hyperspin.__file__).parent.glob("*.py"))) <= 14
