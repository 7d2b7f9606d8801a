"""A run's waveform, written by replaying its requests in a build that can write VCD.

Only when a run has ended is it known which trips were its last, and after a mismatch those are the ones
to look at. The replay starts from the same seeded state, so it goes through the same cycles.
"""

from __future__ import annotations

import logging
import struct
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from cosim.sim.library import LibraryBench, check_running
from cosim.sim.protocol import Request, Tally
from fpga.errors import ConfigError, ToolError
from fpga.files import check_writable, replacing

_log = logging.getLogger(__name__)
_HEAD = struct.Struct("=2I")  # a stored request's words, and its reply's


def check_path(path: Path) -> None:
    """Refuse a waveform that could not be written, before any work is spent on it."""
    if path.suffix.lower() in (".fst", ".ghw", ".lxt", ".saif"):
        raise ConfigError(f"the waveform is written as VCD: name it {path.with_suffix('.vcd')}")
    check_writable(path)


class Recorder:
    """Keeps a run's requests in a temporary file, and on `close` replays them in `library`.

    `path` gets the requests that begin within `first_cycles`, and the `last_trips`.
    """

    def __init__(self, path: Path, library: Path, first_cycles: int, last_trips: int) -> None:
        self._path, self._library = path, library
        self._first_cycles, self._last_trips = first_cycles, last_trips
        self._requests = tempfile.TemporaryFile()  # noqa: SIM115
        self._trips = self._cycles = 0

    def add(self, request: Request, cycle: int) -> None:
        """Keep `request`, which begins at `cycle`."""
        self._requests.write(_HEAD.pack(request.words.size, request.reply_words) + request.words.tobytes())
        self._trips += request.is_trip
        self._cycles = cycle

    def _stored(self) -> Iterator[Request]:
        self._requests.seek(0)
        while head := self._requests.read(_HEAD.size):
            words, reply_words = _HEAD.unpack(head)
            yield Request(np.frombuffer(self._requests.read(4 * words), np.uint32), reply_words)

    def _replay(self, bench: LibraryBench) -> None:
        cycles, trips_left = 0, self._trips
        for request in self._stored():
            trips_left -= request.is_trip
            wanted = cycles < self._first_cycles or (request.is_trip and trips_left < self._last_trips)
            _, _, taken, *_ = bench.exchange(request, record=wanted).tolist()
            cycles += taken

    def close(self) -> None:
        if self._cycles >= self._first_cycles:
            _log.info(
                f"replaying the run for {self._path}, which gets its first {self._first_cycles:,} cycles "
                f"and its last {self._last_trips} trips"
            )
        tally = Tally()
        with self._requests, replacing(self._path) as draft:
            try:
                with closing(LibraryBench(self._library, tally, draft)) as bench:
                    self._replay(bench)
                check_running(tally)
            except ToolError as error:
                raise ToolError(f"could not write {self._path}: {error}") from None
