"""`initial`: a run that starts from a state keeps what is good in it."""

import json

import numpy as np
import pytest

import hyperspin
from benchmarks import families
from hyperspin import InputError
from hyperspin.problems.graphs import paper_graph
from tests.hyperspin.test_cases import CASES
from tests.release.pin import stop_after

GRAPH = paper_graph(300, seed=1)
PROBLEMS = {
    "chaos": (GRAPH, {"dim": 1}),
    "signs": (families.tour(9, 7).problem, {}),
    "the extra spin": (families.palubeckis(200, 7).problem, {"course": "chaos"}),
    "float": (families.palubeckis(200, 7).problem, {"backend": "float"}),
}


@pytest.mark.parametrize(("problem", "given"), PROBLEMS.values(), ids=PROBLEMS)
def test_no_repeat_ends_worse_than_it_began(problem, given):
    good = hyperspin.solve(problem, seed=1, trips=4000, repeats=8, **given)
    short = {"seed": 2, "trips": 100, "repeats": 4} | given
    assert hyperspin.solve(problem, **short).energies.max() > good.energy
    assert hyperspin.solve(problem, initial=good, **short).energies.max() <= good.energy


def test_a_nearly_good_state_is_mended_sooner_than_one_is_found():
    good = hyperspin.solve(GRAPH, dim=1, seed=1, trips=4000, repeats=8)
    spoilt = good.spins * np.where(np.arange(300) % 10, 1, -1)[:, None]
    warm, cold = (
        hyperspin.solve(GRAPH, dim=1, seed=2, trips=150, repeats=8, initial=state) for state in (spoilt, None)
    )
    assert warm.energies.mean() < cold.energies.min()


@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_vector_spins_stay_in_their_basin(preset):
    good = hyperspin.solve(paper_graph(100, seed=1), seed=1)
    again = hyperspin.solve(paper_graph(100, seed=1), seed=2, initial=good.spins, preset=preset)
    assert again.repeats == 1
    assert np.abs(again.spins @ again.spins.T - good.spins @ good.spins.T).mean() < 0.1
    assert again.energy == pytest.approx(good.energy, rel=1e-7 if preset == "auto" else 1e-3)


@pytest.mark.parametrize("name", ["run.h5", "run.json"])
def test_from_the_files_that_solve_writes(cli, tmp_path, name):
    problem = CASES / "tsp-8.coo"
    first = cli("solve", problem, "--seed", 1, "--out", tmp_path / "run.h5", "--json").json
    (tmp_path / "run.json").write_text(json.dumps(first))
    second = cli("solve", problem, "--initial", tmp_path / name, "--trips", 20, "--repeats", 1, "--json").json
    assert second["objective"] == first["objective"] == -1709


def test_the_start_is_not_overwritten(tmp_path):
    hyperspin.solve(CASES / "tsp-4.coo", seed=1, out=tmp_path / "run.h5")
    with pytest.raises(InputError, match=r"out would overwrite .* also initial"):
        hyperspin.solve(CASES / "tsp-4.coo", initial=tmp_path / "run.h5", out=tmp_path / "run.h5")


def test_an_interrupted_run_keeps_its_start(tmp_path):
    path, start = tmp_path / "run.h5", np.where(np.arange(300) % 3, 1, -1)
    given = {"dim": 1, "seed": 1, "trips": 300, "repeats": 40, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        hyperspin.solve(GRAPH, initial=start, out=path, progress=stop_after(1), **given)
    with pytest.raises(InputError, match="initial cannot change"):
        hyperspin.solve(resume=path, initial=-start)
    resumed = hyperspin.solve(resume=path, initial=start)
    assert np.array_equal(resumed.energies, hyperspin.solve(GRAPH, initial=start, **given).energies)
