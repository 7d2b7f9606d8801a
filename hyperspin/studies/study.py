"""What a study is, and how one becomes a figure, a table and a list of claims."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

from fpga.files import check_writable
from hyperspin import terminal
from hyperspin.errors import CheckFailed, InputError
from hyperspin.studies import FORMER_SCALES, MAP_STUDIES, SCALES, STUDIES
from hyperspin.sweep.engine import (
    Execution,
    VersionsWouldMix,
    by_version,
    cpu_seconds,
    finished_rows,
    run_points,
    tell_origins,
)
from hyperspin.sweep.figures import new_figure
from hyperspin.sweep.journal import Journal, open_journal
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
    """`figure` is a PNG, with a PDF of the same name beside it.

    `versions` says how many of the points each version of hyperspin computed.
    """

    name: str
    scale: str
    protocol: str
    figure: Path
    table: Path
    claims_table: Path
    claims: list[Claim]
    cpu_seconds: float
    versions: dict[str, int] = field(default_factory=dict)


def find_study(name: str) -> Study:
    if name not in STUDIES:
        raise InputError(f"no study is named '{name}': choose from {', '.join(STUDIES)}")
    return cast(Study, import_module(f"hyperspin.studies.{name.replace('-', '_')}"))


@contextmanager
def _reading_points(path: Path, *, stored: bool) -> Iterator[None]:
    """Only a study knows what its points hold, so a `stored` one that was edited shows when it is used."""
    try:
        yield
    except (ValueError, LookupError, TypeError) as error:
        if not stored:
            raise
        raise InputError(
            f"the points in {path} do not fit this study ({type(error).__name__}: {error}): "
            "choose another folder to run them anew"
        ) from None


def _as_begun(name: str, scale: str, journal: Journal) -> str:
    """The former scale if the journal has runs of that and none of today's; else `scale`."""
    if not journal.outcomes or name not in MAP_STUDIES or scale not in FORMER_SCALES:
        return scale
    today, former = (
        {journal.find(point) for point in find_study(name).points(each)} - {None}
        for each in (scale, FORMER_SCALES[scale])
    )
    if not former > today:  # the two share only points that do not depend on the ring
        return scale
    terminal.notice(
        f"{journal.path} was begun on preset paper, and keeps to it: choose another folder for preset fitted"
    )
    return FORMER_SCALES[scale]


def _measure(study: Study, points: Sequence[Point], journal: Journal, execution: Execution) -> int:
    """Run what is missing, and return how many points that was."""
    name = journal.path.stem
    partial = journal.path.with_name(f"{name}-partial.csv")
    try:
        ran = run_points(points, journal, execution, name)
    except VersionsWouldMix as error:
        tell_origins(points, journal)
        with _reading_points(journal.path, stored=True):
            table = study.table(where(finished_rows(points, journal), status="ok"))
        write_csv(partial, table)
        raise VersionsWouldMix(f"{error}; the table of those that it has is {partial}") from None
    partial.unlink(missing_ok=True)
    return ran


def _write_versions(path: Path, points: Sequence[Point], rows: list[Row]) -> None:
    """A study's own table pools its points, so where they mix versions this one says which made each."""
    if "version" not in rows[0]:
        path.unlink(missing_ok=True)
        return
    write_csv(
        path,
        [point.coordinates | {"version": row["version"]} for point, row in zip(points, rows, strict=True)],
    )
    terminal.notice(f"{path} has the version of each point")


def reproduce(name: str, scale: str, folder: Path, execution: Execution | None = None) -> Reproduction:
    """Run one study, or what `folder` still lacks of it, and write its files there."""
    study = find_study(name)
    if scale not in SCALES:
        raise InputError(f"the scale is one of {', '.join(SCALES)}, not '{scale}'")
    picture, vector, table, claims_table = paths = [
        folder / f"{name}{ending}" for ending in (".png", ".pdf", ".csv", "-claims.csv")
    ]
    for path in paths if folder.is_dir() else ():
        check_writable(path)
    with open_journal(folder / f"{name}.jsonl") as journal:
        begun = _as_begun(name, scale, journal)
        points = study.points(begun)
        ran = _measure(study, points, journal, execution or Execution())
    rows, versions = finished_rows(points, journal), tell_origins(points, journal)
    # Statistics over the survivors alone would flatter the machine.
    if failed := where(rows, status="failed"):
        raise CheckFailed(
            f"{len(failed)} of {len(rows)} points failed, the first with: {failed[0]['error']} "
            f"(all are in {journal.path}; --retry-failed runs them again)"
        )
    protocol = study.protocol(begun)
    if len(versions) > 1:
        protocol += f"; {by_version(versions)}"
    with _reading_points(journal.path, stored=ran < len(points)):
        claims = study.claims(rows)
        write_csv(table, study.table(rows))
        write_csv(claims_table, [asdict(claim) | {"protocol": protocol} for claim in claims])
        with new_figure(study.FIGURE_INCHES, picture, vector) as figure:
            study.draw(figure, rows)
    _write_versions(folder / f"{name}-versions.csv", points, rows)
    seconds = cpu_seconds(points, journal)
    return Reproduction(name, scale, protocol, picture, table, claims_table, claims, seconds, versions)
