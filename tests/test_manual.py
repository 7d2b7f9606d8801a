"""The manual's links lead somewhere, and its tutorials do what they show."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from hyperspin.cli import _parser
from tests.conftest import missing

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
FIGURE = re.compile(r"(\d+\.\d+(?:e[-+]\d+)?|\d+(?:,\d{3})+)")


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub names them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_named_exist(page):
    paths = re.findall(r"`((?:hyperspin|cosim|fpga|optics_model|tests|benchmarks)/[\w/.]*)`", prose(page))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_a_new_term_takes_ten_source_files_at_most():
    steps = prose(ROOT / "docs" / "developing.md").partition("## Adding a term")[2].partition("\n## ")[0]
    assert 0 < len(set(re.findall(r"[\w/]+\.py", steps))) <= 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_shown_have_such_flags(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", " ")
    for line in re.findall(r"^ *(?:\$ )?hyperspin ([a-z][^;>|#\n]*)", text, re.MULTILINE):
        words = shlex.split(line)
        _parser(words).parse_args(words)


def agrees(shown, printed):
    """Words and small whole numbers must match. Decimals and large counts follow the platform's rounding."""
    ours, theirs = (FIGURE.split(" ".join(line.split())) for line in (shown, printed))
    figures = [[float(figure.replace(",", "")) for figure in parts[1::2]] for parts in (ours, theirs)]
    return ours[::2] == theirs[::2] and figures[0] == pytest.approx(figures[1], rel=0.3)


def run_session(session, folder):
    """Each `$ command` must succeed, and print the lines that stand below it."""
    variables = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    }
    for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, *shown = step.splitlines()
        done = subprocess.run(
            command, shell=True, cwd=folder, env=variables, capture_output=True, encoding="utf-8"
        )
        output = done.stdout + done.stderr
        assert done.returncode == 0, f"{command}\n{output}"
        for line in shown:
            assert any(agrees(line, printed) for printed in output.splitlines()), f"{line}\nnot in\n{output}"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["graph", "magnet", "lab", "fpga"])
def test_a_tutorial_runs_as_shown(name, tmp_path, monkeypatch, cli):
    if name == "fpga" and not all(cli("doctor", "--json").json["ready"].values()):
        missing("Icarus Verilog and the extra synth")
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.findall((ROOT / "docs" / f"tutorial-{name}.md").read_text(encoding="utf-8"))
    assert blocks
    names = {}
    for language, text in blocks:
        if language == "console":
            run_session(text, tmp_path)
        elif language == "toml":
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text, encoding="utf-8")
        else:
            assert language == "python"
            exec(text, names)
