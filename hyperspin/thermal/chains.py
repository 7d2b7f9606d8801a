"""The states of one temperature: a trial that measures amplitude and correlation, and then the chains."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, TypeAlias

import numpy as np

from hyperspin.analysis.correlation import inefficiency
from hyperspin.errors import CheckFailed
from hyperspin.experiment import Experiment, Reading
from hyperspin.presets.segments import POWER_PER_GAIN
from hyperspin.problems.problem import Problem
from hyperspin.running.health import lengths
from hyperspin.thermal.dynamics import Dynamics
from hyperspin.thermal.magnet import Magnet
from optics_model.couplings import Floats

# The machine on a problem under a schedule. The number tells apart the random numbers of its experiments.
Opener: TypeAlias = Callable[[Problem, list[dict[str, Any]], int], Experiment]

# The trial has a quarter as many readings as the run, within these. Fewer miss a correlation's slow part.
_TRIAL_READINGS = 160, 640
_SLOWEST = 5  # readings of the trial that are worth one: beyond that it goes on at twice the spacing
_MOST_DOUBLINGS = 7  # so a chain that does not mix costs 128 times the first guess at most
_BURN_IN = 12  # in correlation times, in each of which the start fades by e²
# The magnetisation is often far slower than the energy. It may take so many states to forget its past, and
# it lengthens the spacing by so many times at most.
_SLOWER = 4
_MOST_CHAINS, _SHORTEST_CHAIN = 8, 100  # each costs a burn-in, and shows whether the others are stuck
_NOISE_PERIOD = 2**32  # spins that a core sends before its random numbers repeat
_DARK = 0.5  # of the S² that the map gives: less is no light to sample with


@dataclass(frozen=True, eq=False)
class Drawn:
    """spins: K × N × D. chains: each one's number. trips: of the whole, with the trial.

    noise, momentum: the schedule's. amplitude: the mean S. clipped, flagged: counts of such chains.
    """

    spins: Floats
    chains: np.ndarray
    burn_in: int
    spacing: int
    trips: int
    noise: float
    momentum: float
    amplitude: float
    clipped: int
    flagged: int
    notices: tuple[str, ...]


def _readings(experiment: Experiment, spacing: int) -> Iterator[Reading]:
    while True:
        experiment.advance(spacing, exactly=False)
        yield experiment.read()


def _begin(experiment: Experiment) -> None:
    experiment.start()
    experiment.advance(experiment.trips, exactly=False)


def _trial(experiment: Experiment, magnet: Magnet, spacing: int, count: int) -> tuple[float, float, float]:
    """The mean S, and the trips between independent energies and between independent magnetisations."""
    _begin(experiment)
    for doubling in range(_MOST_DOUBLINGS + 1):
        rows = [
            (each.trip, lengths(each.light).mean(), *magnet.scores(magnet.own_spins(each.spins)[None])[:2, 0])
            for each in islice(_readings(experiment, spacing << doubling), count)
        ]
        trips, amplitudes, *scores = np.array(rows).T
        energy, magnetisation = (inefficiency([series]) for series in scores)
        if energy <= _SLOWEST:
            break
    apart = float(np.diff(trips).mean())  # real light is read later than was asked
    # A real link cannot resolve a correlation that is shorter than itself, so it is taken as the first guess.
    if apart > 2 * (spacing << doubling):
        energy, magnetisation = energy - 1, magnetisation - 1
    return float(amplitudes.mean()), max(energy * apart, spacing), max(magnetisation * apart, spacing)


def draw(
    opened: Opener, magnet: Magnet, dynamics: Dynamics, lambda_max: float, count: int, spacing: int | None,
    progress: Callable[[int], object],
) -> Drawn:  # fmt: skip
    """`count` states, `spacing` trips apart if that is given. `progress` gets the number so far."""
    problem, power = magnet.in_the_ring(dynamics.pin), POWER_PER_GAIN * dynamics.gain
    burn_in = max(_BURN_IN * dynamics.memory, dynamics.settling)
    with opened(problem, dynamics.schedule(lambda_max, power, burn_in), 0) as experiment:
        readings = int(np.clip(count // 4, *_TRIAL_READINGS))
        amplitude, energy, magnetisation = _trial(experiment, magnet, -(-dynamics.memory // 2), readings)
        trips, lambda_max = experiment.read().trip, experiment.lambda_max
    if not amplitude**2 > _DARK * power:
        raise CheckFailed(
            f"the light rests at S = {amplitude:.3g}, and the schedule asks for {math.sqrt(power):.3g}: "
            "the bench is not as it was declared or calibrated"
        )
    spacing = spacing or math.ceil(np.clip(magnetisation / _SLOWER, energy, _SLOWER * energy))
    burn_in = max(math.ceil(_BURN_IN * max(energy, magnetisation / 2, spacing)), dynamics.settling)
    length = -(-count // int(np.clip(count // _SHORTEST_CHAIN, 2, _MOST_CHAINS)))
    schedule = dynamics.schedule(lambda_max, amplitude**2, burn_in, patience=length * spacing // 2)
    spins, chains = np.empty((count, magnet.problem.n, magnet.dim)), np.empty(count, np.int64)
    done, ends = 0, list[tuple[int, bool, bool]]()
    with opened(problem, schedule, 1) as experiment:
        while done < count:
            _begin(experiment)
            for reading in islice(_readings(experiment, spacing), min(length, count - done)):
                spins[done], chains[done] = magnet.own_spins(reading.spins), len(ends)
                progress(done := done + 1)
                if reading.trip * len(reading.ring_light) >= _NOISE_PERIOD:
                    break
            ends.append((reading.trip, reading.clipped, reading.flagged))
    made, clipped, flagged = map(sum, zip(*ends, strict=True))
    noise, momentum = schedule[-1]["noise"], schedule[-1]["momentum"]
    return Drawn(
        spins, chains, experiment.trips, spacing, trips + made, noise, momentum, amplitude, clipped, flagged,
        experiment.notices,
    )  # fmt: skip
