"""The public instances. They lie beside the project, and are read where they are."""

from __future__ import annotations

import csv
from pathlib import Path

import hyperspin
from benchmarks.families import Instance
from benchmarks.timing import ROOT

INSTANCES = ROOT.parent / "shared" / "benchmarks"
HARDER = ROOT.parent / "shared" / "harder"


def check_present() -> None:
    for folder in (INSTANCES, HARDER):
        if not folder.is_dir():
            raise FileNotFoundError(f"parts gset, long and relaxation need the public instances in {folder}")


def known_rows(folder: Path) -> list[dict[str, str]]:
    with (folder / "known.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def graph(name: str) -> Instance:
    """A Max-Cut instance, such as G55, with its best known cut."""
    for folder in (INSTANCES, HARDER):
        for row in known_rows(folder):
            if row["file"] in (f"gset/{name}.txt", f"maxcut/{name}.txt.xz"):
                problem = hyperspin.load(folder / row["file"])
                return Instance(name, problem, float(row["best_known"]), proved=row["kind"] == "optimal")
    raise FileNotFoundError(f"{name} is in neither {INSTANCES} nor {HARDER}")
