"""`solve`: from whatever the user has to a result, and to the files that were asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.backends import SIMULATED_PORT
from cosim.setup.batch import program_of
from fpga import writes
from fpga.config import Config
from fpga.files import at_home, check_writable
from fpga.writes import Write
from hyperspin.errors import CheckFailed, InputError
from hyperspin.ports import bench_path, build_on
from hyperspin.presets import plan
from hyperspin.presets.planning import within_build
from hyperspin.presets.survey import dim_of
from hyperspin.problems.loading import load
from hyperspin.problems.positions import load_positions
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.options import Options
from hyperspin.running.clock import Clock
from hyperspin.running.own_parts import OwnParts
from hyperspin.running.result import Result
from hyperspin.running.run import Run
from hyperspin.settings import RULES, Settings, check_names, overridden, read_config

if TYPE_CHECKING:
    from optics_model.cavity import Cavity
    from optics_model.couplings import Floats
    from optics_model.feedback import Feedback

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
    optics: type[Cavity] | None = None,
    feedback: type[Feedback] | None = None,
    initial: Any = None,
    positions: Any = None,
    **keywords: Any,
) -> Result:
    """Run the machine on `problem`: anything that `load` takes.

    The other keywords are those of `load` and the fields of `hyperspin.settings.Settings`; they win over the
    TOML file `config`. `out` saves the run as it goes, `resume` goes on from such a file, `plot` draws it and
    `trace` saves the gateware's waveform. `progress(done, total)` is called a few times a second. With
    `keep_repeats` the result has every repeat's spins. `optics` and `feedback` are subclasses of your own, to
    run in the place of ours. `initial` is a state to start from: a file, a result, an array or a mapping.
    With `positions` (a file, an array, a mapping or a graph), `plot` draws the spins on their lattice.
    Raises `InputError` for bad input, `ToolError` for a missing tool, and `CheckFailed` for a mismatch, for a
    bench that has changed, or for amplitudes that died or diverged.
    """
    reading, given = _sorted(keywords, config)
    parts = OwnParts(optics, feedback)
    if feedback is not None:
        given.setdefault("backend", "float")
    outputs = {"out": out, "plot": plot, "trace": trace}
    paths = {name: at_home(path) for name, path in outputs.items() if path is not None}
    inputs = {"the problem": problem, "config": config, "resume": resume, "initial": initial}
    inputs |= {"fields": reading["fields"], "positions": positions}
    if positions is not None and plot is None:
        raise InputError("--positions say where --plot draws the spins: give that too")
    check_outputs(
        paths, inputs | {"calibration": given.get("calibration"), "the bench": bench_path(given.get("port"))}
    )

    if resume is None:
        if out is not None or plot is not None or given.get("trace_fields"):
            given.setdefault("samples", _SAMPLES)
        settings, loaded = Settings(**given), load(problem, **reading)
        states = None if initial is None else _initial_states(initial, loaded, settings)
        sites = _sites(positions, loaded, reading)
        clock = Clock(settings.time_limit)
        run = Run(
            loaded, _for_board(loaded, parts.fitted(loaded, settings)), waveform=paths.get("trace"),
            keep_repeats=keep_repeats, parts=parts, initial=states, clock=clock,
        )  # fmt: skip
        result = _finish(run, paths.get("out"), paths.get("plot"), progress)
    else:
        from hyperspin.saving.resuming import check_same, check_same_start, resumed
        from hyperspin.saving.runfile import read_run, write_run

        saved = read_run(at_home(resume))
        if initial is not None:
            check_same_start(saved, _initial_states(initial, saved.problem, Settings.gather(saved.settings)))
        check_same(
            saved,
            _as_repeated(saved.problem, reading) if problem is None else load(problem, **reading),
            given,
        )
        loaded = saved.problem
        sites = _sites(positions, loaded, reading)
        if keep_repeats and (saved.result is None or saved.result.repeat_spins is None):
            raise InputError("keep_repeats cannot be had from this run: it was saved without them")
        if saved.result is None:
            check_writable(target := paths.get("out", at_home(resume)))
            run = resumed(saved, given, paths.get("trace"), parts)
            result = _finish(run, target, paths.get("plot"), progress)
        else:
            result = replace(saved.result, notices=(*saved.result.notices, "this run had finished already"))
            if "out" in paths:
                write_run(paths["out"], saved)
    if sites is not None:
        from hyperspin.pictures.lattice import save_lattice

        save_lattice(paths["plot"], loaded, result, sites)
    elif "plot" in paths:
        from hyperspin.pictures.run import save_plot

        save_plot(paths["plot"], loaded.name, result.parameters, result.trace, result)
    return result


def register_writes(
    problem: Any, build: Config | None = None, *, config: str | Path | None = None, **keywords: Any
) -> list[Write]:
    """The bus writes that load `problem` into a core and start it, as (byte address, 32-bit word).

    `build` is the core's. By default it is the one that `hyperspin export PROBLEM` writes. The other
    arguments are those of `solve`.
    """
    reading, given = _sorted(keywords, config)
    settings = Settings.gather(given | {"backend": "golden", "port": None})
    loaded = load(problem, **reading)
    machine = plan(loaded, within_build(loaded, settings, lambda: build) if build else settings).machine
    machine = replace(machine, config=build or machine.usual_build)
    return writes.register_writes(machine.config, program_of(machine, settings.seed or 0, 0))


def _as_repeated(saved: Problem, reading: dict[str, Any]) -> Problem:
    """The problem of a saved run, as the flags that stand beside `resume` would have it."""
    bare = saved if reading["fields"] is None else replace(saved, fields=None)
    return load(
        bare, **{name: reading[name] for name in ("maximize", "block", "fields", "decimal", "encoding")}
    )


def _sites(positions: Any, problem: Problem, reading: dict[str, Any]) -> Floats | None:
    if positions is None:
        return None
    return load_positions(
        positions, problem.labels, Options(encoding=reading["encoding"], decimal=reading["decimal"])
    )


def _initial_states(source: Any, problem: Problem, settings: Settings) -> Floats:
    from hyperspin.saving.initial import initial_spins

    return initial_spins(source, problem, dim_of(problem, settings))


def _for_board(problem: Problem, settings: Settings) -> Settings:
    """Fitted to the bench and the build behind the port, if there is one."""
    if settings.calibration is not None:
        from hyperspin.calibration.planning import calibrated

        return calibrated(problem, settings)
    if (port := settings.port) is None or port == SIMULATED_PORT:
        return settings
    return within_build(problem, settings, lambda: build_on(port))


def _sorted(keywords: dict[str, Any], config: str | Path | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords of `load`, and the parameters that were given."""
    reading = {option.name: keywords.pop(option.name, None) for option in fields(Options)}
    check_names(keywords)
    named = {name: RULES[name].accept(name, value) for name, value in keywords.items() if value is not None}
    return reading, overridden({} if config is None else read_config(at_home(config)), named)


def _finish(
    run: Run, out: Path | None, plot: Path | None, progress: Callable[[float, float], None] | None
) -> Result:
    try:
        if out is not None:
            from hyperspin.saving.checkpoints import run_saving

            return run_saving(run, out, progress)
        for done, total in run.steps():
            if progress is not None:
                progress(done, total)
        return run.result()
    except CheckFailed as failure:
        if plot is not None:
            from hyperspin.pictures.run import save_plot

            save_plot(plot, run.problem.name, run.plan.parameters, run.trace(), None, str(failure))
        raise


def check_outputs(outputs: dict[str, Path], inputs: dict[str, Any]) -> None:
    """Before any work: each can be written, and none would replace an input or another."""
    used = {at_home(path).resolve(): name for name, path in inputs.items() if isinstance(path, str | Path)}
    for name, path in outputs.items():
        other = used.setdefault(path.resolve(), name)
        if other != name and (name, other) != ("out", "resume"):
            raise InputError(f"{name} would overwrite {path}, which is also {other}")
        if name == "plot":
            from hyperspin.pictures.run import check_plot_path

            check_plot_path(path)
        else:
            check_writable(path)
