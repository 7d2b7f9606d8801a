"""The compiled engine: deals a batch out to rings and threads."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

from cosim.backends import backend_named
from cosim.engines.ring import Ring, storage_of
from cosim.engines.threads import default_threads, run_all
from cosim.engines.trip.rules import FloatRules, GoldenRules
from cosim.loop import Engine
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine

_INTERLEAVES = (8, 16)  # repeats side by side over a sparse J: half a vector of the feedback, or a whole one
_FEWEST_SIDE_BY_SIDE = 3  # fewer repeats would leave most of 8 slots unused, and run one by one
_CACHED_BYTES = 1 << 20  # a J this small is as near as the repeats' own state, so few need share a pass
_REPEATS_IF_CACHED, _REPEATS_IF_FAR = 4, 16  # that share one pass over a dense J
_MOST_PULSES = 1 << 22  # on one thread: at some 50 bytes each, 200 MB
_CACHED_PULSES = 4096  # at some 50 bytes each, they stay in the second-level cache
_CYCLES_WORTH_SHARING = 50_000  # of one product, for each further thread: well above the cost of a hand-over


class _RingSize(NamedTuple):
    groups: int
    interleave: int
    threads: int


class CompiledEngine(Engine):
    """`golden` or `float`, with everything compiled for a batch of `repeats` (default: `width`).

    A batch of another size may compile more.
    """

    def __init__(
        self,
        machine: Machine,
        backend: str,
        threads: int | None = None,
        repeats: int | None = None,
        stored: dict[Any, Any] | None = None,
    ) -> None:
        self._threads, self.most_phases = threads or default_threads(), machine.config.phases
        self._rules_of = GoldenRules if backend_named(backend).has_converters else FloatRules
        self.reschedule(machine)
        self._storage = storage_of(self._rules, stored)
        room = max(1, _MOST_PULSES // machine.pulses)
        if self._storage.by_flips:  # small repeats go many to a call, whose own cost they then share
            self._side_by_side, share = False, max(1, min(_INTERLEAVES[-1], _CACHED_PULSES // machine.n))
        elif self._storage.prefers_dense(_INTERLEAVES[-1]):
            is_cached = self._storage.dense_bytes <= _CACHED_BYTES
            self._side_by_side, share = False, min(room, _REPEATS_IF_CACHED if is_cached else _REPEATS_IF_FAR)
        else:
            share = max((interleave for interleave in _INTERLEAVES if interleave <= room), default=1)
            self._side_by_side = share > 1
        self.width = share * self._threads
        self._put_back(self._take_all(min(repeats or self.width, self.width)))

    def reschedule(self, machine: Machine) -> None:
        self._machine, self._rules = machine, self._rules_of(machine)
        self._idle: dict[_RingSize, list[Ring]] = defaultdict(list)

    def _deal(self, count: int) -> list[tuple[slice, _RingSize]]:
        """Parts of nearly equal size, at least one for each thread where there are repeats enough."""
        rounds = -(-count // self.width)
        parts = min(count, rounds * self._threads)
        if self._side_by_side and count < _FEWEST_SIDE_BY_SIDE * parts:
            parts = count
        dealt, dim = [], self._machine.law.dim
        for k in range(parts):
            part = slice(k * count // parts, (k + 1) * count // parts)
            repeats = part.stop - part.start
            interleave = (
                min(interleave for interleave in _INTERLEAVES if interleave >= repeats)
                if self._side_by_side and repeats > 1
                else 1
            )
            cycles = self._storage.cycles(interleave, dim) * repeats * dim / self._rules.block
            threads = max(1, min(self._threads // parts, 1 + int(cycles // _CYCLES_WORTH_SHARING)))
            dealt.append((part, _RingSize(repeats if interleave == 1 else 1, interleave, threads)))
        return dealt

    def _take(self, size: _RingSize) -> Ring:
        if self._idle[size]:
            return self._idle[size].pop()
        machine, storage = self._machine, self._storage
        dense = size.groups > 1 or (size.interleave == 1 and storage.prefers_dense(1, machine.law.dim))
        return Ring(machine, self._rules, storage.weights(dense), *size)

    def _take_all(self, count: int) -> list[tuple[slice, _RingSize, Ring]]:
        return [(part, size, self._take(size)) for part, size in self._deal(count)]

    def _put_back(self, dealt: list[tuple[slice, _RingSize, Ring]]) -> None:
        for _, size, ring in dealt:
            self._idle[size].append(ring)

    def advance(self, batch: Batch, trips: int) -> None:
        dealt = self._take_all(len(batch))
        run_all(
            [partial(ring.advance, batch, part, batch.trips, trips) for part, _, ring in dealt], self._threads
        )
        self._put_back(dealt)
        batch.light.trips[...] += trips
        batch.feedback.trips[...] += trips

    def report(self) -> dict[str, Any]:
        return {}
