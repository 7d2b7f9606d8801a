"""Each reading against its formula, on every state, from every kind of Python object."""

import dimod
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse

from hyperspin import InputError, load

from .reference import EDGES, W, states, weights

squares = st.integers(1, 4).flatmap(lambda n: arrays(np.int8, (n, n), fill=st.nothing()))
forms = st.sampled_from([np.asarray, np.triu, np.tril, lambda m: np.triu(m) + np.triu(m, 1).T])


def by_formula(matrix, reading, s):
    matrix = matrix.astype(float)
    if reading == "qubo":
        return (s > 0) @ matrix @ (s > 0)
    rest = matrix - np.diag(matrix.diagonal())
    if reading == "couplings":
        return -s @ rest @ s
    triangular = not np.triu(rest).any() or not np.tril(rest).any()
    return s @ rest @ s / (1 if triangular else 2) + (matrix.diagonal() @ s if reading == "ising" else 0)


@pytest.mark.parametrize("reading", ["maxcut", "couplings", "ising", "qubo"])
@given(squares, forms, st.sampled_from([np.asarray, sparse.csr_array, sparse.coo_matrix]))
def test_energies_follow_the_formula(reading, square, form, container):
    problem = load(container(form(square)), reading=reading)
    held = problem.couplings.dense()
    assert np.array_equal(held, held.T) and not held.diagonal().any() and problem.couplings.unit > 0
    for s in states(len(square)):
        assert problem.energy(s[:, None]) == by_formula(form(square), reading, s)


@pytest.mark.parametrize("kind", [*"?bBhHiIlLefdgFDO", ">i2"])
def test_every_numeric_type_at_its_extremes(kind):
    kind = np.dtype(kind)
    ends = (
        (np.iinfo(kind).min, np.iinfo(kind).max)
        if kind.kind in "iu"
        else (1, 1)
        if kind.kind == "b"
        else (-60000, 0.5)
    )
    low, high = ends
    matrix = np.array([[high, low, high], [low, 0, high], [high, 0, low]], kind)
    matrix.flags.writeable = False
    expected = np.array([[0, low, high], [low, 0, high / 2], [high, high / 2, 0]], float)
    assert np.array_equal(weights(load(matrix)), expected)
    assert np.array_equal(weights(load(matrix, reading="maxcut")), expected)


@pytest.mark.parametrize(
    ("scale", "extra", "kind", "unit"),
    [
        (1, 0, "i1", 1),
        (0.1, 0, "i1", 0.1),
        (1e-300, 0, "i1", 1e-300),
        (1, 300, "i2", 1),
        (0.1, 0.1 + 1e-16, "f8", 1),
        (1, 1e-40, "f8", 1),
    ],
)
def test_a_dense_matrix_is_narrowed_only_where_that_is_exact(scale, extra, kind, unit):
    upper = np.triu(np.random.default_rng(0).integers(-1, 2, (300, 300)), 1) * float(scale)
    upper[7, 290] = extra
    couplings = load(upper + upper.T).couplings
    assert (couplings.matrix.dtype, couplings.unit) == (kind, unit)
    assert np.array_equal(couplings.dense(), upper + upper.T)


def test_sparse_stays_sparse_and_its_repeats_add_up_without_overflow():
    given = sparse.coo_array((np.int8([100, 100, 0]), ([0, 0, 5], [1, 1, 6])), shape=(10**6, 10**6))
    problem = load(given, reading="maxcut")
    assert problem.couplings.matrix.nnz == 2 and problem.couplings.energy(np.ones((10**6, 1))) == 200
    assert given.data.tolist() == [100, 100, 0]


def test_a_problem_shares_no_memory_with_its_source():
    for source in (W.copy(), sparse.csr_array(W)):
        problem = load(source)
        (source.data if sparse.issparse(source) else source)[:] = 7
        assert np.array_equal(weights(problem), W)


def test_notices_say_what_was_changed():
    assert load(W).notices == load(np.triu(W), reading="maxcut").notices == ()
    assert "not symmetric" in load(np.triu(W)).notices[0]
    assert "diagonal entries dropped: 6" in load(W + np.eye(6)).notices[0]


def test_a_graph_keeps_labels_order_and_isolated_vertices():
    names = [(0, 1), "b", 3, frozenset({4}), 5.5, "=6"]
    graph = nx.Graph()
    graph.add_nodes_from(["alone", *names])
    graph.add_weighted_edges_from((names[p - 1], names[q - 1], w) for p, q, w in EDGES)
    before = graph.copy()
    for source in (graph, graph.to_directed(), nx.MultiGraph(graph)):
        problem = load(source)
        assert (problem.reading, problem.labels) == ("maxcut", ["alone", *names])
        assert np.array_equal(weights(problem), np.pad(W, (1, 0)))
    assert nx.utils.graphs_equal(graph, before)
    assert weights(load(nx.Graph([(0, 1, {"km": 4}), (1, 2)]), variable="km")).sum() == 10


def test_a_data_frame_keeps_its_names_and_lines_its_columns_up():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(W, index=list("abcdef"), columns=list("abcdef"))
    assert np.array_equal(weights(load(frame[list("fedcba")]), list("abcdef")), W)
    with pytest.raises(InputError, match="named differently"):
        load(frame.rename(columns={"a": "z"}))


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("kind", [np.float64, np.float32, object])
def test_a_dimod_model_has_dimods_energies(vartype, kind):
    linear, quadratic = {"z": 2, (0, 1): -1.5, 7: 0, "alone": 0}, {("z", 7): 3, (7, (0, 1)): -0.25}
    model = dimod.BinaryQuadraticModel(linear, quadratic, 4.5, vartype, dtype=kind)
    before = model.copy()
    problem = load(model)
    assert problem.labels == list(model.variables) and model == before
    for s in states(4):
        values = s if vartype == "SPIN" else (s + 1) // 2
        assert problem.energy(s[:, None]) == model.energy(dict(zip(problem.labels, values, strict=True)))


@pytest.mark.parametrize(
    ("source", "reading", "message"),
    [
        ([[0, 1], [1]], None, "ragged"),
        ([[0, "1"], ["1", 0]], None, "real numbers"),
        ([[0, None], [1, 0]], None, "row 0, column 1: nan"),
        (sparse.csr_array([[0, np.nan], [0, 0]]), None, "row 0, column 1: nan"),
        (np.ma.masked_equal(W, 0), None, "masked"),
        ({(0, 1): 2}, None, "dict"),
        ([(1, 2), (2, 3), (3, 4)], None, "looks like edges"),
        ([(1, 2, 1.0), (2, 3, 1.0), (3, 4, 1.0)], None, "looks like edges"),
        (None, None, "not NoneType"),
        (sparse.csr_array([[0, 1e-320], [1e-320, 0]]), None, "scale them up"),
        (nx.Graph(), None, "at least one spin"),
        (nx.Graph([("a", "b", {"weight": "heavy"})]), None, r"edge \('a', 'b'\): the weight 'heavy'"),
        (nx.Graph([("a", "b", {"weight": np.inf})]), None, "not a finite"),
        (nx.MultiGraph([(0, 1), (0, 1)]), None, "repeats"),
        (nx.DiGraph([(0, 1, {"weight": 2}), (1, 0)]), None, "repeats"),
        (dimod.BQM({"a": 1}, {}, 0, "SPIN"), "qubo", "read as ising"),
        (load(W), "maxcut", "load it again"),
    ],
)
def test_refusals(source, reading, message):
    with pytest.raises(InputError, match=message):
        load(source, reading=reading)
