"""The commands of the manual, run one by one. `Shell` has a method for each program, which says how far."""

import argparse
import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from contextlib import contextmanager, redirect_stdout
from importlib import import_module, metadata
from itertools import pairwise
from pathlib import Path

from packaging.requirements import Requirement

from fpga import tools
from fpga.boards import synthesis
from fpga.boards.catalog import BOARDS
from fpga.boards.families.family import VendorFlow
from fpga.errors import ToolError
from hyperspin import cli, terminal
from hyperspin.sweep import engine
from tests.conftest import missing
from tests.manual import inputs
from tests.manual.pages import ROOT

_MOST_POINTS = 12  # of a sweep that is run: as many as the lab's tutorial has
# Where a command is not shown with its output, these flags get at most so much.
_CAPS = {("generate", "--spins"): inputs.SPINS, ("solve", "--time-limit"): 1}
_CAPS |= {("shots", "--count"): 20, ("sample", "--count"): 20}


class _Reached(BaseException):
    """The heavy work would start here. As no Exception, it passes the handlers of the command line."""


def _one_frame(watcher, *_):
    """In the place of the scope's server, which tests/hyperspin/test_scope.py runs."""
    watcher.count_page(+1)
    watcher.run(watcher.stop)
    assert watcher.state()["frame"]
    raise _Reached


def commands(script):
    """The words of each command in `script`. Operators such as `>` and `|` stay among them."""
    for line in script.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
        lexer.whitespace_split, words = True, []
        for word in [*lexer, ";"]:
            if word not in (";", "&&"):
                words.append(word)
            elif words:
                yield words
                words = []


def find_tool(name):
    try:
        return tools.find(name)
    except ToolError:
        missing(name)


def _run(*words, **options):
    return subprocess.run([str(word) for word in words], **options).returncode


class Shell:
    """Runs commands in the current folder. `patch` is pytest's, and undoes what is changed here."""

    def __init__(self, patch):
        self._patch = patch
        self._unbuilt = set()  # the files that a `synth` would have written
        self._loaders = [board.loader for board in BOARDS.values()]
        self._command, self._whole = None, False
        self.exported = None  # the folder of the last `export`
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        patch.setattr(synthesis, "synthesise", self._plan_only)
        patch.setattr("hyperspin.scope.server.serve", _one_frame)
        patch.setattr(engine, "run_locally", self._few_points(engine.run_locally))

    def run(self, script, *, whole=False, interrupted=False):
        """Each command must succeed, unless the next one prints its exit code or the user interrupts it."""
        self._whole, code = whole, 0
        for words, following in pairwise([*commands(script), []]):
            words = [word.replace("$?", str(code)) for word in words]
            inputs.supply(" ".join(words))
            with self._patch.context() as patch:
                if interrupted:
                    patch.setattr(terminal, "progress", _interrupting)
                code = self._one(words)
            if "$?" not in "".join(following):
                assert code == (cli.INTERRUPTED if interrupted else 0), f"exit {code}: {shlex.join(words)}"

    def _one(self, words):
        if words[-2:-1] == [">"]:
            with Path(words[-1]).open("w", encoding="utf-8") as file, redirect_stdout(file):
                return self._one(words[:-2])
        try:
            return PROGRAMS[words[0]](self, *words) or 0
        except _Reached:
            return 0
        except SystemExit as leaving:  # after --help
            return leaving.code or 0

    def _plan_only(self, target, folder, effort):
        """`synth` stops once the design is known to fit. tests/fpga/boards/ synthesises smaller ones."""
        flow = target.family.flow
        endings = [flow.bitstream, *(["tcl"] if isinstance(flow, VendorFlow) else [])]
        self._unbuilt |= {folder / f"{synthesis.NAME}.{ending}" for ending in endings}
        self._loaders = [target.board.loader]
        raise _Reached

    def _few_points(self, run_locally):
        """A sweep runs in this process. A long one, or a study, stops with its points made and checked."""

        def run(points, workers):
            if len(points) > _MOST_POINTS or self._command == "reproduce":
                raise _Reached
            return run_locally(points, 0)

        return run

    def hyperspin(self, _, command, *words):
        """Run in this process. Unless its output is shown, it gets a small graph, bench and time limit."""
        self._command, words = command, list(words)
        if not self._whole:
            for k, (flag, value) in enumerate(pairwise(words), 1):
                if most := _CAPS.get((command, flag)):
                    words[k] = f"{min(float(value), most):g}"
                elif flag == "--port" and value.startswith("sim:"):
                    words[k] = inputs.small_bench(value.removeprefix("sim:"))
            if words[:1] == ["examples/ladder.txt"]:  # too large for that bench; `make run` runs it whole
                inputs.supply(stand_in := "graph.txt")
                words[0] = stand_in
            words += ["--no-counts"] * (command == "export")  # which take Yosys half a minute
        if command == "export":
            self.exported = Path(dict(pairwise(words))["-o"]).absolute()
        return cli.main([command, *words])

    def python(self, _, flag, module, *words):
        """A benchmark stops once it has accepted its arguments. .ci/run runs them all at small sizes."""
        assert flag == "-m" and module.startswith("benchmarks")
        parse = argparse.ArgumentParser.parse_args

        def parse_only(*arguments):
            parse(*arguments)
            raise _Reached

        path = Path(import_module(module).__file__)
        path = path.with_name("__main__.py") if path.name == "__init__.py" else path
        assert re.search("parse_args|run_parts", path.read_text(encoding="utf-8")), (
            f"{module} would run whole"
        )
        with self._patch.context() as patch:
            patch.setattr(argparse.ArgumentParser, "parse_args", parse_only)
            patch.setattr(sys, "argv", [module, *words])
            runpy.run_path(str(path), run_name="__main__")

    def pytest(self, _, *words):
        """It must select some tests, which CI runs in their turn."""
        return _run(sys.executable, "-m", "pytest", "--collect-only", "-q", *words, cwd=ROOT)

    def pip(self, _, verb, *wanted):
        """Extras must be declared, and other packages be here already. tests/test_install.py installs."""
        project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        assert verb == "install" and wanted
        for requirement in (Requirement(re.sub(r"^\.", project["name"], word)) for word in wanted):
            if requirement.name == project["name"]:
                assert requirement.extras <= project["optional-dependencies"].keys()
            else:
                assert metadata.version(requirement.name) in requirement.specifier

    def make(self, _, *targets):
        """Each target must be one that .ci/run makes. Here it gets a dry run."""
        made = " ".join(re.findall(r"(?m)^make (.*)", (ROOT / ".ci" / "run").read_text(encoding="utf-8")))
        assert set(targets) <= set(made.split())
        find_tool("make").run("--dry-run", *targets, cwd=ROOT)

    def ci(self, script):
        """It is what runs this test, so here it is only parsed."""
        assert os.access(ROOT / script, os.X_OK)
        return _run("bash", "-n", ROOT / script)

    def cd(self, _, folder):
        self._patch.chdir(folder)

    def plain(self, *words):
        return _run(*words)

    def tool(self, name, *words):
        print(find_tool(name).run(*words))

    def cc(self, _, *words):
        print(find_tool("compiler").run("-x", "c", *words))

    def fusesoc(self, *words):
        """It looks for Verilator on PATH, and keeps files in the user's folders."""
        verilator, home = find_tool("verilator"), Path("fusesoc-home").absolute()
        home.mkdir(exist_ok=True)
        (home / "verilator").unlink(missing_ok=True)
        (home / "verilator").symlink_to(verilator.path)
        variables = {f"XDG_{kind}_HOME": str(home) for kind in ("CACHE", "CONFIG", "DATA")}
        variables |= {"PATH": f"{home}{os.pathsep}{os.environ['PATH']}", **verilator.environment}
        return _run(*words, env=os.environ | variables)

    def hardware(self, *words):
        """Never run. Its files must be those of the page's `synth`, and a loader's flags the catalog's."""
        named = {Path(word) for word in words if Path(word).name.startswith(f"{synthesis.NAME}.")}
        assert named <= self._unbuilt | {Path(path.name) for path in self._unbuilt}
        if words[0] not in ("scp", "vivado"):
            loaders = self._loaders if named else [board.loader for board in BOARDS.values()]
            line = " ".join(word for word in words if Path(word) not in named)
            assert line.endswith(tuple(loaders))


@contextmanager
def _interrupting(description):
    """A progress bar at which the user presses Ctrl-C as soon as it moves."""

    def update(done, total):
        if done:
            raise KeyboardInterrupt

    yield update


PROGRAMS = {
    **{name: getattr(Shell, name) for name in ("hyperspin", "python", "pytest", "pip", "make")},
    **{name: getattr(Shell, name) for name in ("cd", "cc", "fusesoc")},
    ".ci/run": Shell.ci,
    **dict.fromkeys(("echo", "head"), Shell.plain),
    **dict.fromkeys(("iverilog", "vvp", "verilator"), Shell.tool),
    **dict.fromkeys(("openFPGALoader", "fpgautil", "scp", "ssh", "vivado"), Shell.hardware),
}
