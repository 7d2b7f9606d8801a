"""The file that keeps each finished point at once: JSON lines, only ever appended to.

Every line names its `format` and the `version` of hyperspin that wrote it. A line without them is of
format 1, from release 0.1.0. The rest of a line is a point, or the description of a sweep under `sweep`.
"""

from __future__ import annotations

import codecs
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from filelock import FileLock, Timeout

import hyperspin
from hyperspin.errors import InputError
from hyperspin.sweep.points import Outcome, Point, Row

FORMAT = 2
_UNMARKED = {"format": 1, "version": "0.1.0"}
_OPENINGS = (b'{"format": ', b'{"key": ', b'{"sweep": ')  # of the lines of every format


class Journal:
    """`outcomes` by the key of their point, and the `description` of the sweep that last wrote here.

    `versions` has the version that computed each outcome. A line that cannot be read, such as one cut short
    by a crash, is skipped, so its point runs again; `skipped` counts them.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.description: Row | None = None
        self.outcomes: dict[str, Outcome] = {}
        self.versions: dict[str, str] = {}
        self._writers: dict[str, None] = {}  # each version that has a point here, the latest last
        content = (path.read_bytes() if path.exists() else b"").removeprefix(codecs.BOM_UTF8)
        self._torn = bool(content) and not content.endswith(b"\n")
        lines = (line.strip(b" \t\0") for line in content.splitlines())  # a power cut can leave zeros
        unread = [line for line in lines if line and not self._read(line)]
        self.skipped = len(unread)
        if self.description is None and not self.outcomes and not all(map(_could_be_ours, unread)):
            raise InputError(
                f"{path} is not a journal of hyperspin, which is UTF-8 with one JSON object a line: "
                "restore it, or choose another folder"
            )

    def _read(self, line: bytes) -> bool:
        """Take in one line, and say whether it could be read."""
        try:
            entry = _UNMARKED | json.loads(line.decode())
            version, newer = str(entry["version"]), entry["format"] > FORMAT
            if not newer and "sweep" in entry:
                self.description = dict(entry["sweep"])
            elif not newer:
                outcome = Outcome(dict(entry["values"]), str(entry["error"]), float(entry["cpu_seconds"]))
                self._keep(entry["key"], version, outcome)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            return False
        if newer:
            raise InputError(
                f"{self.path} has format {entry['format']}, from hyperspin {version}; "
                f"this version reads up to format {FORMAT}"
            )
        return True

    def _keep(self, key: str, version: str, outcome: Outcome) -> None:
        self.versions[key], self.outcomes[key] = version, outcome
        self._writers.pop(version, None)
        self._writers[version] = None

    def find(self, point: Point) -> str | None:
        """The key under which `point` is here: this version's, or else that of the latest to write."""
        if point.key in self.outcomes:
            return point.key
        keys = (point.key_under(version) for version in reversed(self._writers))
        return next((key for key in keys if key in self.outcomes), None)

    def describe(self, description: Row) -> None:
        self._append({"sweep": description})
        self.description = description

    def record(self, point: Point, outcome: Outcome) -> None:
        # First in memory, since an interrupt mostly lands in the write.
        self._keep(point.key, hyperspin.__version__, outcome)
        self._append({"key": point.key, "coordinates": point.coordinates} | asdict(outcome))

    def _append(self, entry: Row) -> None:
        line = json.dumps({"format": FORMAT, "version": hyperspin.__version__} | entry)
        with self.path.open("a", encoding="ascii") as file:
            file.write("\n" * self._torn + line + "\n")
            file.flush()
            os.fsync(file.fileno())
        self._torn = False


def _could_be_ours(line: bytes) -> bool:
    return any(line.startswith(opening) or opening.startswith(line) for opening in _OPENINGS)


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
