"""QUBOs as people write them, with default settings: cases/expected.csv, QOBLIB, and generated ones."""

import csv
import re
from pathlib import Path

import pytest

import hyperspin
from benchmarks import families
from tests.conftest import missing

CASES = Path(__file__).parent / "cases"
with (CASES / "expected.csv").open(newline="") as file:
    ROWS = list(csv.DictReader(file))
CAUSES = {"two-instances.txt": "2 .*--instance", "directed.txt": "--duplicates", "model.lp": "LP .*dimod"}
SEEDS = (1, 2, 3)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("row", ROWS, ids=[f"{row['file']} {row['flags']}" for row in ROWS])
def test_expected(cli, row, seed):
    outcome = cli("solve", CASES / row["file"], *row["flags"].split(), "--seed", seed, "--json")
    if row["key"] == "error":
        assert outcome.code == 2
        assert re.search(CAUSES[row["file"]], outcome.err)
    else:
        assert outcome.json[row["key"]] == pytest.approx(float(row["value"]), rel=1e-12)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    "name",
    [
        "karate",
        "labs005",
        "C125-9",
        *(pytest.param(x, marks=pytest.mark.slow) for x in ("keller4", "brock200-2")),
    ],
)
def test_qoblib(benchmarks, name, seed):
    folder, path = benchmarks.parent / "harder", f"qoblib/{name}.qs.xz"
    if not folder.is_dir():
        missing("the public instances in ../shared/harder")
    with (folder / "known.csv").open(newline="") as file:
        known = {row["file"]: float(row["best_known"]) for row in csv.DictReader(file)}
    assert hyperspin.solve(folder / path, seed=seed).objective == known[path]


SIZES = {"tour": 10, "assignment": 12, "knapsack": 12, "portfolio": 20, "independent_set": 80}


@pytest.mark.parametrize("seed", [2000, *(pytest.param(k, marks=pytest.mark.slow) for k in (2001, 2002))])
@pytest.mark.parametrize("family", SIZES)
def test_problems_that_tuning_never_saw(family, seed):
    instance = getattr(families, family)(SIZES[family], seed)
    assert instance.proved
    assert hyperspin.solve(instance.problem, seed=1).objective == pytest.approx(instance.best, abs=1e-6)


@pytest.mark.parametrize(
    "bench",
    [
        {"backend": "float"},
        {"config": Path(__file__).parents[2] / "examples" / "bench-kilometre.toml"},
        {"feedback_delay": 1},
        {"photons": 1e7, "adc_range": 4, "dac_range": 2},
    ],
    ids=["float", "a kilometre of fibre", "late feedback", "a weak modulator"],
)
def test_a_tour_on_other_benches(bench):
    result = hyperspin.solve(CASES / "tsp-8.coo", seed=1, trips=4000, repeats=8, **bench)
    assert (result.equalizer, result.objective) == ("signs", -1709)
    assert result.agreeing >= 6
