"""One run of the machine on one problem, from its plan to its result."""

from __future__ import annotations

import secrets
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.backends import SIMULATORS
from hyperspin.errors import InputError
from hyperspin.presets import Plan, plan
from hyperspin.problems.embedding import problem_spins
from hyperspin.problems.problem import Problem
from hyperspin.running import health
from hyperspin.running.backends import open_engine
from hyperspin.running.result import Result, Trace
from hyperspin.running.search import Search
from hyperspin.running.time_limit import fitted
from hyperspin.settings import Settings
from optics_model.couplings import Floats

# The heterogeneity above which preset `paper` gets a notice. On the paper's graphs it is about 0.2 without an
# equalizer, and below 0.01 with one that works.
_UNEQUAL = 0.05
_SEED_BITS = 32  # a seed that is drawn is short enough to type again


class Run:
    """Iterate over `steps()`, then take `result()`.

    Between two steps, the problem, `settings` and `snapshot()` are enough for another Run to go on to the
    same bits. `settings` then holds the seed, and under a time limit the counts that were planned.
    Given a plan as `planned`, the run follows it and consults no preset.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        *,
        snapshot: Mapping[str, np.ndarray] | None = None,
        waveform: Path | None = None,
        keep_repeats: bool = False,
        planned: Plan | None = None,
    ) -> None:
        if waveform is not None and not settings.backend_kind.simulates_gateware:
            raise InputError(f"a waveform needs backend {' or '.join(SIMULATORS)}, not {settings.backend}")
        if settings.bound and settings.metric is not None:
            raise InputError("the certificate holds only without a metric")
        self.problem = problem
        self.settings = (
            replace(settings, seed=secrets.randbelow(1 << _SEED_BITS)) if settings.seed is None else settings
        )
        self.plan = planned or plan(problem, self.settings)
        self._needs_fitting = bool(settings.time_limit) and planned is None and snapshot is None
        self.resumed_from, self._waveform, self._keep_repeats = snapshot, waveform, keep_repeats
        self._report: dict[str, Any] = {}

    def steps(self) -> Iterator[tuple[float, float]]:
        """Yields the work done and the work in all."""
        if self._needs_fitting:
            self.settings = fitted(self.plan, self.settings)
            self.plan = plan(self.problem, self.settings, self.plan.survey)
        with open_engine(self.plan, self.settings, self._waveform) as engine:
            self.search = Search(self.plan, self.settings, engine, keep_repeats=self._keep_repeats)
            if self.resumed_from is not None:
                self.search.restore(self.resumed_from)
            yield from self.search.steps()
            self._report = engine.report()

    def snapshot(self) -> dict[str, np.ndarray]:
        return self.search.snapshot()

    def result(self) -> Result:
        search, problem, settings = self.search, self.problem, self.settings
        assert search.best is not None
        assert settings.seed is not None
        best, read = search.best.batch, search.readout
        ring_spins, amplitudes = read.spins(best, 0), read.amplitudes(best, 0)
        spins = problem_spins(problem, ring_spins)
        scores = problem.scores(spins) if settings.metric is None else {"energy": read.energy(spins)}
        equalizers = [phase.equalizer for phase in self.plan.machine.law.phases if phase.equalizer != "none"]
        kept, spread = search.repeat_spins, health.heterogeneity(amplitudes)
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
            heterogeneity=spread,
            amplitude=float(amplitudes.mean()),
            settled=search.settled,
            seconds=search.seconds,
            spins=spins,
            labels=problem.labels,
            parameters=self.plan.parameters,
            notices=(*problem.notices, *self.plan.notices, *self._notices(spread, bool(equalizers))),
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
        from hyperspin.running.bounding import relaxed_dim, with_bound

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

    def _notices(self, spread: float, equalized: bool) -> Iterator[str]:
        search = self.search
        if failed := int(np.isnan(search.energies).sum()):
            yield f"in {failed} of {len(search.energies)} repeats {search.ailment}"
        if self.settings.preset == "auto" and not search.settled:
            yield "the state has not settled: give more --trips or a longer --time-limit"
        elif self.settings.preset == "paper" and equalized and spread > _UNEQUAL and self.plan.dim > 1:
            yield f"the heterogeneity is still {spread:.2g}: give more --trips, or lower equalizer_rate"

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
