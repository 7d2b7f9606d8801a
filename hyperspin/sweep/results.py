"""A sweep file's run, and the folder that it fills."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from fpga.files import check_writable
from hyperspin import __version__
from hyperspin.errors import InputError
from hyperspin.sweep.engine import Execution, cpu_seconds, finished_rows, run_points
from hyperspin.sweep.journal import Journal, open_journal
from hyperspin.sweep.plot import draw_summary
from hyperspin.sweep.points import Row, digest
from hyperspin.sweep.spec import Sweep
from hyperspin.sweep.tables import summarise, write_csv

MEASURES = ("delta_e", "heterogeneity", "cut", "objective", "energy")


@dataclass(frozen=True)
class Results:
    """`rows` has one entry a point, `summary` one for each setting. `ran` points were new."""

    rows: list[Row]
    summary: list[Row]
    measures: list[str]
    ran: int
    cpu_seconds: float
    files: dict[str, Path]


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
            key for key in before | description if digest(before.get(key)) != digest(description.get(key))
        ]
        if not changed:
            return
        if not update:
            raise InputError(
                f"the sweep has changed since {folder} was begun ({', '.join(changed)}): choose another "
                "folder, or --update to keep only the points that the change leaves as they were"
            )
    journal.describe(description)


def run_sweep(sweep: Sweep, folder: Path, execution: Execution, update: bool = False) -> Results:
    """Run what `folder` still lacks of `sweep`. The table of points is written even if that is cut short."""
    files = {
        "table": folder / "results.csv",
        "summary": folder / "summary.csv",
        "figure": folder / "summary.png",
    }
    with open_journal(folder / "journal.jsonl") as journal:
        description = sweep.description | {"the version of hyperspin": __version__}
        _claim_folder(journal, description, list(files.values()), update)
        try:
            ran = run_points(sweep.points, journal, execution, "sweep")
        finally:
            rows = finished_rows(sweep.points, journal)
            write_csv(files["table"], rows)
            for outdated in ("summary", "figure"):
                files[outdated].unlink(missing_ok=True)
        measures = [name for name in MEASURES if any(row.get(name) is not None for row in rows)]
        summary = summarise(rows, sweep.axes, measures)
        write_csv(files["summary"], summary)
        if sweep.x and measures:
            draw_summary(files["figure"], summary, sweep.axes, sweep.x, measures[:2])
        else:
            del files["figure"]
    return Results(rows, summary, measures, ran, cpu_seconds(sweep.points, journal), files)
