"""The file of a series of shots, which grows as they come. docs/shots.md lists what it holds."""

from __future__ import annotations

import errno
import os
import shutil
import zlib
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

import hyperspin
from cosim.shots import Recording
from hyperspin.analysis.shots import Recorded, Shots, success_figures
from hyperspin.calibration.record import Calibration
from hyperspin.errors import InputError
from hyperspin.presets import Plan
from hyperspin.problems.problem import Problem
from hyperspin.running.series import Series
from hyperspin.saving.checkpoints import deferred_stop
from hyperspin.saving.hdf5 import write_tree
from hyperspin.saving.products import SHOTS, opened
from hyperspin.saving.stored_problem import problem_tree
from hyperspin.saving.stored_program import program_tree

_CHUNK_BYTES = 1 << 16  # each burst rewrites a dataset's last chunk
_SPARE_BYTES = 1 << 22  # of the disk: HDF5 can spoil a file when a write fails, so none may


def checksums(samples: np.ndarray) -> list[int]:
    """Of each trip's codes. Some dark slots have no say in any word, so only these show a change there."""
    return [zlib.crc32(row.astype("<i4").tobytes()) for row in samples]


def description(problem: Problem, plan: Plan, bench: Calibration | None, first: int) -> dict[str, Any]:
    """What the file says of the experiment. first: the number, as a repeat, of the first shot."""
    settings = plan.settings
    schedule = settings.schedule.phases if settings.schedule else plan.parameters["schedule"]
    request = settings.request.to_dict() | {"seed": settings.seed}
    tree = {"problem": problem_tree(problem), "schedule": schedule, "calibration": bench and vars(bench)}
    return tree | {"settings": request, "parameters": plan.parameters, "first_repeat": first}


class ShotFile:
    """It replaces `path` only once there is a shot to write. After each `update` it is whole on the disk."""

    def __init__(self, path: Path, described: Mapping[str, Any]) -> None:
        self._path, self._described = path, described
        self._file: h5py.File | None = None
        self._shots = self._recordings = 0

    @contextmanager
    def _writing(self, size: int) -> Iterator[h5py.File]:
        """Ctrl-C waits for the end of it."""
        if shutil.disk_usage(self._path.parent).free < size + _SPARE_BYTES:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(self._path))
        with deferred_stop() as stop:
            if self._file is None:
                self._path.unlink(missing_ok=True)  # a reader may have the old one open
                self._file = h5py.File(self._path, "w", locking=False)
                self._file.attrs.update(
                    product=SHOTS.name, format=SHOTS.format, version=hyperspin.__version__, finished=0
                )
                write_tree(self._file, self._described)
            yield self._file
            self._file.flush()
        if stop.is_set():
            raise KeyboardInterrupt

    def update(self, series: Series) -> None:
        """Add what the series has and the file lacks."""
        new, recordings = slice(self._shots, series.done), series.recordings[self._recordings :]
        if self._shots == series.done and not recordings:
            return
        rows: dict[str, Any] = {name: getattr(series, name)[new] for name in ("spins", "energies", "trips")}
        rows["clipped"] = self._shots + np.flatnonzero(series.clipped[new])
        rows["flagged"] = np.array(series.flagged[bisect_left(series.flagged, self._shots) :], np.int64)
        for name, values in _recording_rows(series, recordings).items() if recordings else ():
            rows[f"recording/{name}"] = values
        arrays = {name: np.asarray(values) for name, values in rows.items()}
        with self._writing(sum(array.nbytes for array in arrays.values())) as file:
            if recordings and not self._recordings:
                first = recordings[0]
                core = program_tree(first.config, first.program) if first.config and first.program else {}
                write_tree(file, {"recording": {"trips": first.trips, **core}})
            for name, array in arrays.items():
                _append(file, name, array)
            self._shots, self._recordings = series.done, len(series.recordings)

    def close(self, series: Series, shots: Shots) -> None:
        """Add the figures of the series, whether or not it has all its shots."""
        try:
            self.update(series)
            if self._file is not None:
                with self._writing(shots.succeeded.nbytes) as file:
                    figures = {key: value for key, value in shots.to_dict().items() if key not in file}
                    file["flagged"].resize(0, axis=0)  # a check that fails flags earlier shots too
                    _append(file, "flagged", np.array(shots.flagged, np.int64))
                    write_tree(file, {"result": figures | {"succeeded": shots.succeeded}})
                    file.attrs["finished"] = int(shots.count == series.count)
        finally:
            if self._file is not None:
                self._file.close()


def _recording_rows(series: Series, recordings: list[Recording]) -> dict[str, Any]:
    samples, words = (np.array([getattr(each, name) for each in recordings]) for name in ("samples", "words"))
    rows = {"light": [series.light_of(each) for each in recordings], "samples": samples, "words": words}
    programs = [each.program for each in recordings if each.program is not None]
    if programs:
        rows |= {"samples": samples.astype(np.int32), "words": words.astype(np.int32)}
        rows |= {"checksums": list(map(checksums, samples)), "seeds": [program.seed for program in programs]}
    if programs and programs[0].y is not None and programs[0].y.size:
        rows["y"] = [program.y for program in programs]
    return rows


def _append(file: h5py.File, name: str, rows: np.ndarray) -> None:
    if name not in file:
        shape = rows.shape[1:]
        chunk = max(1, _CHUNK_BYTES // (rows.itemsize * int(np.prod(shape))))
        file.create_dataset(name, (0, *shape), rows.dtype, maxshape=(None, *shape), chunks=(chunk, *shape))
    dataset = file[name]
    dataset.resize(len(dataset) + len(rows), axis=0)
    dataset[len(dataset) - len(rows) :] = rows


def read_shots(path: Path) -> tuple[str, Shots]:
    """The problem's name, and the shots. A killed series has no figures, and is scored by its best."""
    with opened(path, SHOTS) as (file, _):
        energies = file.array("energies", (None,))
        count, problem, recording = len(energies), file.group("problem"), None
        trips, spins = file.array("trips", (count,), whole=True), file.array("spins", (count, None, None))
        if not count:
            raise InputError("it holds no shot")
        if "recording" in file:
            held = file.group("recording")
            light = held.array(
                "light", (None, len(when := held.array("trips", (None,), whole=True)), None, None)
            )
            recording = Recorded(when, light, *(held.array(n, (None,) * 3) for n in ("samples", "words")))
        flagged = file.array("flagged", (None,), whole=True).tolist() if "flagged" in file else []
        cuts, round_trip = None, None
        target = float((np.fmax if "maximized" in problem else np.fmin).reduce(energies))
        succeeded = energies == target
        if "result" in file:
            result = file.group("result")
            target, succeeded = float(result.array("target", ())), result.array("succeeded", (count,)) > 0
            cuts = result.array("cuts", (count,)) if "cuts" in result else None
            if "seconds_to_solution" in result:
                round_trip = float(result.array("seconds_to_solution", ())) / float(
                    result.array("trips_to_solution", ())
                )
        counted = succeeded[np.isin(np.arange(count), flagged, invert=True)]
        return problem.text("name"), Shots(
            count, energies, trips, **success_figures(counted, int(trips[0]), round_trip), flagged=flagged,
            clipped=file.array("clipped", (None,), whole=True).tolist(), target=target,
            seed=file.group("settings").whole("seed", 0, np.inf), notices=(), spins=spins,
            succeeded=succeeded, cuts=cuts, recording=recording,
        )  # fmt: skip
