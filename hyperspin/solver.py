"""`solve`: from whatever the user has to a result, and to the files that were asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from fpga.files import at_home, check_writable
from hyperspin.errors import InputError
from hyperspin.problems.loading import load
from hyperspin.problems.readers.options import Options
from hyperspin.running.result import Result
from hyperspin.running.run import Run
from hyperspin.settings import RULES, Settings, check_names, read_config

_SAMPLES = 200  # of the trace, where it is drawn or saved: about one for every two pixels of a panel


def solve(
    problem: Any = None,
    *,
    config: str | Path | None = None,
    out: str | Path | None = None,
    plot: str | Path | None = None,
    trace: str | Path | None = None,
    resume: str | Path | None = None,
    progress: Callable[[float, float], None] | None = None,
    keep_repeats: bool = False,
    **keywords: Any,
) -> Result:
    """Run the machine on `problem`: anything that `load` takes.

    The other keywords are those of `load` and the fields of `hyperspin.settings.Settings`; they win over the
    TOML file `config`. `out` saves the run as it goes, `resume` goes on from such a file, `plot` draws it and
    `trace` saves the gateware's waveform. `progress(done, total)` is called a few times a second. With
    `keep_repeats` the result has every repeat's spins. Raises `InputError` for bad input, `ToolError` for a
    missing tool, and `CheckFailed` for a mismatch or for amplitudes that died or diverged.
    """
    reading = {option.name: keywords.pop(option.name, None) for option in fields(Options)}
    check_names(keywords)
    given = {} if config is None else read_config(at_home(config))
    given |= {name: RULES[name].accept(name, value) for name, value in keywords.items() if value is not None}
    outputs = {"out": out, "plot": plot, "trace": trace}
    paths = {name: at_home(path) for name, path in outputs.items() if path is not None}
    _check_outputs(paths, {"the problem": problem, "config": config, "resume": resume})

    if resume is None:
        if out is not None or plot is not None:
            given.setdefault("samples", _SAMPLES)
        settings = Settings(**given)
        run = Run(load(problem, **reading), settings, waveform=paths.get("trace"), keep_repeats=keep_repeats)
        loaded, result = run.problem, _finish(run, paths.get("out"), progress)
    else:
        from hyperspin.saving.checkpoints import check_same, resumed
        from hyperspin.saving.runfile import read_run, write_run

        saved = read_run(at_home(resume))
        check_same(saved, None if problem is None else load(problem, **reading), given)
        loaded = saved.problem
        if keep_repeats and (saved.result is None or saved.result.repeat_spins is None):
            raise InputError("keep_repeats cannot be had from this run: it was saved without them")
        if saved.result is None:
            check_writable(target := paths.get("out", at_home(resume)))
            result = _finish(resumed(saved, given, paths.get("trace")), target, progress)
        else:
            result = replace(saved.result, notices=(*saved.result.notices, "this run had finished already"))
            if "out" in paths:
                write_run(paths["out"], saved)
    if "plot" in paths:
        from hyperspin.plots import save_plot

        save_plot(paths["plot"], loaded.name, result.parameters, result.trace, result)
    return result


def _finish(run: Run, out: Path | None, progress: Callable[[float, float], None] | None) -> Result:
    if out is not None:
        from hyperspin.saving.checkpoints import run_saving

        return run_saving(run, out, progress)
    for done, total in run.steps():
        if progress is not None:
            progress(done, total)
    return run.result()


def _check_outputs(outputs: dict[str, Path], inputs: dict[str, Any]) -> None:
    """Before any work: each can be written, and none would replace an input or another."""
    used = {at_home(path).resolve(): name for name, path in inputs.items() if isinstance(path, str | Path)}
    for name, path in outputs.items():
        other = used.setdefault(path.resolve(), name)
        if other != name and (name, other) != ("out", "resume"):
            raise InputError(f"{name} would overwrite {path}, which is also {other}")
        if name == "plot":
            from hyperspin.plots import check_plot_path

            check_plot_path(path)
        else:
            check_writable(path)
