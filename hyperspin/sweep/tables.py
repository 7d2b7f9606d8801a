"""Tidy rows: grouped, summarised, and written as CSV."""

from __future__ import annotations

import csv
import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fpga.files import replacing
from hyperspin.sweep.points import Row
from hyperspin.terminal import printable


def cell(value: Any) -> str:
    """A value as CSV text. Numbers keep every digit; text that a spreadsheet would run gets a leading '."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | list | tuple):
        return json.dumps(value)
    if not isinstance(value, str):
        return str(value)
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_csv(path: Path, rows: Sequence[Row]) -> None:
    """Write `rows` under the union of their keys, with `error` last."""
    columns = sorted(dict.fromkeys(name for row in rows for name in row), key=lambda name: name == "error")
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(cell, columns))
        writer.writerows([cell(row.get(name)) for name in columns] for row in rows)


def where(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row.get(name) == value for name, value in wanted.items())]


def column(rows: Iterable[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows])


def grouped(rows: Iterable[Row], by: Sequence[str]) -> list[tuple[Row, list[Row]]]:
    """The rows that share their values of `by`, in order of first appearance."""
    groups: dict[str, tuple[Row, list[Row]]] = {}
    for row in rows:
        shared = {name: row.get(name) for name in by}
        groups.setdefault(repr(shared), (shared, []))[1].append(row)
    return list(groups.values())


def summarise(rows: Iterable[Row], by: Sequence[str], measures: Sequence[str]) -> list[Row]:
    """For each group: how many points, how many failed, and the others' mean, median and quartiles."""
    summary = []
    for shared, members in grouped(rows, by):
        entry = shared | {"points": len(members), "failed": len(where(members, status="failed"))}
        for name in measures:
            values = [row[name] for row in members if row.get(name) is not None]
            figures = [np.mean(values), *np.percentile(values, [50, 25, 75])] if values else [math.nan] * 4
            for statistic, figure in zip(("mean", "median", "q1", "q3"), figures, strict=True):
                entry[f"{name}_{statistic}"] = float(figure)
        summary.append(entry)
    return summary
