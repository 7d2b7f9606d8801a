"""`replay`: a recording's samples go to the golden core, whose words must be those that were recorded."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cosim.shots import as_streams
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.golden.core import Core
from fpga.program import Program
from hyperspin.errors import InputError
from hyperspin.saving.entries import Entries
from hyperspin.saving.products import SHOTS, opened
from hyperspin.saving.shot_file import checksums
from hyperspin.saving.stored_program import stored_program


@dataclass(frozen=True)
class Replayed:
    """mismatches: in the first trip that has any, where it ends. difference: the first, as a message."""

    shots: int
    trips: int
    words_compared: int
    mismatches: int = 0
    difference: str | None = None


def replay(path: Path, progress: Callable[[float, float], None] = lambda done, total: None) -> Replayed:
    with opened(path, SHOTS) as (file, _):
        config, programs, samples, words, sums = _recording(file)
    (shots, trips, _), compared = samples.shape, 0
    for shot, program in enumerate(programs):
        core = Core(config, program)
        for trip, codes in enumerate(as_streams(samples[shot]) if program.dark_slots else samples[shot]):
            expected, found = core.step(codes).ravel(), words[shot, trip]
            compared += len(found)
            if len(wrong := np.flatnonzero(expected != found)):
                spin, component = divmod(int(wrong[0]), program.dim)
                difference = (
                    f"mismatch in shot {shot} on trip {trip + 1}, at spin {spin}, component {component}: the "
                    f"recorded word is {found[wrong[0]]}, and the golden model gives {expected[wrong[0]]}"
                )
                return Replayed(
                    shots, trips, compared, len(wrong), difference + _changed(samples, sums, shot, "; ")
                )
            progress(shot * trips + trip + 1, shots * trips)
        if changed := _changed(samples, sums, shot, f"the words of shot {shot} agree, but "):
            return Replayed(shots, trips, compared, 0, changed)
    return Replayed(shots, trips, compared)


def _changed(samples: np.ndarray, sums: np.ndarray, shot: int, lead: str) -> str:
    wrong = np.flatnonzero(sums[shot] != checksums(samples[shot]))
    return (
        f"{lead}the samples of trip {wrong[0] + 1} have changed since they were recorded"
        if len(wrong)
        else ""
    )


def _recording(file: Entries) -> tuple[Config, list[Program], np.ndarray, np.ndarray, np.ndarray]:
    if "recording" not in file:
        raise InputError("it holds no recording: make the shots with --record")
    if "program" not in (held := file.group("recording")):
        raise InputError("backend float has no ADC codes to replay: record on golden, a simulator or a board")
    config, program = stored_program(held)
    trips, pulses = held.array("trips", (None,), whole=True), program.n * program.dim
    if not np.array_equal(trips, np.arange(1, len(trips) + 1)):
        raise InputError("a core's words follow from all its earlier samples, so record with --every 1")
    samples = held.array("samples", (None, len(trips), pulses + program.dark_slots), whole=True)
    if not samples.size:
        raise held.fault("samples", "those of one trip or more")
    count, adc = len(samples), config.formats.adc
    words = held.array("words", (count, len(trips), pulses), whole=True)
    sums, seeds = (
        held.array("checksums", (count, len(trips)), whole=True),
        held.array("seeds", (count,), whole=True),
    )
    starts = held.array("y", (count, program.n - 1, 2), whole=True) if "y" in held else [program.y] * count
    programs = [replace(program, seed=int(seed), y=y) for seed, y in zip(seeds, starts, strict=True)]
    try:
        for each in programs:
            each.check(config)
    except ConfigError as error:
        raise InputError(f"a shot's start does not suit its build: {error}") from None
    # A code beyond the ADC's range has been changed, which the checksums show.
    return config, programs, np.clip(samples.astype(np.int64), 2 * adc.lowest, 2 * adc.highest), words, sums
