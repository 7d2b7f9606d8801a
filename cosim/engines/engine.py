"""The compiled engine: deals a batch out to rings and threads."""

from __future__ import annotations

import threading
from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

from cosim.backends import backend_named
from cosim.engines.codegen.processor import vector_path
from cosim.engines.coupling.storage import Storage
from cosim.engines.ring import Ring
from cosim.engines.threads import default_threads, run_all
from cosim.engines.trip.rules import FloatRules, GoldenRules
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine

_INTERLEAVES = (8, 16)  # repeats side by side over a sparse J: half a vector of the feedback, or a whole one
_FEWEST_SIDE_BY_SIDE = 3  # fewer repeats would leave most of 8 slots unused, and run one by one
_CACHED_BYTES = 1 << 20  # a J this small is as near as the repeats' own state, so few need share a pass
_MOST_PULSES = 1 << 22  # on one thread: at some 50 bytes each, 200 MB
_CYCLES_WORTH_SHARING = 50_000  # of one product, for each further thread: well above the cost of a hand-over
_DENSE_REPEATS = {"cached": 4, "far": 16}  # that share one pass over a dense J


class _RingSize(NamedTuple):
    groups: int
    interleave: int
    threads: int


class CompiledEngine:
    """`golden` or `float`, with everything compiled for a batch of `repeats` (default: `width`) and of one.

    A batch of another size may compile more.
    """

    def __init__(
        self, machine: Machine, backend: str, threads: int | None = None, repeats: int | None = None
    ) -> None:
        self._machine, self._threads = machine, threads or default_threads()
        self._rules = GoldenRules(machine) if backend_named(backend).has_converters else FloatRules(machine)
        self._storage = Storage(self._rules.matrix, self._rules.sample_bits, vector_path())
        self._idle: dict[_RingSize, list[Ring]] = defaultdict(list)
        self._lock = threading.Lock()
        room = max(1, _MOST_PULSES // (machine.n * machine.law.dim))
        if self._storage.prefers_dense(_INTERLEAVES[-1]):
            self._side_by_side = False
            share = min(
                room, _DENSE_REPEATS["cached" if self._storage.dense_bytes <= _CACHED_BYTES else "far"]
            )
        else:
            share = max((interleave for interleave in _INTERLEAVES if interleave <= room), default=1)
            self._side_by_side = share > 1
        self.width = share * self._threads
        for count in {1, min(repeats or self.width, self.width), (repeats or 0) % self.width} - {0}:
            sizes = [size for _, size in self._deal(count)]
            for size, ring in [(size, self._take(size)) for size in sizes]:
                self._idle[size].append(ring)

    def _deal(self, count: int) -> list[tuple[slice, _RingSize]]:
        """Parts of nearly equal size, at least one for each thread where there are repeats enough."""
        rounds = -(-count // self.width)
        parts = min(count, rounds * self._threads)
        if self._side_by_side and count < _FEWEST_SIDE_BY_SIDE * parts:
            parts = count
        dealt = []
        for k in range(parts):
            part = slice(k * count // parts, (k + 1) * count // parts)
            repeats = part.stop - part.start
            interleave = (
                min(interleave for interleave in _INTERLEAVES if interleave >= repeats)
                if self._side_by_side and repeats > 1
                else 1
            )
            cycles = self._storage.cycles(interleave) * repeats * self._machine.law.dim
            threads = max(1, min(self._threads // parts, 1 + int(cycles // _CYCLES_WORTH_SHARING)))
            dealt.append((part, _RingSize(repeats if interleave == 1 else 1, interleave, threads)))
        return dealt

    def _take(self, size: _RingSize) -> Ring:
        with self._lock:
            if self._idle[size]:
                return self._idle[size].pop()
            dense = size.groups > 1 or (size.interleave == 1 and self._storage.prefers_dense(1))
            return Ring(self._machine, self._rules, self._storage.weights(dense), *size)

    def _advance_part(self, batch: Batch, part: slice, size: _RingSize, first: int, trips: int) -> None:
        ring = self._take(size)
        ring.advance(batch, part, first, trips)
        self._idle[size].append(ring)

    def advance(self, batch: Batch, trips: int) -> None:
        jobs = [
            partial(self._advance_part, batch, *deal, batch.trips, trips) for deal in self._deal(len(batch))
        ]
        run_all(jobs, self._threads)
        batch.light.trips[...] += trips
        batch.feedback.trips[...] += trips

    def report(self) -> dict[str, Any]:
        return {}
