"""A user's mistake is exit 2 and one line that names it. A bug is exit 3, with its traceback."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from hyperspin.commands import Report

ROOT = Path(__file__).resolve().parents[2]
SOLVE = ("solve", "ring.txt", "--trips", "200", "--repeats", "1", "--seed", "1")
BUDGET = ("budget", "--spins", "8", "--dim", "2", "--pulse-rate", "1e8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring.txt").write_text("4 4\n1 2 1\n2 3 1\n3 4 1\n4 1 1\n")


def raising(error):
    def fail(*_):
        raise error

    return fail


def check_refused(done, cause):
    [line] = done.err.splitlines()
    assert done.code == 2 and line.startswith("error: ") and cause in line


def in_a_process(*words, stdout=subprocess.PIPE, **variables):
    variables = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    command = [sys.executable, "-m", "hyperspin", *words]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, env=variables)


@pytest.mark.parametrize("error", [ValueError("shapes"), UnicodeError("shapes"), KeyError("shapes")])
@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_bug_is_exit_3_with_its_traceback(cli, monkeypatch, error, flags):
    monkeypatch.setattr("hyperspin.commands.budget._figures", raising(error))
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")  # a variable that is set is not blamed for that alone
    done = cli(*BUDGET, *flags)
    assert done.code == 3
    assert done.err.startswith("Traceback") and ", in fail\n" in done.err
    last = done.err.splitlines()[-1]
    assert last == f"error: a bug in hyperspin: {type(error).__name__}: {error}"
    assert (done.json == {"error": last.removeprefix("error: ")}) if flags else not done.out


def test_so_is_a_bug_in_printing_the_report(cli, monkeypatch):
    data = {}
    data["itself"] = data
    monkeypatch.setattr("hyperspin.commands.budget.run", lambda _: Report(data, []))
    done = cli(*BUDGET, "--json")
    assert done.code == 3 and "RecursionError" in done.json["error"]


@pytest.mark.parametrize(("module", "name"), [("arrays", "two.npz"), ("matlab", "two.mat")])
def test_a_bug_in_a_reader_is_not_blamed_on_the_file(cli, monkeypatch, module, name):
    np.savez("two.npz", J=1 - np.eye(2))
    savemat("two.mat", {"J": 1 - np.eye(2)})
    monkeypatch.setattr(f"hyperspin.problems.readers.{module}.choose_matrix", raising(ValueError()))
    assert cli("solve", name).code == 3


def test_nor_is_a_library_that_does_not_load(cli, monkeypatch):
    Path("two.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    check_refused(cli("solve", "two.h5"), "not a readable MATLAB file")
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert cli("solve", "two.h5").code == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *(
            ((*SOLVE, "--encoding", name), "is not a text encoding")
            for name in ("idna", "punycode", "undefined", "hex", "caf\udce9")
        ),
        ((*SOLVE, "--columns", "1," + "9" * 5000), "--columns: no column"),
        ((*BUDGET, "--clock", "1\n2"), "is not a quantity"),
    ],
)
def test_a_bad_flag(cli, words, cause):
    check_refused(cli(*words), cause)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param("seed = " + "9" * 5000, "a whole number has over 4,300 digits", id="decimal"),
        pytest.param("seed = 0x" + "f" * 5000, "a whole number has over 4,300 digits", id="hexadecimal"),
        pytest.param("metric = " + "[" * 5000, "nested too deeply", id="nesting"),
        ('backend = "board"\nport = "a\\u0000"', "it is not a serial port"),
    ],
)
def test_a_bad_config_file(cli, text, cause):
    Path("run.toml").write_text(text)
    check_refused(cli(*SOLVE, "--config", "run.toml"), cause)


@pytest.mark.parametrize(
    "words",
    [
        ("solve", "loop"),
        (*SOLVE, "--out", "loop"),
        ("generate", "--spins", 2, "-o", "loop"),
        ("plot", ROOT / "tests/hyperspin/runs/format-1.h5", "-o", "loop"),
    ],
)
def test_a_link_that_leads_to_itself(cli, words):
    Path("loop").symlink_to("loop")
    check_refused(cli(*words), "loop: Too many levels of symbolic links")


def test_a_name_that_no_file_can_have(cli):
    Path("sweep.toml").write_text('[problem]\nfile = "a\\u0000.txt"')
    check_refused(cli("sweep", "sweep.toml", "--dry-run"), r"'a\x00.txt' cannot be a file's name")


@pytest.mark.skipif(sys.platform != "linux", reason="file names are Unicode in every locale")
def test_a_name_that_the_locale_cannot_spell():
    Path("sweep.toml").write_text('[problem]\nfile = "café.txt"', encoding="utf-8")
    done = in_a_process("sweep", "sweep.toml", "--dry-run", LC_ALL="C", PYTHONUTF8="0")
    assert done.returncode == 2 and r"'caf\xe9.txt' cannot be a file's name" in done.stderr


@pytest.mark.parametrize(
    ("name", "value"), [("MPLBACKEND", "paper"), ("NUMBA_NUM_THREADS", "0"), ("SOURCE_DATE_EPOCH", "today")]
)
def test_a_variable_that_a_library_refuses(name, value):
    done = in_a_process(*SOLVE, "--plot", "run.pdf", **{name: value})
    assert (done.returncode, done.stderr) == (2, f"error: {name} cannot be '{value}': unset it or fix it\n")


def test_standard_output_that_cannot_be_written():
    with Path("ring.txt").open() as read_only:
        done = in_a_process(*BUDGET, "--json", stdout=read_only)
    assert (done.returncode, done.stderr) == (2, "error: standard output: Bad file descriptor\n")
