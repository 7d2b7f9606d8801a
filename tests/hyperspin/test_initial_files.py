"""What `--initial` reads: all that we write, and plain tables, arrays and mappings."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hyperspin
from hyperspin import InputError, load, solve
from hyperspin.cli import main
from hyperspin.saving.initial import initial_spins
from hyperspin.saving.runfile import read_run, write_run

RELEASED_RUNS = sorted((Path(__file__).parents[1] / "release/0.1.0/runs").glob("*.h5"))
QUICK = {"seed": 1, "trips": 400, "repeats": 3, "threads": 1}
ODD_LABELS = ["#1", "=sum", "a, b", "-3", "line\nbreak", ("x", 1), 7, "007", " é ", "", "spins"]
SQUARE = load(nx.cycle_graph([1, 2, 3, 4]))
SIGNS = [1, -1, -1, 1]
VECTORS = [[1, 0], [0, -1], [-0.6, 0.8], [0, 1]]


@pytest.fixture
def from_text(tmp_path):
    def from_text(text, dim=1, problem=SQUARE):
        (path := tmp_path / "state").write_text(text)
        return initial_spins(path, problem, dim)

    return from_text


@pytest.mark.parametrize(("reading", "dim"), [("maxcut", 1), ("qubo", 1), ("maxcut", 2), ("qubo", 3)])
def test_all_that_a_run_writes_gives_its_spins_back(tmp_path, capsys, reading, dim):
    graph = nx.path_graph(ODD_LABELS)
    graph.add_edges_from(((label, label) for label in ODD_LABELS), weight=-1)
    run, table, printed = (tmp_path / name for name in ("run.h5", "spins.csv", "result.json.gz"))
    result = solve(graph, reading=reading, dim=dim, out=run, **QUICK)
    assert main(["plot", str(run), "-o", str(table)]) == 0
    capsys.readouterr()
    assert main(["solve", "--resume", str(run), "--json"]) == 0
    printed.write_bytes(gzip.compress(capsys.readouterr().out.encode()))
    backwards = load(nx.path_graph(ODD_LABELS[::-1]))
    for source in (run, str(table), printed, result, result.to_dict()):
        assert np.allclose(initial_spins(source, backwards, dim), [result.spins[::-1]], rtol=0, atol=1e-15)


@pytest.mark.parametrize("path", RELEASED_RUNS, ids=lambda path: path.stem)
def test_a_released_run_finished_or_not(path):
    saved = read_run(path)
    dim = saved.settings.get("dim") or (2 if saved.problem.reading == "couplings" else 1)
    spins = initial_spins(path, saved.problem, dim)
    assert spins.shape == (1, saved.problem.n, dim) and np.allclose(np.linalg.norm(spins, axis=2), 1)


def test_an_interrupted_run_gives_the_best_that_it_has_seen(tmp_path):
    problem = load(np.random.default_rng(0).integers(-9, 9, (8, 8)), reading="qubo", maximize=True)

    def stop(done, total):
        if done >= total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(problem, out=(path := tmp_path / "run.h5"), progress=stop, **QUICK)
    saved = read_run(path)
    assert saved.result is None
    assert problem.energy(initial_spins(path, problem, 1)[0]) == solve(problem, **QUICK).objective
    best = initial_spins(path, problem, 1)
    write_run(path, replace(saved, parameters={**saved.parameters, "optics": "Mine"}))
    np.testing.assert_array_equal(initial_spins(path, problem, 1), best)  # which needs no user's class
    write_run(path, replace(saved, state=None))
    with pytest.raises(InputError, match="before it had a state"):
        initial_spins(path, problem, 1)


@pytest.mark.parametrize(
    "text",
    [
        "1\n-1\n-1\n1\n",
        "Best so far\n\nx\n1\n0\n0\n1\n",
        "TRUE\nFALSE\nFALSE\nTRUE\n",
        "1 -1 -1 1",
        "4,1\n3,-1\n1,1\n2,-1\n",
        "variable  value\n2  0\n1  1\n3  0\n4  1\n",
        "spin  direction\n2  -1\n1  +1\n3  -1\n4  +1\n",
        "spin;label\n-1,0;2.0\n1,0;1.0\n-1,0;3.0\n1,0;4.0\n",
        "2,-1,0\n1,1,1\n3,-1,0\n4,1,1\n",
        ",0\n0,1\n1,-1\n2,-1\n3,1\n",
        ",0\n2,-1\n1,1\n3,-1\n4,1\n",
        ",label,spin,note\n0,2,-1,a\n1,1,1,\n2,3,-1,c\n3,4,1,d\n",
        "label,spin\n# by hand\n2,-1\n1,1\n\n3,-1\n4,1\n",
        "[1, -1, -1, 1]",
        '{"2": 0, "1": 1, "3": 0, "4": 1}',
    ],
)
def test_ising_spins_as_people_write_them(from_text, text):
    assert from_text(text)[0, :, 0].tolist() == SIGNS


@pytest.mark.parametrize(
    "text",
    ["1 0\n0 -2\n-3 4\n0 1e-300\n", "node,x,y\n2,0,-1\n1,1e300,0\n3,-3,4\n4,0,1\n", json.dumps(VECTORS)],
)
def test_vectors_are_scaled_to_unit_length(from_text, text):
    assert np.allclose(from_text(text, 2), [VECTORS])


@pytest.mark.parametrize("header", ["", "spin,label\n", "Best so far\nvalue,who\n"])
def test_labels_may_come_last(from_text, header):
    problem = load(nx.cycle_graph("abcd"))
    assert from_text(header + "-1,b\n1,a\n-1,c\n1,d\n", 1, problem)[0, :, 0].tolist() == SIGNS
    assert np.allclose(from_text("0 -1 b\n1 0 a\n-3 4 c\n0 1 d\n", 2, problem), [VECTORS])


@pytest.mark.parametrize("is_unicode", [False, True])
@pytest.mark.parametrize("named", ["cp1251", "Windows-1251", "KOI8-R", "shift-jis", "gbk", "utf-16-le"])
def test_a_state_has_the_encoding_of_the_problem_unless_it_is_unicode(tmp_path, named, is_unicode):
    encoding = "utf-8" if is_unicode else named
    (graph := tmp_path / "graph.txt").write_text("а б 1\nб в 1\nв г 1\nг а 1\n", named)
    (state := tmp_path / "state.csv").write_text("label,spin\nб,-1\nа,1\nв,-1\nг,1\n", encoding)
    result = solve(graph, encoding=named, initial=state, seed=1, trips=10, repeats=1, engine="plain")
    assert np.sign(result.plan.machine.initial.fields[0, :, 0]).tolist() == SIGNS


@pytest.mark.parametrize(
    ("text", "decimal"),
    [
        ("1,500;2\n0;1\n1;0\n0;1\n", "comma"),
        ("1,500;2000\n0;1\n1;0\n0;1\n", "point"),
        ("label,spin_1,spin_2\n1,1.500,2.000\n2,0,1\n3,1,0\n4,0,1\n", "comma"),
        ("0.6;0.800\n0;1\n1;0\n0;1\n", "comma"),
    ],
)
def test_the_decimal_mark_of_the_problem_settles_only_a_doubt(tmp_path, text, decimal):
    (graph := tmp_path / "graph.txt").write_text("1 2 1\n2 3 1\n3 4 1\n4 1 1\n")
    (state := tmp_path / "state.csv").write_text(text)
    quick = {"dim": 2, "initial": state, "seed": 1, "trips": 10, "repeats": 1, "engine": "plain"}
    start = solve(graph, decimal=decimal, **quick).plan.machine.initial.fields[0, 0]
    assert np.allclose(start / np.linalg.norm(start), [0.6, 0.8])
    if text.startswith("1,500"):
        with pytest.raises(InputError, match="say --decimal"):
            solve(graph, **quick)


def test_objects():
    signs, by_label = np.array(SIGNS), {2: -1, 1: 1, 3: -1, 4: 1}
    for source in (SIGNS, signs > 0, signs[:, None], signs[None, :, None], by_label, pd.Series(by_label)):
        assert initial_spins(source, SQUARE, 1).tolist() == [[[sign] for sign in SIGNS]]
    for source in ([signs, signs > 0], [by_label, by_label]):
        assert initial_spins(source, SQUARE, 1)[:, :, 0].tolist() == [SIGNS] * 2
    given = 2.0 * np.array([VECTORS] * 3)
    assert np.allclose(initial_spins(given, SQUARE, 2), given / 2) and given[0, 0, 0] == 2


@pytest.mark.parametrize(
    ("source", "dim", "message"),
    [
        ("1\n-1\n1\n", 1, "state: it has 3 spins, and the problem has 4"),
        ("0,1\n1,1\n2,1\n3,1\n", 1, "labels that the problem lacks: 0; spins without a value: 4"),
        ("1,1\n2,1\n2,1\n4,1\n", 1, "repeated: 2"),
        ("1,1\n2,-1\n3,1\n4,1\n", 2, "dimension 1, and the run has 2"),
        ("spin_1,spin_2\n" + "1,0\n" * 4, 1, "dimension 2, and the run has 1"),
        ("1\nnan\n1\n1\n", 1, "line 2: 'nan' is not a finite"),
        ("1,1\n2\n3,1\n4,1\n", 1, "line 2.* has 1 fields"),
        ("label,spin,value\n1,1,1\n2,-1,1\n3,1,1\n4,1,1\n", 1, "line 3.* disagree"),
        ("", 1, "no rows"),
        ('{"spins": [[1], [null], [1], [1]]}', 1, "other than real numbers"),
        ('{"error": "the light died"}', 1, "the problem lacks: error"),
        ([1, np.nan, 1, 1], 1, "initial: spin 2 is nan, which is not finite"),
        ([1, 0, -1, 1], 1, "spin 2 is 0, though others are −1"),
        ([1, 0.5, 1, 1], 1, "must be ±1"),
        ([VECTORS, [[1, 0]] * 3 + [[0, 0]]], 2, "spin 4 of state 2 is 0, 0, which has no direction"),
        ([[1, 0], [1]], 2, "differ in length"),
        (np.empty((0, 4, 1)), 1, "shape"),
        (np.broadcast_to(1.0, (10**8, 4, 1)), 1, "past the limit"),
        (5, 1, "not int"),
    ],
)
def test_refusals(from_text, source, dim, message):
    with pytest.raises(InputError, match=message):
        from_text(source, dim) if isinstance(source, str) else initial_spins(source, SQUARE, dim)


PIECES = [
    *'01234-,; \n"#[]{}:',
    "label",
    "spin",
    "value",
    "label,spin\n",
    '"spins":',
    '"labels":',
    "1\n1\n1\n",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=20).map("".join), st.integers(1, 2))
def test_any_text_gives_a_state_or_one_line(tmp_path_factory, text, dim):
    (path := tmp_path_factory.getbasetemp() / "any-state").write_text(text)
    try:
        assert initial_spins(path, SQUARE, dim).shape[1:] == (4, dim)
    except InputError as error:
        assert "\n" not in str(error)


@pytest.mark.parametrize("label", ["", " ", None])
@pytest.mark.parametrize(("dim", "reading"), [(1, "ising"), (1, "qubo"), (2, "ising")])
@pytest.mark.parametrize("place", [0, 2])
def test_a_blank_label_survives_our_csv(cli, tmp_path, label, dim, reading, place):
    labels = ["a", "b"]
    labels.insert(place, label)
    given = {"dim": dim, "seed": 1, "repeats": 1, "trips": 100, "engine": "plain"}
    problem = hyperspin.load(-np.ones((3, 3)), reading=reading)
    problem = replace(problem, labels=labels)
    found = hyperspin.solve(problem, out=tmp_path / "run.h5", **given)
    assert cli("plot", tmp_path / "run.h5", "-o", tmp_path / "spins.csv").code == 0
    reordered = replace(problem, labels=labels[::-1])
    assert initial_spins(tmp_path / "spins.csv", reordered, dim)[0] == pytest.approx(found.spins[::-1])
