"""Run the points that a journal does not hold yet."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass

from hyperspin import terminal
from hyperspin.errors import InputError
from hyperspin.sweep.cluster import run_on_cluster
from hyperspin.sweep.journal import Journal
from hyperspin.sweep.local import run_locally, usable_cores
from hyperspin.sweep.points import Point, Row


@dataclass(frozen=True)
class Execution:
    """Where points run: on the Dask `scheduler` if given, else in `workers` processes (one a core)."""

    workers: int | None = None
    scheduler: str | None = None
    retry_failed: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers counts local processes, so it does not go with --scheduler")
        if self.workers is not None and self.workers < 0:
            raise InputError(f"--workers must be 0 or more, not {self.workers}")


def run_points(points: Sequence[Point], journal: Journal, execution: Execution, title: str) -> int:
    """Run what is missing, longest first, and record each outcome at once. Returns how many ran."""
    kept = {
        key for key, outcome in journal.outcomes.items() if not (outcome.error and execution.retry_failed)
    }
    missing = sorted((point for point in points if point.key not in kept), key=lambda point: -point.cost)
    if not missing:
        return 0
    if len(missing) < len(points):
        terminal.notice(f"resuming: {len(points) - len(missing)} of {len(points)} points are already done")
    if execution.scheduler is not None:
        finished = run_on_cluster(missing, execution.scheduler)
    else:
        finished = run_locally(missing, usable_cores() if execution.workers is None else execution.workers)
    done, total = 0.0, sum(point.cost for point in missing)
    try:
        with terminal.progress(title) as update, closing(finished):
            update(done, total)
            for point, outcome in finished:
                journal.record(point, outcome)
                done += point.cost
                update(done, total)
    except KeyboardInterrupt:
        count = sum(point.key in journal.outcomes for point in points)
        raise KeyboardInterrupt(
            f"interrupted with {count} of {len(points)} points kept; the same command resumes"
        ) from None
    return len(missing)


def finished_rows(points: Sequence[Point], journal: Journal) -> list[Row]:
    """A row for each finished point, in the order of `points` however they were run."""
    return [
        point.coordinates
        | {"seed": point.seed, "status": "failed" if outcome.error else "ok"}
        | outcome.values
        | {"error": outcome.error}
        for point in points
        if (outcome := journal.outcomes.get(point.key))
    ]


def cpu_seconds(points: Sequence[Point], journal: Journal) -> float:
    """The processor time that these points took, over all the runs that contributed."""
    return sum(journal.outcomes[point.key].cpu_seconds for point in points if point.key in journal.outcomes)
