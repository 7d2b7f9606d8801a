"""The solvers that hyperspin races, behind one interface.

    run = Annealing(problem).run(seconds=1.0, seed=1, target=-40.0)

Each searches on one core for `seconds`, or until its energy is down to `target`. Its clock runs only while it
searches: converting the model and loading it are free. Energies are worked out here, from the spins.
"""

from __future__ import annotations

import importlib.util
import math
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from dwave.samplers.sa.sampler import default_beta_range
from dwave.samplers.tabu import TabuSearch
from scipy import sparse

from benchmarks.timing import timed
from hyperspin.problems.problem import Problem
from optics_model.couplings import Floats

_MOST_DENSE_SPINS = 5000  # at 10,000 a dense matrix is 800 MB, and loading it takes longer than the race
_FIRST_STEPS = 16  # so few that an easy target is not met late, and enough to time a step
_USED_SHARE = 0.95  # of the time: what is left then is too short for a schedule to be of use


@dataclass(frozen=True)
class Run:
    """The lowest energy, with the problem's offset, and what it cost. Only hyperspin counts trips."""

    energy: float
    seconds: float
    trips: int | None = None


class Peer(ABC):
    name: str

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @classmethod
    def absent(cls, spins: int) -> str | None:
        """Why this peer takes no part on a problem of this size, if it does not."""
        return None

    @abstractmethod
    def run(self, seconds: float, seed: int, target: float | None = None) -> Run: ...

    def _lowest(self, spins: Floats) -> float:
        """The lowest energy among the columns of `spins`."""
        problem = self.problem
        energies = problem.offset - np.sum(spins * problem.couplings.apply(spins), axis=0)
        return float(np.min(energies if problem.fields is None else energies + problem.fields @ spins))


class _Scheduled(Peer):
    """A peer whose answer comes at the end of a schedule. It runs one after another while there is time.

    With a target the schedules start short and double, since no schedule can be stopped halfway.
    """

    longest: int  # the most steps that `_schedule` is asked for
    _pace: float | None = None  # seconds a step, in the last long schedule

    @abstractmethod
    def _schedule(self, steps: int, seed: int) -> tuple[float, Floats]:
        """The seconds that it took, and the states that it ended in, as columns."""

    def run(self, seconds: float, seed: int, target: float | None = None) -> Run:
        rng, energy, spent = np.random.default_rng(seed), np.inf, 0.0
        pace = self._pace = self._pace or self._timed_pace(seconds)
        wanted = self.longest if target is None else _FIRST_STEPS
        while spent < _USED_SHARE * seconds and (target is None or energy > target):
            steps = max(1, min(wanted, self.longest, int((seconds - spent) / pace)))
            took, spins = self._schedule(steps, int(rng.integers(2**31)))
            energy, spent, wanted = min(energy, self._lowest(spins)), spent + took, 2 * steps
            if took > seconds / 4:
                pace = self._pace = took / steps
        return Run(energy, spent)

    def _timed_pace(self, seconds: float) -> float:
        """Off the clock, from a schedule that lasts a quarter of the time, or from the longest."""
        steps = _FIRST_STEPS
        while (took := self._schedule(steps, 0)[0]) < seconds / 4 and steps < self.longest:
            # Aim at a third. A short schedule is timed poorly, so it is trusted for a tenfold growth only.
            steps = min(math.ceil(steps * min(10, seconds / 3 / took)), self.longest)
        return took / steps


class Annealing(_Scheduled):
    """dwave-samplers' simulated annealing, with the geometric schedule and temperatures that it chooses.

    A read has ten sweeps for each spin, or as many as there is time for. On the tuning seeds, problems with
    constraints did better with many short reads, and large graphs with a few long ones.
    """

    name = "annealing"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        model = _spin_model(problem)
        self._sample = partial(SimulatedAnnealingSampler().sample, model, default_beta_range(model))
        self._loading = min(self._sample(num_sweeps=0).info["timing"]["sampling_ns"] for _ in range(2)) / 1e9
        self._sweeps = 10 * problem.n
        # Short reads go several to a call, or the calls would take longer than the search.
        self.longest = self._sweeps * math.ceil(500 / problem.n)

    def _schedule(self, steps: int, seed: int) -> tuple[float, Floats]:
        reads = math.ceil(steps / self._sweeps)
        found = self._sample(num_reads=reads, num_sweeps=steps // reads, seed=seed)
        spins = found.record.sample[:, np.argsort(found.variables)].T.astype(np.float64)
        return _less(found.info["timing"]["sampling_ns"] / 1e9, self._loading), spins


class Tabu(Peer):
    """dwave-samplers' multistart tabu search, with the tenure that it chooses.

    This calls the class behind `TabuSampler`, which would convert the model again on every run.
    """

    name = "tabu"

    @classmethod
    def absent(cls, spins: int) -> str | None:
        return _too_dense(spins)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        bits = _spin_model(problem).change_vartype(dimod.BINARY, inplace=False)
        linear, (rows, columns, weights), self._offset = bits.to_numpy_vectors(range(problem.n))
        self._matrix = np.diag(linear)
        self._matrix[rows, columns] = self._matrix[columns, rows] = weights / 2
        self._loading = min(self._search(0, seed, np.inf)[0] for seed in range(2))

    def run(self, seconds: float, seed: int, target: float | None = None) -> Run:
        took, search = self._search(seconds, seed, None if target is None else target - self._offset)
        spins = 2.0 * np.array(search.bestSolution())[:, None] - 1
        return Run(self._lowest(spins), _less(took, self._loading))

    def _search(self, seconds: float, seed: int, threshold: float | None) -> tuple[float, TabuSearch]:
        start = np.random.default_rng(seed).integers(0, 2, self.problem.n)
        tenure, restarts = 0, 2**31 - 1  # its default tenure, and no end but the clock
        # The moves before the first restart and between later ones, and no floor under them. On what it calls
        # small problems a tenth of its default did better on the tuning seeds; on large ones it did not.
        moves = (1000, 250, 0) if self.problem.n <= 500 else ()
        settings = (tenure, round(1000 * seconds), restarts, seed, threshold, *moves)
        return timed(partial(TabuSearch, self._matrix, start, *settings))


class Bifurcation(_Scheduled):
    """The package simulated-bifurcation: discrete, in float32, the pressure rising over the whole schedule.

    On the tuning seeds its defaults, the ballistic form and a time step of 0.1, did worse on nearly all.
    This calls the optimizer behind `Ising.minimize`, which would convert the model again on every run.
    """

    name = "bifurcation"
    _TIME_STEP = 1.0  # the best of 0.1, 0.5, 1 and 1.25

    @classmethod
    def absent(cls, spins: int) -> str | None:
        if importlib.util.find_spec("simulated_bifurcation") is None:
            return "it is not installed: pip install '.[bifurcation]'"
        return _too_dense(spins)

    def __init__(self, problem: Problem) -> None:
        import torch
        from simulated_bifurcation.core import Ising

        super().__init__(problem)
        torch.set_num_threads(1)
        # Its energy is −½·sᵀJs + h·s. It carries fields by one more spin, which comes last.
        model = Ising(2 * problem.couplings.dense(), problem.fields, torch.float32, "cpu")
        self._matrix = model.as_simulated_bifurcation_tensor()
        # Its default of 128 agents pays only while a step costs little more than Python's own time.
        self._agents = 128 if problem.n <= 128 else 16
        self.longest = max(1000, 10 * problem.n)  # its default ramp, or as for annealing
        self._schedule(1, 0)  # PyTorch sets itself up on the first call

    def _schedule(self, steps: int, seed: int) -> tuple[float, Floats]:
        import torch
        from simulated_bifurcation import set_env
        from simulated_bifurcation.optimizer import SimulatedBifurcationEngine, SimulatedBifurcationOptimizer

        torch.manual_seed(seed)
        set_env(time_step=self._TIME_STEP, pressure_slope=1 / (self._TIME_STEP * steps))
        optimizer = SimulatedBifurcationOptimizer(
            agents=self._agents, max_steps=steps, timeout=None,
            engine=SimulatedBifurcationEngine.get_engine("discrete"), heated=False, verbose=False,
            sampling_period=steps, convergence_threshold=1,
        )  # fmt: skip
        ended = optimizer.run_integrator(self._matrix, early_stopping=False)
        took, spins = time.time() - optimizer.start_time, ended.numpy().astype(np.float64)
        return took, spins if len(spins) == self.problem.n else spins[:-1] * spins[-1]


PEERS: tuple[type[Peer], ...] = (Annealing, Tabu, Bifurcation)


def _spin_model(problem: Problem) -> dimod.BQM:
    upper = sparse.triu(sparse.coo_array(problem.couplings.matrix), format="coo")
    pairs = (upper.row, upper.col, -2.0 * problem.couplings.unit * upper.data)
    fields = np.zeros(problem.n) if problem.fields is None else problem.fields
    return dimod.BQM.from_numpy_vectors(fields, pairs, problem.offset, dimod.SPIN)


def _less(seconds: float, loading: float) -> float:
    """Without the time of loading, which was measured apart. A tenth stays, for the noise in that measure."""
    return max(seconds - loading, seconds / 10)


def _too_dense(spins: int) -> str | None:
    if spins > _MOST_DENSE_SPINS:
        return f"it holds the couplings as a dense matrix, and is run up to {_MOST_DENSE_SPINS:,} spins"
    return None
