"""The file that keeps each finished point at once: JSON lines, only ever appended to."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from filelock import FileLock, Timeout

from hyperspin.errors import InputError
from hyperspin.sweep.points import Outcome, Point, Row


class Journal:
    """`outcomes` by the key of their point, and the `description` of the sweep that last wrote here.

    A line cut short by a crash is skipped, so its point runs again.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.description: Row | None = None
        self.outcomes: dict[str, Outcome] = {}
        content = path.read_bytes() if path.exists() else b""
        self._torn = bool(content) and not content.endswith(b"\n")
        for line in content.splitlines():
            try:
                entry = json.loads(line)
                if "sweep" in entry:
                    self.description = dict(entry["sweep"])
                else:
                    outcome = Outcome(dict(entry["values"]), str(entry["error"]), float(entry["cpu_seconds"]))
                    self.outcomes[entry["key"]] = outcome
            except (ValueError, KeyError, TypeError):
                continue

    def describe(self, description: Row) -> None:
        self._append({"sweep": description})
        self.description = description

    def record(self, point: Point, outcome: Outcome) -> None:
        self.outcomes[point.key] = outcome  # first, since an interrupt mostly lands in the write
        self._append({"key": point.key, "coordinates": point.coordinates} | asdict(outcome))

    def _append(self, entry: Row) -> None:
        with self.path.open("a", encoding="ascii") as file:
            file.write("\n" * self._torn + json.dumps(entry) + "\n")
            file.flush()
            os.fsync(file.fileno())
        self._torn = False


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    """The journal at `path`, held against any other process. Its folder is made if need be."""
    if path.parent.exists() and not path.parent.is_dir():
        raise InputError(f"cannot write into {path.parent}: it is a file, not a folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another sweep is writing to {path.parent}: wait, or choose another folder"
        ) from None
    try:
        yield Journal(path)
    finally:
        lock.release()
