"""The product as a user gets it: installed with no extras, far from the checkout."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import missing

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = ("hyperspin", "cosim", "fpga", "optics_model")
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EVERY_MODULE = """
import importlib, pkgutil, sys
for package in sys.argv[1:]:
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, package + "."):
        if module.name not in ("hyperspin.__main__", "hyperspin.sampler", "hyperspin.scope.server"):
            importlib.import_module(module.name)
"""


def run(*words, code=0, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def files_of(root):
    found = (path for package in PACKAGES for path in (root / package).rglob("*"))
    return {path.relative_to(root) for path in found if path.is_file() and "__pycache__" not in path.parts}


def repository_of_the_checkout(folder):
    """A copy takes the litter of a wheel's build, and holds edits that are not committed yet."""
    if not shutil.which("git") or not (CHECKOUT / ".git").exists():
        missing("git and a clone")
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=CHECKOUT).stdout
    for name in names.split("\0"):
        if (CHECKOUT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, folder / name)
    settings = ("-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    for words in (("init",), ("add", "."), (*settings, "commit", "-m", "The checkout")):
        run("git", *words, cwd=folder)
    return folder


class Environment:
    """A virtual environment that is never activated, as under pipx."""

    def __init__(self, folder):
        run(sys.executable, "-m", "venv", folder)
        self.python, self.command = folder / "bin" / "python", folder / "bin" / "hyperspin"
        [self.site] = folder.glob("lib/python*/site-packages")
        # Without bytecode, which pip is told not to write, each command would compile NumPy and SciPy anew.
        ours = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "HYPERSPIN_", "VIRTUAL_ENV")
        self.variables = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        others = (entry for entry in os.get_exec_path() if Path(entry) != Path(sys.executable).parent)
        self.variables["PATH"] = os.pathsep.join(others)

    def pip(self, *words):
        run(self.python, "-m", "pip", *words, cwd=self.site, env=self.variables)

    def install(self, source):
        self.pip("install", "--no-compile", "-c", CHECKOUT / "constraints.txt", source)

    def at_home(self, home):
        """A function that runs a command as a user whose home and cache are `home`."""
        home.mkdir(exist_ok=True)
        variables = self.variables | {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
        return lambda *words, code=0: run(*words, code=code, cwd=home, env=variables)


def check_it_cosimulates(environment, source, home):
    assert files_of(environment.site) == files_of(source)
    assert all((environment.site / package / "py.typed").is_file() for package in PACKAGES)
    user = environment.at_home(home)
    (home / "ring.txt").write_text("1 2\n2 3\n3 4\n4 1\n")
    words = ("verify", "ring.txt", "--as", "maxcut", "--header", "no", "--repeats", 1, "--seed", 1, "--json")
    report = json.loads(user(environment.command, *words).stdout)
    assert (report["backend"], report["cut"]) == ("cocotb", 4)
    assert report["words_compared"] >= 4 * report["trips"] > 0

    builds = Path(json.loads(user(environment.command, "doctor", "--json").stdout)["build_folder"])
    assert builds.is_relative_to(home) and any(builds.rglob("*.v"))
    assert files_of(environment.site) == files_of(source)
    return user


def check_extras_are_asked_for(environment, user, home):
    user(environment.python, "-c", EVERY_MODULE, *PACKAGES)
    (home / "sweep.toml").write_text("[problem]\nspins = 8\n")
    for extra, words in {
        "synth": ("synth", "--board", "ulx3s", "--spins", 8, "--dim", 2, "-o", "chip"),
        "scope": ("scope", "--port", "sim:bench.toml"),
        "cluster": ("sweep", "sweep.toml", "-o", "sweep", "--scheduler", "no-address"),
    }.items():
        [line] = user(environment.command, *words, code=2).stderr.splitlines()
        assert line.startswith("error: ") and f"[{extra}]" in line
    sampler = user(environment.python, "-c", "from hyperspin import HyperspinSampler", code=1)
    last = sampler.stderr.splitlines()[-1]
    assert last.startswith("ImportError: ") and "[dimod]" in last


@pytest.mark.slow
def test_a_plain_install_from_a_wheel_and_from_git(tmp_path):
    """One test, so that the two installs share the minutes that their dependencies take."""
    source = repository_of_the_checkout(tmp_path / "source")
    environment = Environment(tmp_path / "environment")

    environment.pip("wheel", "--no-deps", "--wheel-dir", tmp_path / "wheels", source)
    assert not run("git", "status", "--porcelain", cwd=source).stdout
    [wheel] = (tmp_path / "wheels").iterdir()
    environment.install(wheel)
    user = check_it_cosimulates(environment, source, tmp_path / "first")
    check_extras_are_asked_for(environment, user, tmp_path / "first")

    environment.pip("uninstall", "--yes", "hyperspin")
    assert not files_of(environment.site) and not environment.command.exists()
    environment.install(f"git+{source.as_uri()}")
    for built in (tmp_path / "first").rglob("runtime.o"):  # Verilator's library, which is the same for both
        shutil.copytree(built.parent, tmp_path / "second" / built.parent.relative_to(tmp_path / "first"))
    check_it_cosimulates(environment, source, tmp_path / "second")


def imported_by(path):
    """The top-level names that a source file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_whatever_is_imported_is_declared():
    """A package that only comes with another one can be dropped by it, or be too old."""
    extras = PROJECT["optional-dependencies"]
    lines = PROJECT["dependencies"] + extras["synth"] + extras["cluster"] + extras["dimod"] + extras["scope"]
    declared = {canonicalize_name(Requirement(line).name) for line in lines}
    providers = packages_distributions()
    undeclared = {
        name: str(path)
        for path in files_of(CHECKOUT)
        if path.suffix == ".py"
        for name in set(imported_by(CHECKOUT / path)) - {*PACKAGES, *sys.stdlib_module_names}
        if declared.isdisjoint(map(canonicalize_name, providers.get(name, [name])))
    }
    assert not undeclared


def at_its_lowest(line):
    """The dependency as a line of a constraints file."""
    requirement = Requirement(line)
    [lowest] = (each.version for each in requirement.specifier if each.operator == ">=")
    return f"{requirement.name}=={lowest}\n"


@pytest.mark.slow
def test_the_lowest_declared_versions_work(tmp_path):
    if sys.version_info >= (3, 13):
        missing("Python 3.11 or 3.12, for which the lowest versions have wheels")
    source = repository_of_the_checkout(tmp_path / "source")
    environment = Environment(tmp_path / "environment")
    lowest = tmp_path / "lowest.txt"
    lowest.write_text("".join(map(at_its_lowest, PROJECT["dependencies"])))
    environment.pip("install", "--no-compile", "--only-binary", ":all:", "-c", lowest, source)

    user = check_it_cosimulates(environment, source, tmp_path / "home")
    user(environment.python, "-c", EVERY_MODULE, *PACKAGES)
    user(environment.command, "generate", "--spins", 12, "--seed", 1, "-o", "graph.mat")
    words = ("graph.mat", "--seed", 1, "--bound", "--out", "run.h5", "--plot", "run.png", "--json")
    report = json.loads(user(environment.command, "solve", *words).stdout)
    assert report["energy_bound"] <= report["energy"] < 0
    assert (tmp_path / "home" / "run.png").read_bytes().startswith(b"\x89PNG")
    assert "had finished already" in user(environment.command, "solve", "--resume", "run.h5").stderr
