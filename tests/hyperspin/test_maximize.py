"""`--maximize`: the machine minimises the negated problem, and all that is reported has the user's sign."""

import itertools
import json

import numpy as np
import pytest

from hyperspin import InputError, load, solve
from hyperspin.cli import main
from hyperspin.pictures.run import run_figure
from hyperspin.saving.runfile import read_run
from hyperspin.sweep.problems import read_problems
from optics_model.couplings import Couplings

Q = np.array([[3, -4, 2, 0], [0, 1, 5, -2], [0, 0, -6, 1], [0, 0, 0, 2]])
STATES = [np.array(signs)[:, None] for signs in itertools.product((-1.0, 1.0), repeat=4)]
QUICK = {"seed": 1, "trips": 400, "repeats": 4, "threads": 1}


@pytest.mark.parametrize("reading", ["qubo", "ising", "couplings"])
def test_a_state_keeps_its_value(reading):
    least, largest = load(Q, reading=reading), load(Q, reading=reading, maximize=True)
    assert largest.maximized and largest.couplings.unit > 0
    assert [largest.energy(state) for state in STATES] == [least.energy(state) for state in STATES]
    assert np.array_equal(largest.couplings.dense(), -least.couplings.dense())


def test_a_loaded_problem_keeps_its_goal_unless_told():
    largest = load(load(Q, reading="qubo"), maximize=True)
    assert load(largest) is largest and load(largest, maximize=True) is largest
    least = load(largest, maximize=False)
    assert not least.maximized and least.offset == load(Q, reading="qubo").offset
    with pytest.raises(InputError, match="true or false"):
        load(Q, maximize="no")


@pytest.mark.parametrize("entry", [np.int8(-128), np.uint8(200), np.True_])
def test_types_that_cannot_hold_the_negative(entry):
    matrix = np.array([[0, entry], [entry, 0]], entry.dtype)
    assert load(Couplings(matrix), maximize=True).couplings.dense()[0, 1] == -float(entry)


def test_a_cut_is_maximised_either_way():
    result = solve(np.ones((3, 3)) - np.eye(3), reading="maxcut", maximize=True, **QUICK)
    assert result.cut == 2 and result.maximized is None
    assert any("--maximize changes nothing" in notice for notice in result.notices)


@pytest.mark.parametrize("options", [{"reading": "qubo"}, {"dim": 2}, {"dim": 2, "metric": [[1, 0], [0, 2]]}])
def test_the_result_mirrors_that_of_the_negated_problem(options):
    options = QUICK | options | {"samples": 20, "bound": "metric" not in options}
    largest, mirror = solve(Q, maximize=True, **options), solve(-Q, **options)
    assert largest.to_dict()["maximized"] and "maximized" not in mirror.to_dict()
    assert np.array_equal(largest.spins, mirror.spins)
    assert (largest.energy, largest.delta_e, largest.gap) == (-mirror.energy, mirror.delta_e, mirror.gap)
    assert np.array_equal(largest.energies, -mirror.energies)
    assert np.array_equal(largest.trace.energy, -mirror.trace.energy)
    if options["bound"]:
        assert largest.energy_bound == -mirror.energy_bound >= largest.energy - 1e-9


def test_the_close_up_shows_the_top():
    result = solve(Q, dim=2, maximize=True, samples=50, **QUICK)
    figure = run_figure("", result.parameters, result.trace, result)
    low, high = next(axes for axes in figure.axes if "close up" in axes.get_title("left")).get_ylim()
    assert result.trace.energy.min() < low < result.trace.energy.max() < high


def test_a_saved_run_goes_on_to_the_largest(tmp_path):
    path = tmp_path / "run.h5"

    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(Q, reading="qubo", maximize=True, out=path, progress=stop, **QUICK)
    with pytest.raises(InputError, match="saved with --maximize"):
        solve(Q, reading="qubo", resume=path)
    assert solve(resume=path).objective == max(load(Q, reading="qubo").energy(state) for state in STATES)
    saved = read_run(path)
    assert saved.problem.maximized and saved.result.maximized


def test_a_minimised_run_cannot_go_on_maximised(tmp_path):
    solve(Q, reading="qubo", out=tmp_path / "run.h5", **QUICK)
    with pytest.raises(InputError, match="saved without --maximize"):
        solve(resume=tmp_path / "run.h5", maximize=True)


def test_the_flag_and_a_sweeps_key(tmp_path, capsys):
    np.save(path := tmp_path / "q.npy", Q)
    assert main(["solve", str(path), "--as", "qubo", "--maximize", "--seed", "1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == 5
    assert read_problems({"file": "q.npy", "maximize": True}, tmp_path)[0].problem.maximized
    with pytest.raises(InputError, match="true or false"):
        read_problems({"file": "q.npy", "maximize": "much"}, tmp_path)
