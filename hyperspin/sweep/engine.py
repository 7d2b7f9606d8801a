"""Run the points that a journal does not hold yet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

import hyperspin
from hyperspin import terminal
from hyperspin.errors import InputError
from hyperspin.sweep.cluster import run_on_cluster
from hyperspin.sweep.journal import Journal
from hyperspin.sweep.local import run_locally, usable_cores
from hyperspin.sweep.points import Point, Row


@dataclass(frozen=True)
class Execution:
    """Where points run: on the Dask `scheduler` if given, else in `workers` processes (one a core).

    retry_failed: points recorded as failed run again.
    mix_versions: points may be added to those that another version of hyperspin computed.
    """

    workers: int | None = None
    scheduler: str | None = None
    retry_failed: bool = False
    mix_versions: bool = False

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler is not None:
            raise InputError("--workers counts local processes, so it does not go with --scheduler")
        if self.workers is not None and self.workers < 0:
            raise InputError(f"--workers must be 0 or more, not {self.workers}")


class VersionsWouldMix(InputError):
    """Another version began these points, and the user has not said that this one may go on."""


def run_points(points: Sequence[Point], journal: Journal, execution: Execution, title: str) -> int:
    """Run what is missing, longest first, and record each outcome at once. Returns how many ran."""
    missing, others = [], Counter[str]()
    for point in points:
        key = journal.find(point)
        if key is None or (execution.retry_failed and journal.outcomes[key].error):
            missing.append(point)
        elif journal.versions[key] != hyperspin.__version__:
            others[journal.versions[key]] += 1
    if not missing:
        return 0
    if others and not execution.mix_versions:
        raise VersionsWouldMix(
            f"{journal.path} has {others.total():,} of {len(points):,} points from hyperspin "
            f"{' and '.join(others)}, and this is {hyperspin.__version__}: choose another folder to run them "
            f"all, or --update to add the {len(missing):,} that remain"
        )
    missing.sort(key=lambda point: -point.cost)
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
        count = len(_found(points, journal))
        raise KeyboardInterrupt(
            f"interrupted with {count} of {len(points)} points kept; the same command resumes"
        ) from None
    return len(missing)


def _found(points: Sequence[Point], journal: Journal) -> list[tuple[Point, str]]:
    """The finished points, each with its key in the journal."""
    return [(point, key) for point in points if (key := journal.find(point)) is not None]


def finished_rows(points: Sequence[Point], journal: Journal) -> list[Row]:
    """A row for each finished point, in the order of `points` however they were run.

    If they come from several versions of hyperspin, each row has its `version`.
    """
    found = _found(points, journal)
    mixed = len({journal.versions[key] for _, key in found}) > 1
    rows = []
    for point, key in found:
        outcome, version = journal.outcomes[key], {"version": journal.versions[key]} if mixed else {}
        status = {"seed": point.seed, "status": "failed" if outcome.error else "ok"}
        rows.append(point.coordinates | status | version | outcome.values | {"error": outcome.error})
    return rows


def cpu_seconds(points: Sequence[Point], journal: Journal) -> float:
    """The processor time that these points took, over all the runs that contributed."""
    return sum(journal.outcomes[key].cpu_seconds for _, key in _found(points, journal))


def tell_origins(points: Sequence[Point], journal: Journal) -> dict[str, int]:
    """How many of these points each version computed.

    Prints a notice for points of another version, and for whatever in the journal is not among the rows.
    """
    used = {key for _, key in _found(points, journal)}
    counts = Counter(version for key, version in journal.versions.items() if key in used)
    if len(counts) > 1:
        terminal.notice(f"the table mixes versions of hyperspin: {by_version(counts)}")
    elif counts.keys() - {hyperspin.__version__}:
        terminal.notice(f"the table has {by_version(counts)}, and none from this {hyperspin.__version__}")
    if unused := Counter(version for key, version in journal.versions.items() if key not in used):
        terminal.notice(f"the table leaves out {by_version(unused)}, which {journal.path} still holds")
    if journal.skipped:
        lines = "1 line" if journal.skipped == 1 else f"{journal.skipped:,} lines"
        terminal.notice(f"skipped {lines} of {journal.path}: cut short, or damaged")
    return dict(counts)


def by_version(counts: Mapping[str, int]) -> str:
    return " and ".join(
        f"{count:,} point{'s' * (count != 1)} from {version}" for version, count in counts.items()
    )
