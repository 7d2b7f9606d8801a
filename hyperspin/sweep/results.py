"""A sweep file's run, and the folder that it fills."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path

import hyperspin
from fpga.files import check_writable
from hyperspin.errors import InputError
from hyperspin.sweep.engine import (
    Execution,
    VersionsWouldMix,
    cpu_seconds,
    finished_rows,
    run_points,
    tell_origins,
)
from hyperspin.sweep.journal import Journal, open_journal
from hyperspin.sweep.plot import draw_summary
from hyperspin.sweep.points import Row, digest
from hyperspin.sweep.spec import Sweep
from hyperspin.sweep.tables import summarise, write_csv

MEASURES = ("delta_e", "heterogeneity", "cut", "objective", "energy")
# In the description for release 0.1.0, which tells by it that a folder is not its own.
_VERSION = "the version of hyperspin"


@dataclass(frozen=True)
class Results:
    """`rows` has one entry a point, `summary` one for each setting. `ran` points were new.

    `versions` says how many of the points each version of hyperspin computed.
    """

    rows: list[Row]
    summary: list[Row]
    measures: list[str]
    ran: int
    cpu_seconds: float
    files: dict[str, Path]
    versions: dict[str, int] = field(default_factory=dict)


def _claim_folder(journal: Journal, description: Row, outputs: list[Path], update: bool) -> None:
    """Refuse a folder that holds other results, unless asked to bring it up to date."""
    before, folder = journal.description, journal.path.parent
    for path in outputs:
        if before is None and path.exists() and not update:
            raise InputError(
                f"{path} is not from a sweep here: choose another folder, or --update to replace it"
            )
        check_writable(path)
    if before is not None:
        changed = [
            key
            for key in before | description
            if key != _VERSION and digest(before.get(key)) != digest(description.get(key))
        ]
        if not changed:
            return
        if not update:
            raise InputError(
                f"the sweep has changed since {folder} was begun ({', '.join(changed)}): choose another "
                "folder, or --update to keep only the points that the change leaves as they were"
            )
    journal.describe(description | {_VERSION: hyperspin.__version__})


def _measures(rows: list[Row], journal: Journal) -> list[str]:
    """Those that some point has."""
    for row, name in product(rows, MEASURES):
        if not isinstance(row.get(name), int | float | None):
            raise InputError(f"{journal.path} is damaged: a point's {name} is {str(row[name])[:40]!r}")
    return [name for name in MEASURES if any(row.get(name) is not None for row in rows)]


def run_sweep(sweep: Sweep, folder: Path, execution: Execution, update: bool = False) -> Results:
    """Run what `folder` still lacks of `sweep`. The table of points is written even if that is cut short.

    With `update`, the sweep may differ from the one that was begun there, and so may the version.
    """
    execution = replace(execution, mix_versions=update or execution.mix_versions)
    files = {
        "table": folder / "results.csv",
        "summary": folder / "summary.csv",
        "figure": folder / "summary.png",
    }
    with open_journal(folder / "journal.jsonl") as journal:
        _claim_folder(journal, sweep.description, list(files.values()), update)
        try:
            ran = run_points(sweep.points, journal, execution, "sweep")
        except VersionsWouldMix as error:
            raise VersionsWouldMix(f"{error}; those that it has are in {files['table']}") from None
        finally:
            rows = finished_rows(sweep.points, journal)
            write_csv(files["table"], rows)
            for outdated in ("summary", "figure"):
                files[outdated].unlink(missing_ok=True)
            versions = tell_origins(sweep.points, journal)
        measures = _measures(rows, journal)
        summary = summarise(rows, sweep.axes, measures)
        write_csv(files["summary"], summary)
        if sweep.x and measures:
            draw_summary(files["figure"], summary, sweep.axes, sweep.x, measures[:2])
        else:
            del files["figure"]
    return Results(rows, summary, measures, ran, cpu_seconds(sweep.points, journal), files, versions)
