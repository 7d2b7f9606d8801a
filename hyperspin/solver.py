"""`solve`: from whatever the user has to a result, and to the files that were asked for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from fpga.files import check_writable
from hyperspin.loading import load
from hyperspin.readers.options import Options
from hyperspin.result import Result
from hyperspin.run import Run
from hyperspin.settings import Settings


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
    TOML file `config`. `progress(done, total)` is called a few times a second. With `keep_repeats` the result
    has every repeat's spins. Raises `InputError` for bad input, `ToolError` for a missing tool, and
    `CheckFailed` for a mismatch or for amplitudes that died or diverged.
    """
    reading = {option.name: keywords.pop(option.name, None) for option in fields(Options)}
    settings = Settings.gather(keywords, config)
    waveform = None if trace is None else Path(trace)
    if waveform is not None:
        check_writable(waveform)
    run = Run(load(problem, **reading), settings, waveform=waveform, keep_repeats=keep_repeats)
    for done, total in run.steps():
        if progress is not None:
            progress(done, total)
    return run.result()
