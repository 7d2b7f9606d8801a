"""Writes the fixtures of a release, with that release's own code. They are never written again.

    git worktree add ../release b2cc163
    PYTHONPATH=../release python tests/release/pin.py tests/release/0.1.0

The tests import the cases from here, so it uses only names that every release has.
"""

import hashlib
import importlib
import inspect
import json
import pkgutil
import shutil
import sys
import tempfile
from contextlib import chdir, suppress
from itertools import count
from pathlib import Path

import numpy as np
from scipy import sparse

import hyperspin
from hyperspin.cli import _parser, main
from hyperspin.commands import SUMMARIES
from hyperspin.studies import STUDIES
from hyperspin.studies.study import find_study

PACKAGES = ("hyperspin", "cosim", "fpga", "optics_model")
FEATURES = "chain,integral,chaotic,row_gains,metric,momentum,monitor"
BUILD = ("--spins", "9", "--dim", "3", "--lanes", "4", "--weight-bits", "3", "--features", FEATURES)
SWEEP = """runs = 2

[problem]
spins = 10

[settings]
trips = 1500

[grid]
preset = ["paper", "auto"]
"""
FAULTS = {
    "detector_noise": 1e-3, "vacuum_noise": 1e-4, "adc_offset": 1e-3, "dac_gain_error": 0.01,
    "modulator_limit": 3.0, "pump_drift": 0.01, "pump_jitter": 0.01, "feedback_delay": 1,
}  # fmt: skip


def matrix(n, every=2, largest=1, diagonal=False, divisor=1):
    """Symmetric, with about one pair in `every` coupled. From a hash, so no library can change it."""
    noise = np.frombuffer(hashlib.shake_128(f"{n} {every} {largest}".encode()).digest(8 * n * n), "<u4")
    chosen, sizes = noise.astype(np.int64).reshape(2, n, n)
    upper = np.triu((chosen % every == 0) * (sizes % (2 * largest + 1) - largest), 0 if diagonal else 1)
    whole = (upper + np.triu(upper, 1).T) / divisor
    return sparse.csr_array(whole) if every > 10 else whole


TERNARY, REAL = matrix(14), matrix(12, 1, 10**6, divisor=777_767)
# Each is the problem, the keywords of `solve`, and the steps after which the run was stopped.
INTERRUPTED = {
    "auto-ising-fields": (matrix(22, 2, 9, True), {"reading": "ising", "threads": 1}, 7),
    "auto-xy": (TERNARY, {"dim": 2, "threads": 1}, 7),
    "auto-xy-settling": (TERNARY, {"dim": 2, "repeats": 1}, 7),
    "paper-ternary": (TERNARY, {"preset": "paper", "trips": 3000}, 4),
    "paper-real": (REAL, {"preset": "paper", "trips": 3000, "row_gains": True}, 4),
}
# Whole runs, of which only a hash is kept.
RUNS = {
    "paper": (TERNARY, {"preset": "paper", "trips": 2000}),
    "paper real": (REAL, {"preset": "paper", "trips": 2000, "dim": 3, "watched": 2}),
    "paper faults": (TERNARY, {"preset": "paper", "trips": 1500, **FAULTS}),
    "paper metric": (TERNARY, {"preset": "paper", "trips": 1500, "metric": [[1, 0.25], [0.25, 0.5]]}),
    "paper annealed": (
        TERNARY, {"preset": "paper", "trips": 1500, "equalizer": "integral", "anneal_from": 4}
    ),
    "paper chaotic": (REAL, {"preset": "paper", "trips": 1500, "equalizer": "chaotic", "dim": 1}),
    "paper narrow": (
        TERNARY, {"preset": "paper", "trips": 1500, "word_bits": 16, "adc_bits": 9, "rounding": "truncate"}
    ),
    "paper momentum": (matrix(60, 12), {"preset": "paper", "trips": 1500, "momentum": 0.3, "repeats": 9}),
    "auto max-cut": (abs(matrix(40)), {"reading": "maxcut"}),
    "auto sparse": (matrix(80, 16), {"dim": 1}),
    "auto sparse weighted": (matrix(50, 14, 100), {"dim": 1}),
    "auto qubo": (matrix(20, 2, 50, True), {"reading": "qubo"}),
    "auto xy": (matrix(40), {"dim": 2}),
    "auto heisenberg": (REAL, {"dim": 3}),
}  # fmt: skip


def bits_of(result):
    """A hash of every repeat's spins, and of the amplitudes and equalizers along the best one."""
    parts = (result.repeat_spins, result.spins, result.trace.amplitudes, result.trace.equalizers)
    return hashlib.sha256(b"".join(np.ascontiguousarray(part).tobytes() for part in parts)).hexdigest()[:16]


def whole_run(name):
    problem, keywords = RUNS[name]
    return hyperspin.solve(problem, seed=5, samples=10, keep_repeats=True, **keywords)


def parameters_of(function):
    """Names in order, with `*` before those that take no position and `=` after those with a default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return ""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return " ".join(
        marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty) for p in parameters
    )


def public_names():
    """Every module, with its constants (None), and the parameters of its functions, classes and methods."""
    found = {}
    for package in PACKAGES:
        inside = pkgutil.walk_packages(importlib.import_module(package).__path__, package + ".")
        for path in (package, *(module.name for module in inside)):
            module, names = importlib.import_module(path), found.setdefault(path, {})
            source = "\n" + inspect.getsource(module)
            for name, value in vars(module).items():
                if name.startswith("_") or inspect.ismodule(value):
                    continue
                if callable(value) and (f"\ndef {name}(" in source or f"\nclass {name}" in source):
                    names[name] = parameters_of(value)
                    for member, held in vars(value).items() if inspect.isclass(value) else ():
                        if not member.startswith("_") and hasattr(held, "__get__"):
                            method = getattr(value, member)
                            names[f"{name}.{member}"] = parameters_of(method) if callable(method) else None
                elif name in module.__dict__.get("__all__", ()) or name in _assigned(source):
                    names[name] = None
    return found


def _assigned(source):
    lines = (line for line in source.splitlines() if line[:1].isalpha() and " = " in line)
    return {name.strip() for line in lines for name in line.split(" = ")[0].split(":")[0].split(",")}


def flags_of(command):
    parser = _parser([command])._subparsers._group_actions[0].choices[command]
    return {flag: list(action.choices or ()) for action in parser._actions for flag in action.option_strings}


def stop_after(steps):
    calls = count(1)

    def progress(done, total):
        if next(calls) >= steps:
            raise KeyboardInterrupt

    return progress


def keys_of(study, scale):
    """A hash of all that release 0.1.0 would write in the study's journal to name its points."""
    points = find_study(study).points(scale)
    calls = [[p.task.__module__, p.task.__name__, p.coordinates, p.parameters, p.seed] for p in points]
    return hashlib.sha256(json.dumps(calls, sort_keys=True).encode()).hexdigest()[:16]


def pin(folder):
    for part in ("runs", "sweep", "study", "export"):
        (folder / part).mkdir(parents=True)
    hyperspin.solve(abs(TERNARY), reading="maxcut", seed=3, samples=4, out=folder / "runs" / "finished.h5")
    endings = {}
    for name, (problem, keywords, steps) in INTERRUPTED.items():
        keywords = {"seed": 3, "samples": 4, **keywords}
        with suppress(KeyboardInterrupt):
            hyperspin.solve(
                problem, out=folder / "runs" / f"{name}.h5", progress=stop_after(steps), **keywords
            )
        result = hyperspin.solve(problem, **keywords)
        endings[name] = {
            key: np.asarray(getattr(result, key)).tolist() for key in ("spins", "trips", "energies")
        }

    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        Path("sweep.toml").write_text(SWEEP)
        Path("graph.txt").write_text("5 5\n1 2 1\n2 3 -3\n3 4 2\n4 5 1\n5 1 1\n")
        assert not main(["sweep", "sweep.toml", "-o", ".", "--workers", "0"])
        for study in ("two-spins", "pump"):
            assert not main(["reproduce", study, "-o", ".", "--workers", "0"])
            for name in (f"{study}.jsonl", f"{study}-claims.csv"):
                shutil.copy(name, folder / "study")
        assert not main(["export", "graph.txt", *BUILD, "--no-counts", "-o", "export"])
        for name in ("sweep.toml", "journal.jsonl", "results.csv"):
            shutil.copy(name, folder / "sweep")
        ignore = shutil.ignore_patterns("hyperspin_core.v")  # the tests put today's in its place
        shutil.copytree("export", folder / "export", ignore=ignore, dirs_exist_ok=True)

    documents = {
        "endings": endings,
        "bits": {name: bits_of(whole_run(name)) for name in RUNS},
        "names": public_names(),
        "studies": {name: [keys_of(name, scale) for scale in ("quick", "full")] for name in STUDIES},
        "flags": {command: flags_of(command) for command in SUMMARIES},
    }
    for name, document in documents.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    pin(Path(sys.argv[1]).resolve())
