"""`sample`: from whatever the user has to states at their temperatures, and to the files asked for."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fpga.files import at_home
from hyperspin.analysis.samples import Samples
from hyperspin.calibration.record import Calibration, read_calibration
from hyperspin.errors import InputError
from hyperspin.experiment import Experiment
from hyperspin.ports import open_port
from hyperspin.presets.auto import DIMMING, may_dim_the_light
from hyperspin.problems.limits import MAX_KEPT_VALUES
from hyperspin.problems.loading import load
from hyperspin.problems.problem import Problem
from hyperspin.rules import MAX_TRIPS, Rule
from hyperspin.running.keywords import check_outputs, input_files, sorted_keywords
from hyperspin.running.preparing import drawn_seed
from hyperspin.settings import NOT_OF_SAMPLING, Settings
from hyperspin.thermal.chains import draw
from hyperspin.thermal.dynamics import dynamics_for
from hyperspin.thermal.figures import figures_of
from hyperspin.thermal.magnet import Magnet

_log = logging.getLogger(__name__)

# Wider than any problem's weights can span. A square of either end is still a float.
_TEMPERATURES = Rule(list, "", 1e-100, 1e100, longest=1000)
_COUNT, _STEP = Rule(int, "", 1, 10**8), Rule(float, "", 1e-100, 1e100)
_SPACING = Rule(int, "", 1, MAX_TRIPS // 1000)  # a chain with its burn-in then stays within a core's count
_RESTING = [{"trips": 1}]


def sample(
    problem: Any, temperature: float | Iterable[float] | str, count: int, *, step: float | None = None,
    spacing: int | None = None, config: str | Path | None = None, out: str | Path | None = None,
    plot: str | Path | None = None, progress: Callable[[float, float], None] | None = None, **keywords: Any,
) -> Samples:  # fmt: skip
    """Draw `count` states from exp(−energy/T), at one `temperature` or at each of several.

    `step` is c = coupling/λ_max: a smaller one has less bias, and takes more trips. `spacing` is the trips
    between two states. Both are chosen if they are not given. `out` saves the states, and `plot` draws their
    figures. The other keywords are those of `solve` for the problem, the backend and the bench.
    Whatever is raised meanwhile has the temperatures that are finished as `samples`, if there are any.
    """
    temperatures, count = _temperatures(temperature), _COUNT.accept("count", count)
    step = None if step is None else _STEP.accept("step", step)
    spacing = None if spacing is None else _SPACING.accept("spacing", spacing)
    if name := next((name for name in NOT_OF_SAMPLING if keywords.get(name) is not None), None):
        raise InputError(f"sample makes its own schedule and chains, so leave out {name}")
    reading, given = sorted_keywords(keywords, config)
    paths = {name: at_home(path) for name, path in (("out", out), ("plot", plot)) if path is not None}
    check_outputs(paths, input_files(problem, reading, given) | {"config": config})
    # A configuration may serve `solve` too, so its other parameters are passed over.
    given = {"seed": drawn_seed()} | {
        key: value for key, value in given.items() if key not in NOT_OF_SAMPLING
    }
    request, loaded = Settings(**given), load(problem, **reading)
    magnet = _magnet(loaded, request, len(temperatures) * count)
    bench = None if request.calibration is None else read_calibration(at_home(request.calibration))
    rows, notices = list[dict[str, Any]](), dict.fromkeys(loaded.notices)

    def tell(done: int) -> None:
        if progress is not None:
            progress(len(rows) * count + done, len(temperatures) * count)

    def finish(failure: BaseException | None = None) -> Samples:
        """Gather and save what there is. Whatever is raised has it too."""
        arrays: dict[str, Any] = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        samples = Samples(count, given["seed"], tuple(notices), **arrays)
        if failure is not None:
            vars(failure)["samples"] = samples
        try:
            _write(paths, loaded, request, bench, samples, finished=failure is None)
        except BaseException as unsaved:
            vars(unsaved)["samples"] = samples
            raise
        return samples

    try:
        with _machine(request) as opened:
            with opened(0.0, loaded, _RESTING, 0) as probe:
                lambda_max, terms = probe.lambda_max, probe.bench
            # All are planned first, so that a refusal does not wait for the others.
            for dynamics in [dynamics_for(magnet, lambda_max, terms, each, step) for each in temperatures]:
                drawn = draw(
                    partial(opened, dynamics.temperature), magnet, dynamics, lambda_max, count, spacing, tell
                )
                figures, findings = figures_of(magnet, dynamics, drawn)
                rows.append(figures)
                notices |= dict.fromkeys((*drawn.notices, *findings))
    except BaseException as failure:
        if rows:
            finish(failure)
        raise
    return finish()


def _write(
    paths: dict[str, Path], problem: Problem, request: Settings, bench: Calibration | None, samples: Samples,
    *, finished: bool,
) -> None:  # fmt: skip
    if "out" in paths:
        from hyperspin.saving.sample_file import write_samples

        write_samples(paths["out"], problem, request, bench, samples, finished=finished)
        if not finished:
            _log.info("the %d temperatures so far are saved in %s", len(samples.temperatures), paths["out"])
    if "plot" in paths and finished:
        from hyperspin.pictures.samples import save_samples

        save_samples(paths["plot"], problem.name, samples)


def _temperatures(given: Any) -> tuple[float, ...]:
    listed = given if isinstance(given, str) else list(given) if np.iterable(given) else [given]
    found: tuple[float, ...] = _TEMPERATURES.accept("temperature", listed)
    if not found:
        raise InputError("temperature is empty: give one or more, as in 0.5,1,2")
    return found


def _magnet(problem: Problem, request: Settings, states: int) -> Magnet:
    if (dim := problem.components(request.dim)) == 1:
        raise InputError(
            "Ising spins cannot be sampled: a pulse must cross a barrier to change its sign, so the ring "
            "does not follow the Boltzmann distribution. Give --dim 2 or more"
        )
    if states * problem.n * dim > MAX_KEPT_VALUES:
        most = MAX_KEPT_VALUES // (problem.n * dim)
        raise InputError(f"the spins of {states:,} states are too many to keep: draw {most:,} at a time")
    return Magnet(problem, dim, None if request.metric is None else np.array(request.metric))


@contextmanager
def _machine(request: Settings) -> Iterator[Callable[..., Experiment]]:
    """Yields what opens an Experiment for a temperature, as `chains.Opener` does. All share one line."""
    given = {name: getattr(request, name) for name in request.given - {"seed"}}
    if may_dim_the_light(request) and not request.is_on_a_board:
        given["saturation"] = request.saturation * DIMMING

    def opened(
        temperature: float, problem: Problem, schedule: list[dict[str, Any]], number: int
    ) -> Experiment:
        # From T itself, so that its states do not depend on the other temperatures.
        key = int(np.float64(temperature).view(np.uint64)), number
        seed = int(np.random.SeedSequence(request.seed, spawn_key=key).generate_state(1)[0])
        return Experiment(problem, **given, schedule=schedule, seed=seed)

    with ExitStack() as stack:
        if request.is_on_a_board and isinstance(request.port, str):
            given["port"] = stack.enter_context(closing(open_port(request.port)))
        yield opened
