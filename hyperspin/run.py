"""One run of the machine on one problem, from its plan to its result."""

from __future__ import annotations

import secrets
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.batch import start
from cosim.loop import Engine, PlainEngine
from hyperspin import health
from hyperspin.embedding import problem_spins
from hyperspin.errors import InputError
from hyperspin.presets import Plan, plan
from hyperspin.problem import Problem
from hyperspin.result import Result, Trace
from hyperspin.search import Search, repeats_share
from hyperspin.settings import MAX_TRIPS, SIMULATORS, Settings
from optics_model.couplings import Floats

_LONGEST = 20  # times the preset's trips: past that, more repeats do better
_SHORTEST = 100
_UNLIMITED = 10**7


def open_engine(planned: Plan, settings: Settings, waveform: Path | None) -> AbstractContextManager[Engine]:
    machine, repeats = planned.machine, planned.repeats
    if settings.backend in SIMULATORS:
        from cosim.lockstep import gateware_engine

        return gateware_engine(machine, settings.backend, waveform)
    if settings.backend == "board":
        from cosim.board import board_engine

        assert settings.port is not None
        return board_engine(machine, settings.port)
    if settings.engine == "plain":
        return nullcontext(PlainEngine(machine, settings.backend))
    from cosim.engines import compiled_engine

    return nullcontext(compiled_engine(machine, settings.backend, settings.threads, repeats))


class Run:
    """Iterate over `steps()`, then take `result()`.

    Between two steps, the problem, `settings` and `snapshot()` are enough for another Run to go on to the same
    bits. `settings` then holds the seed, and under a time limit the counts that were planned.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        *,
        snapshot: Mapping[str, np.ndarray] | None = None,
        waveform: Path | None = None,
        keep_repeats: bool = False,
    ) -> None:
        if waveform is not None and settings.backend not in SIMULATORS:
            raise InputError(f"a waveform needs backend {' or '.join(SIMULATORS)}, not {settings.backend}")
        if settings.bound and settings.metric is not None:
            raise InputError("the certificate holds only without a metric")
        self.problem = problem
        self.settings = (
            replace(settings, seed=secrets.randbelow(1 << 32)) if settings.seed is None else settings
        )
        self.plan = plan(problem, self.settings)
        self._snapshot, self._waveform, self._keep_repeats = snapshot, waveform, keep_repeats
        self._report: dict[str, Any] = {}

    def steps(self) -> Iterator[tuple[float, float]]:
        """Yields the work done and the work in all."""
        with ExitStack() as stack:
            if self.settings.time_limit and self._snapshot is None:
                self._fit_to(self.settings.time_limit)
            engine = stack.enter_context(open_engine(self.plan, self.settings, self._waveform))
            self.search = Search(self.plan, self.settings, engine, keep_repeats=self._keep_repeats)
            if self._snapshot is not None:
                self.search.restore(self._snapshot)
            yield from self.search.steps()
            self._report = engine.report()

    def snapshot(self) -> dict[str, np.ndarray]:
        return self.search.snapshot()

    def _fit_to(self, limit: float) -> None:
        """Time a few trips, and choose the counts that the user left open so that whole schedules fit."""
        settings, first = self.settings, self.plan
        trips = settings.trips
        if trips is None:
            per_repeat = self._seconds_per_trip(first, limit)
            affordable = int(0.95 * limit * repeats_share(first) / (per_repeat * first.repeats))
            longest = first.machine.trips * (_LONGEST if settings.preset == "auto" else 1)
            if settings.repeats is None and affordable < first.machine.trips // 4 and first.repeats > 1:
                settings = replace(
                    settings, repeats=max(1, 4 * first.repeats * affordable // first.machine.trips)
                )
                fewer = plan(self.problem, settings, first.survey)
                per_round = self._seconds_per_trip(fewer, limit) * fewer.repeats
                affordable = int(0.95 * limit * repeats_share(first) / per_round)
            rounds = -(-affordable // longest) if settings.repeats is None else 1
            trips = min(max(affordable // max(rounds, 1), _SHORTEST), longest, MAX_TRIPS)
        self.settings = replace(settings, trips=trips, repeats=settings.repeats or _UNLIMITED)
        self.plan = plan(self.problem, self.settings, first.survey)

    def _seconds_per_trip(self, trial: Plan, limit: float) -> float:
        """For one repeat, when as many run together as will."""
        with open_engine(trial, self.settings, None) as engine:
            width = Search(trial, self.settings, engine).width
            batch, trips, spent = start(trial.machine, self.settings.backend, 0, range(width)), 1, 0.0
            while spent < min(limit / 25, 0.25):
                trips *= 3
                began = time.perf_counter()
                engine.advance(batch, trips)
                spent = time.perf_counter() - began
        return spent / trips / width

    def result(self) -> Result:
        search, problem, settings = self.search, self.problem, self.settings
        assert search.best is not None
        assert settings.seed is not None
        best, read = search.best.batch, search.readout
        ring_spins, amplitudes = read.spins(best, 0), read.amplitudes(best, 0)
        spins = problem_spins(problem, ring_spins)
        scores = problem.scores(spins) if settings.metric is None else {"energy": read.energy(spins)}
        equalizers = [phase.equalizer for phase in self.plan.machine.law.phases if phase.equalizer != "none"]
        kept = search.repeat_spins
        result = Result(
            n=problem.n,
            dim=self.plan.dim,
            reading=problem.reading,
            backend=settings.backend,
            preset=settings.preset,
            equalizer=equalizers[0] if equalizers else "none",
            seed=settings.seed,
            trips=best.trips,
            repeats=len(search.energies),
            heterogeneity=health.heterogeneity(amplitudes),
            amplitude=float(amplitudes.mean()),
            settled=search.settled,
            seconds=search.seconds,
            spins=spins,
            labels=problem.labels,
            parameters=self.plan.parameters,
            notices=(*problem.notices, *self.plan.notices, *self._notices()),
            energies=np.array(search.energies) + problem.offset,
            heterogeneities=np.array(search.heterogeneities),
            trace=self._trace(),
            repeat_spins=None if kept is None else np.array([problem_spins(problem, each) for each in kept]),
            best_repeat=best.indices[0],
            plan=self.plan,
            **scores,
            **self._report,
        )
        return self._bounded(result, ring_spins) if settings.bound else result

    def _bounded(self, result: Result, ring_spins: Floats) -> Result:
        """The certificate is tight only from a state at large D, so other answers get a second run."""
        from hyperspin.bounding import relaxed_dim, with_bound

        ring = self.plan.survey.couplings
        dim = relaxed_dim(ring.n)
        if self.plan.dim >= dim and self.plan.settles and result.settled:
            return with_bound(result, self.problem, ring, ring_spins)
        relaxation = Run(
            Problem(ring, "couplings", range(ring.n)),
            Settings(dim=dim, anneal_from=dim, repeats=1, seed=result.seed, threads=self.settings.threads),
        )
        for _ in relaxation.steps():
            pass
        return with_bound(result, self.problem, ring, relaxation.result().spins)

    def _notices(self) -> Iterator[str]:
        search = self.search
        if failed := int(np.isnan(search.energies).sum()):
            yield f"in {failed} of {len(search.energies)} repeats {search.ailment}"
        if self.settings.preset == "auto" and not search.settled:
            yield "the state has not settled: give more --trips or a longer --time-limit"

    def _trace(self) -> Trace | None:
        assert self.search.best is not None
        samples = {
            name: np.array([row[0] for row in rows]) for name, rows in self.search.best.samples.items()
        }
        if not samples["trips"].size:
            return None
        phases = self.plan.machine.law.phases
        open_trips = sum(phase.trips for phase in phases if phase.equalizer == "none")
        samples["energy"] += self.problem.offset
        return Trace(**samples, switch=None if open_trips == self.plan.machine.trips else open_trips)
