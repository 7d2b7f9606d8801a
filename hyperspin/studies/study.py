"""What a study is, and how one becomes a figure, a table and a list of claims."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

from fpga.files import check_writable
from hyperspin.errors import CheckFailed, InputError
from hyperspin.studies import SCALES, STUDIES
from hyperspin.sweep.engine import Execution, cpu_seconds, finished_rows, run_points
from hyperspin.sweep.figures import new_figure
from hyperspin.sweep.journal import open_journal
from hyperspin.sweep.points import Point, Row
from hyperspin.sweep.tables import where, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Claim:
    """One statement of the paper beside the measurement. `criterion` is our reading of it as a test."""

    name: str
    paper: float | str
    measured: float | str
    holds: bool
    criterion: str


class Study(Protocol):
    """The contents of a study's module. `rows` are its finished points."""

    FIGURE_INCHES: tuple[float, float]

    def points(self, scale: str) -> list[Point]: ...

    def protocol(self, scale: str) -> str:
        """What is run at this scale, in one line."""

    def table(self, rows: list[Row]) -> list[Row]:
        """The figure's data, tidy."""

    def claims(self, rows: list[Row]) -> list[Claim]: ...

    def draw(self, figure: Figure, rows: list[Row]) -> None: ...


@dataclass(frozen=True)
class Reproduction:
    """`figure` is a PNG, with a PDF of the same name beside it."""

    name: str
    scale: str
    protocol: str
    figure: Path
    table: Path
    claims_table: Path
    claims: list[Claim]
    cpu_seconds: float


def find_study(name: str) -> Study:
    if name not in STUDIES:
        raise InputError(f"no study is named '{name}': choose from {', '.join(STUDIES)}")
    return cast(Study, import_module(f"hyperspin.studies.{name.replace('-', '_')}"))


def _measure(points: Sequence[Point], path: Path, execution: Execution) -> tuple[list[Row], float]:
    with open_journal(path) as journal:
        run_points(points, journal, execution, path.stem)
    rows = finished_rows(points, journal)
    # Statistics over the survivors alone would flatter the machine.
    if failed := where(rows, status="failed"):
        raise CheckFailed(
            f"{len(failed)} of {len(rows)} points failed, the first with: {failed[0]['error']} "
            f"(all are in {path}; --retry-failed runs them again)"
        )
    return rows, cpu_seconds(points, journal)


def reproduce(name: str, scale: str, folder: Path, execution: Execution | None = None) -> Reproduction:
    """Run one study, or what `folder` still lacks of it, and write its files there."""
    study = find_study(name)
    if scale not in SCALES:
        raise InputError(f"the scale is {' or '.join(SCALES)}, not '{scale}'")
    picture, vector, table, claims_table = paths = [
        folder / f"{name}{ending}" for ending in (".png", ".pdf", ".csv", "-claims.csv")
    ]
    for path in paths if folder.is_dir() else ():
        check_writable(path)
    rows, seconds = _measure(study.points(scale), folder / f"{name}.jsonl", execution or Execution())
    claims = study.claims(rows)
    write_csv(table, study.table(rows))
    write_csv(claims_table, [asdict(claim) | {"protocol": study.protocol(scale)} for claim in claims])
    with new_figure(study.FIGURE_INCHES, picture, vector) as figure:
        study.draw(figure, rows)
    return Reproduction(name, scale, study.protocol(scale), picture, table, claims_table, claims, seconds)
