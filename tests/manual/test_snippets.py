"""Every command and snippet of the manual is run or compiled.

A page is followed from top to bottom in an empty folder, with the stand-ins of inputs.py. Python runs whole,
and so does a command that is shown with its output, as in the tutorials. Other commands that would take
minutes are cut down or stopped where the heavy work starts: shell.py has the rule for each program.
"""

import re
from contextlib import ExitStack

import numpy as np
import pytest

import hyperspin
from tests.conftest import missing
from tests.manual.pages import PAGES, ROOT, snippets
from tests.manual.reader import Reader, steps


@pytest.fixture
def follow(tmp_path, monkeypatch, capfd):
    (tmp_path / "reader").mkdir()
    monkeypatch.chdir(tmp_path / "reader")
    with ExitStack() as stack:
        yield lambda page: Reader(page, monkeypatch, capfd, stack).follow()


def test_no_snippet_is_left_out():
    """`steps` fails on any that it cannot run, and checks the flags of commands that are only mentioned."""
    with_code = {page.stem for page in PAGES if list(steps(page))}
    assert with_code >= {"README", *(f"tutorial-{name}" for name in ("graph", "magnet", "lab", "fpga"))}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_works_as_written(page, follow, cli):
    if page.stem == "tutorial-fpga" and not all(cli("doctor", "--json").json["ready"].values()):
        missing("Icarus Verilog and the extra synth")
    follow(page)


def test_the_comments_that_declare_an_offset_and_a_scale(tmp_path):
    """The one block of text that is neither a formula nor a diagram."""
    [sample] = (each.text for each in snippets(ROOT / "docs" / "files.md") if each.language == "text")
    scale, *offsets = sample.splitlines()
    for offset in offsets:
        (tmp_path / "model.txt").write_text(f"{scale}\n{offset}\np qubo 0 2 1 1\n0 0 1\n0 1 3\n")
        factor, constant = (float(line.split()[-1]) for line in (scale, offset))
        problem = hyperspin.load(tmp_path / "model.txt")
        assert problem.scores(np.ones((2, 1)))["objective"] == factor * (constant + 4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("```\nhyperspin doctor\n```", "no test takes a block of ''"),
        ("```text\n$ hyperspin doctor\n```", "hides a command"),
        ("```sh\nmake test && frobnicate\n```", "no test runs frobnicate"),
        ("```sh\nhyperspin solve absent.txt\n```", "exit 2"),
        ("Try `hyperspin solve\nabsent.txt`.", "exit 2"),
        ("Try `hyperspin solve --sead`.", "--sead"),
        ("Try `solve --sead`.", "--sead"),
        ("Try `hyperspin sweep examples/absent.toml -o out`.", "exit 2"),
        ("Try `hyperspin synth --board icebreaker --spins 5000 --dim 2 -o chip`.", "exit 2"),
        ("Try `openFPGALoader -b ulx3s chip/hyperspin.bit`.", "chip/hyperspin.bit"),
        ("Try `make tests`.", "tests"),
        ("Try `pip install '.[synthesis]'`.", "synthesis"),
        ("Try `python -m benchmarks --slow`.", "exit 2"),
        ("```console\n$ echo 3 spins\n4 spins\n```", "not in"),
        ("1. Then:\n   ```python\n   assert 1 > 2, 'wrong'\n   ```", "wrong"),
        ("```toml\ntrip = 5\n```", "trip"),
    ],
)
def test_a_wrong_page_fails(tmp_path, follow, text, cause):
    (tmp_path / "page.md").write_text(text + "\n", encoding="utf-8")
    with pytest.raises((AssertionError, hyperspin.InputError), match=re.escape(cause)):
        follow(tmp_path / "page.md")
