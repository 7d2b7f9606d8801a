"""Hermitian couplings in every form, against −Re(zᴴJz)."""

import io

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmwrite, savemat

from hyperspin import InputError, load
from hyperspin.problems import limits

from .test_binary import saved

UPPER = np.array(
    [[0, 1 + 2j, -0.5j, 0, 2], [0, 0, 1j, -1.5 - 1j, 0], [0] * 3 + [3, 0], [0] * 4 + [0.25 + 1j], [0] * 5]
)
J = UPPER + UPPER.conj().T
WITH_DIAGONAL = J + np.diag([1, 0, -2, 0.5, 0])
EDGES = [(p, q, complex(UPPER[p, q])) for p, q in np.argwhere(UPPER).tolist()]


def assert_is(problem, matrix, components=1):
    rng, n = np.random.default_rng(0), problem.n
    assert (problem.reading, problem.is_complex) == ("couplings", True)
    for _ in range(3):
        z = rng.normal(size=(n, components)) + 1j * rng.normal(size=(n, components))
        z /= np.linalg.norm(z, axis=1, keepdims=True)
        columns = z.reshape(len(matrix), -1)
        assert problem.energy(z.view(float)) == pytest.approx(
            -np.vdot(columns, matrix @ columns).real, abs=1e-9
        )


def rows(spell, separator, matrix=WITH_DIAGONAL):
    return "".join(separator.join(spell(complex(z)) for z in row) + "\n" for row in matrix)


def edges(template, both=False):
    listed = EDGES + [(q, p, w.conjugate()) for p, q, w in EDGES] * both
    return "".join(
        template.format(p=p, q=q, w=w, r=abs(w), a=(a := float(np.angle(w))), d=np.degrees(a), t=a / np.pi)
        + "\n"
        for p, q, w in listed
    )


def spaced(z, unit):
    return f"{z.real} {'+-'[z.imag < 0]} {abs(z.imag)}{unit}"


def shortest(z):
    """As a spreadsheet's COMPLEX does."""
    imaginary = {0: "", 1: "+i", -1: "-i"}.get(z.imag, f"{z.imag:+g}i")
    return f"{z.real:g}{imaginary}" if z.real or not z.imag else imaginary.lstrip("+")


def hdf5(names=None, matlab=False):
    matrix = np.ascontiguousarray(WITH_DIAGONAL.T if matlab else WITH_DIAGONAL)
    with h5py.File(image := io.BytesIO(), "w") as file:
        file["J"] = matrix.view([(name, "f8") for name in names]) if names else matrix
        file["J"].attrs.update({"MATLAB_class": b"double"} if matlab else {})
    return image.getvalue()


MATRICES = {
    "npy": saved(np.save, WITH_DIAGONAL),
    "complex64": saved(np.save, WITH_DIAGONAL.astype(np.complex64)),
    "npz": saved(np.savez, J=WITH_DIAGONAL, h=np.ones(5)),
    "sparse npz": saved(sparse.save_npz, sparse.csc_array(WITH_DIAGONAL)),
    "mat": saved(savemat, {"J": WITH_DIAGONAL}),
    "sparse mat": saved(savemat, {"J": sparse.csc_array(WITH_DIAGONAL)}),
    "h5py": hdf5(),
    "mat 7.3": hdf5(("real", "imag"), matlab=True),
    "mtx array": saved(mmwrite, WITH_DIAGONAL, symmetry="general"),
    "mtx hermitian array": saved(mmwrite, WITH_DIAGONAL, symmetry="hermitian"),
    "mtx": saved(mmwrite, sparse.coo_array(WITH_DIAGONAL), symmetry="general"),
    "mtx hermitian": saved(mmwrite, sparse.coo_array(WITH_DIAGONAL), symmetry="hermitian"),
    "savetxt": saved(np.savetxt, WITH_DIAGONAL),
    "savetxt with commas": saved(np.savetxt, WITH_DIAGONAL, delimiter=","),
    "old savetxt": rows(lambda z: f"({z.real}+{z.imag}j)", " "),
    "print": np.array2string(WITH_DIAGONAL, max_line_width=200),
    "lists": str(WITH_DIAGONAL.tolist()),
    "pandas": pd.DataFrame(WITH_DIAGONAL).to_csv(),
    "pandas with names": pd.DataFrame(WITH_DIAGONAL, list("ghijk"), list("ghijk")).to_csv(),
    "MATLAB": rows(lambda z: f"{z.real:g}{z.imag:+g}i", ","),
    "MATLAB's screen": rows(lambda z: spaced(z, "i"), "   "),
    "Julia": rows(lambda z: spaced(z, "im"), "\t"),
    "Julia with commas": rows(lambda z: spaced(z, "im"), ","),
    "Mathematica": rows(lambda z: spaced(z, "*^0*I") if z.imag else f"{z.real:g}", ","),
    "spreadsheet": rows(shortest, ","),
    "German spreadsheet": rows(shortest, ";").replace(".", ","),
}


@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_in_any_format(read, name):
    problem = read(MATRICES[name])
    assert_is(problem, WITH_DIAGONAL)
    assert (problem.couplings.block, problem.dim, problem.offset) == (2, None, 0.5)


@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize(
    "write",
    [
        lambda matrix: rows(shortest, ",", matrix),
        lambda matrix: rows(str, " ", matrix),
        lambda matrix: pd.DataFrame(matrix).to_csv(),
        lambda matrix: saved(mmwrite, matrix, symmetry="skew-symmetric"),
        lambda matrix: saved(mmwrite, sparse.coo_array(matrix), symmetry="skew-symmetric"),
    ],
)
def test_small_imaginary_matrices(read, write, n):
    matrix = 1j * (np.tri(n).T - np.tri(n))
    assert_is(read(write(matrix)), matrix)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (edges("{p} {q} {w}"), None),
        (edges("{p} {q} {w}", both=True), None),
        ("5 7\n" + edges("{p} {q} {w.real}{w.imag:+}i"), None),
        (edges("{p} {q} {{'weight': np.complex128({w})}}"), None),
        ("i,j,re,im\n" + edges("{p},{q},{w.real},{w.imag}"), None),
        ("a,b,J_real,J_imag\n" + edges("{p},{q},{w.real},{w.imag}"), None),
        ("# i j Re(J) Im(J)\n" + edges("{p} {q} {w.real} {w.imag}", both=True), None),
        ("imag;u;v;real\n" + edges("{w.imag};{p};{q};{w.real}").replace(".", ","), None),
        ("source,target,weight,phase\n" + edges("{p},{q},{r},{a}", both=True), None),
        ("i\tj\t|J|\tθ (°)\n" + edges("{p}\t{q}\t{r}\t{d}"), None),
        ("u v phase_deg amplitude\n" + edges("{p} {q} {d} {r}"), None),
        ("u,v,abs,phase/pi\n" + edges("{p},{q},{r},{t}"), None),
        (edges("{p} {q} {w.real} {w.imag}"), "1,2,3,4"),
        ("5 7\n" + edges("{p} {q} {a} {r}"), "1,2,phase=3,4"),
        ("x,y,size,turn\n" + edges("{p},{q},{r},{d}"), ["x", "y", "size", "deg=turn"]),
        ("x,y,size,angle [deg]\n" + edges("{p},{q},{r},{d}"), "1,2,3,4"),
    ],
)
def test_edge_lists(read, text, columns):
    assert_is(read(text, columns=columns), J)


def test_a_phase_alone_has_magnitude_one_and_leaves_no_dust(read):
    problem = read(f"u,v,phase\n0,1,{np.pi / 2}\n1,2,{np.pi}\n")
    assert problem.couplings.dense()[:2, 2:4].tolist() == [[0, -1], [1, 0]]
    assert problem.couplings.matrix.nnz == 8
    assert read("u,v,phase\n0,1,1.0472\n1,0,5.23599\n").couplings.matrix.nnz == 8


def test_duplicates_follow_the_direction(read):
    twice = edges("{p} {q} {w}", both=True)
    assert_is(read(twice, duplicates="sum"), 2 * J)
    assert_is(read(twice + "1 0 1-2j\n", duplicates="once"), J)


def test_objects():
    graph = nx.DiGraph()
    graph.add_nodes_from(range(5))
    graph.add_weighted_edges_from((q, p, w.conjugate()) for p, q, w in EDGES)
    for source in (J, J.tolist(), J.astype(object), sparse.lil_array(J), pd.DataFrame(J), graph):
        assert_is(problem := load(source), J)
        assert not problem.notices
    assert_is(problem := load(graph.to_undirected()), J.conj())
    assert "p before q" in problem.notices[0]


@pytest.mark.parametrize(
    ("write", "attributes"),
    [
        (nx.generate_gml, lambda w: {"weight": str(w)}),
        (nx.generate_graphml, lambda w: {"re": w.real, "im": w.imag}),
        (nx.generate_gml, lambda w: {"weight": abs(w), "phase": float(np.angle(w))}),
    ],
)
def test_an_undirected_graph_file_keeps_source_and_target(read, write, attributes):
    graph = nx.empty_graph(5, nx.DiGraph)
    graph.add_edges_from((q, p, attributes(w.conjugate())) for p, q, w in EDGES)
    assert_is(
        read("\n".join(write(graph)).replace("directed 1", "").replace('"directed"', '"undirected"')), J
    )


def test_several_complex_components():
    assert_is(load(J), J, components=2)
    problem = load(WITH_DIAGONAL[:4, :4], block=2)
    assert (problem.n, problem.couplings.block, problem.dim) == (2, 4, 4)
    assert_is(problem, WITH_DIAGONAL[:4, :4], components=2)


def test_without_imaginary_parts_a_problem_is_real(read):
    real = J.real + 0j
    for problem in (
        load(real),
        load(sparse.csr_array(real)),
        read("u,v,re,im\n" + edges("{p},{q},{w.real},0")),
    ):
        assert (problem.reading, problem.is_complex) == ("couplings", False)
        assert np.array_equal(problem.couplings.dense(), J.real)
    assert load(real, reading="maxcut").reading == "maxcut"


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_rounding_is_not_refused(kind):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(6, 6)) + 1j * rng.normal(size=(6, 6))
    product = factor @ np.diag(rng.normal(size=6)) @ factor.conj().T
    for matrix in (product, np.exp(1j * np.pi * np.ones((3, 3)))):
        assert not np.array_equal(matrix, matrix.conj().T)
        assert_is(problem := load(kind(matrix)), matrix)
        assert np.array_equal(problem.couplings.dense(), problem.couplings.dense().T)


def test_a_large_sparse_matrix_stays_sparse_and_the_limit_counts_rows(monkeypatch):
    matrix = sparse.coo_array(([1j, -1j], ([0, 7], [7, 0])), shape=(10**5, 10**5))
    assert load(matrix).couplings.matrix.nnz == 4
    monkeypatch.setattr(limits, "MAX_SPINS", 10**5)
    with pytest.raises(InputError, match="200,000 rows"):
        load(matrix)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (UPPER + UPPER.T, {}, r"row 0, column 1 is 1\+2i, and row 1, column 0 is 1\+2i; it is complex symm"),
        (sparse.csr_array(UPPER), {}, "not Hermitian: row 0, column 1 .* add its conjugate transpose"),
        (J + 1j * np.eye(5), {}, r"row 0, column 0 is 0\+1i, and the diagonal must be real"),
        (np.where(J == 3, np.nan, J), {}, "row 2, column 3: .*nan.* not a finite"),
        (J, {"reading": "qubo"}, "complex, and those are read as couplings, not as qubo"),
        (saved(mmwrite, sparse.coo_array(UPPER + UPPER.T), symmetry="symmetric"), {}, "row 1, column 2"),
        ("1 2 1+2j\n2 1 1+2j\n", {}, r"line 2: .* in reverse with 1\+2i, .* the conjugate, 1-2i"),
        ("1 2 1+2j\n2 2 3j\n", {}, r"line 2: 0\+3i is on the diagonal"),
        ("1 2 1j\n2 3 (1)\n", {}, r"line 2: '\(1\)' is not a finite"),
        ("u,v,phase\n1,2,90\n2,3,45\n", {}, "could be degrees"),
        ("u,v,re,im\n1,2,,1\n", {}, "line 2: a cell is empty"),
        ("u,v,re,im\n1,2,1,\n", {}, "line 2: a cell is empty"),
        ("u,v,re,im\n1,2,1,0.5\n", {"reading": "maxcut"}, "--columns U,V,W"),
        ("u,v,theta,phi\n1,2,1,0.5\n", {}, "both 'theta' and 'phi'"),
        (edges("{p} {q} {w.real} {w.imag}"), {}, "re=3,im=4"),
        (edges("{p} {q} {w.real} {w.imag}"), {"columns": "1,2,re=3,phase=4"}, "a complex weight is"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(read, source, options, message):
    with pytest.raises(InputError, match=message):
        (read if isinstance(source, str | bytes) else load)(source, **options)


def test_names_that_spell_imaginary_numbers_stay_names(read):
    names = ["1g", "1h", "1i", "1j", "1k"]
    assert read(pd.DataFrame(J.real, names, names).to_csv()).labels == names
    assert read("1 2 1\n2 3 1\n3 4 1\n4 4i 1\n").labels[-1] == "4i"
    assert read("1h 1i 2\n1i 1j 3\n").labels == names[1:4]


def test_an_angle_beside_the_weights_of_a_cut_is_other_data(tmp_path):
    (path := tmp_path / "roads.csv").write_text("source,target,weight,angle\na,b,2,0.5\nb,c,3,1.5\n")
    problem = load(path, reading="maxcut")
    assert problem.scores(np.array([[1.0], [-1], [1]]))["cut"] == 5
