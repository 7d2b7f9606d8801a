"""`solve`: from whatever the user has to a result, and to the files that were asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.setup.batch import program_of
from fpga import writes
from fpga.config import Config
from fpga.files import at_home, check_writable
from fpga.writes import Write
from hyperspin.errors import CheckFailed, InputError, ToolError
from hyperspin.presets import plan
from hyperspin.presets.hardware import BuildLimits, Hardware
from hyperspin.presets.survey import dim_of
from hyperspin.problems.loading import load
from hyperspin.problems.positions import load_positions
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.options import Options
from hyperspin.running.clock import Clock
from hyperspin.running.keywords import check_outputs, core_request, input_files, sorted_keywords
from hyperspin.running.own_parts import OwnParts
from hyperspin.running.preparing import hardware_of
from hyperspin.running.result import Result
from hyperspin.running.run import Run
from hyperspin.settings import Settings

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
    `keep_repeats` the result has every repeat's spins, and so have a saved run and the error of a failed one,
    as `repeat_spins`. `optics` and `feedback` are subclasses of your own, to run in the place of ours.
    `initial` is a state to start from: a file, a result, an array or a mapping.
    With `positions` (a file, an array, a mapping or a graph), `plot` draws the spins on their lattice.
    Raises `InputError` for bad input, `ToolError` for a missing tool, and `CheckFailed` for a mismatch, for a
    bench that has changed, or for amplitudes that died or diverged.
    """
    reading, given = sorted_keywords(keywords, config, feedback)
    parts = OwnParts(optics, feedback)
    outputs = {"out": out, "plot": plot, "trace": trace}
    paths = {name: at_home(path) for name, path in outputs.items() if path is not None}
    if positions is not None and plot is None:
        raise InputError("--positions say where --plot draws the spins: give that too")
    inputs = {"config": config, "resume": resume, "initial": initial, "positions": positions}
    check_outputs(paths, input_files(problem, reading, given) | inputs)

    if resume is None:
        if out is not None or plot is not None or given.get("trace_fields"):
            given.setdefault("samples", _SAMPLES)
        settings, loaded = Settings(**given), load(problem, **reading)
        states = None if initial is None else _initial_states(initial, loaded, settings, reading)
        sites = _sites(positions, loaded, reading)
        clock = Clock(settings.time_limit)
        run = Run(
            loaded, settings, waveform=paths.get("trace"), keep_repeats=keep_repeats, parts=parts,
            initial=states, clock=clock, hardware=hardware_of(settings),
        )  # fmt: skip
        result = _finish(run, paths.get("out"), paths.get("plot"), progress)
    else:
        from hyperspin.saving.resuming import check_same, check_same_start, resumed, settings_of
        from hyperspin.saving.runfile import read_run, write_run

        saved = read_run(at_home(resume))
        if initial is not None:
            states = _initial_states(initial, saved.problem, settings_of(saved), reading)
            check_same_start(saved, states)
        check_same(
            saved,
            _as_repeated(saved.problem, reading) if problem is None else load(problem, **reading),
            given,
        )
        loaded = saved.problem
        sites = _sites(positions, loaded, reading)
        if keep_repeats and saved.lacks_repeats:
            raise InputError("keep_repeats cannot be had from this run: it was saved without them")
        if saved.result is None:
            check_writable(target := paths.get("out", at_home(resume)))
            run = resumed(saved, given, paths.get("trace"), parts, keep_repeats)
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
    reading, given = sorted_keywords(keywords, config)
    settings = core_request(given)
    hardware = Hardware(limits=BuildLimits(lambda _: build).of_every_run) if build else None
    machine = plan(load(problem, **reading), settings, hardware=hardware).machine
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


def _initial_states(source: Any, problem: Problem, settings: Settings, reading: dict[str, Any]) -> Floats:
    from hyperspin.saving.initial import initial_spins

    return initial_spins(source, problem, dim_of(problem, settings), reading["encoding"], reading["decimal"])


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
    except (CheckFailed, ToolError) as failure:
        vars(failure)["repeat_spins"] = run.repeat_spins
        if plot is not None and isinstance(failure, CheckFailed):
            from hyperspin.pictures.run import save_plot

            save_plot(plot, run.problem.name, run.plan.parameters, run.trace(), None, str(failure))
        raise
