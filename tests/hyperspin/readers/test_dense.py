import numpy as np
import pytest

from hyperspin import InputError

from .reference import CITIES, NUMBERS, W, matrix_lines, weights

FROM_ZERO, LETTERS = list(range(6)), list("uvwijk")
BARE = matrix_lines(",")


def framed(separator, names, corner="", **options):
    return separator.join([corner, *map(str, names)]) + "\n" + matrix_lines(separator, names, **options)


FORMS = {
    "savetxt": ("# J\n" + matrix_lines(" ", spell="{:.18e}".format), FROM_ZERO),
    "aligned": (matrix_lines(" ", spell="{:8.3f}".format), FROM_ZERO),
    "tabs with one after each row": (matrix_lines("\t").replace("\n", "\t\n"), FROM_ZERO),
    "decimal commas": (matrix_lines(";", spell=lambda x: f"{x:.3f}".replace(".", ",")), FROM_ZERO),
    "points and semicolons": (matrix_lines(";", spell="{:.3f}".format), FROM_ZERO),
    "title": ("Couplings of run 7\n\n" + BARE, FROM_ZERO),
    "title with a year": ("Run 2024\n" + matrix_lines(" "), FROM_ZERO),
    "size on top": ("6\n" + matrix_lines(" "), FROM_ZERO),
    "shape on top": ("6 6\n" + matrix_lines(" "), FROM_ZERO),
    "printed by NumPy": (str(W), FROM_ZERO),
    "printed by Python": (str(W.tolist()), FROM_ZERO),
    "typed for MATLAB": ("[" + matrix_lines(" ").replace("\n", "; ") + "]", FROM_ZERO),
    "margin": ("".join(f",,{line}\n" for line in BARE.split()), FROM_ZERO),
    "pandas": (framed(",", FROM_ZERO), FROM_ZERO),
    "pandas with tabs": (framed("\t", FROM_ZERO), FROM_ZERO),
    "pandas without index": ("0,1,2,3,4,5\n" + BARE, FROM_ZERO),
    "pandas with identifiers": (framed(",", ids := [7, 3, 90, 4, 5, 11]), ids),
    "pandas with names and its own index": (",u,v,w,i,j,k\n" + matrix_lines(",", FROM_ZERO), LETTERS),
    "corner with a word": (framed(",", NUMBERS, "id"), NUMBERS),
    "names": (framed(";", CITIES, "City"), CITIES),
    "names like those of an edge list": (framed(",", LETTERS), LETTERS),
    "names on top only": ("u,v,w,i,j,k\n" + BARE, LETTERS),
    "numbered names on top": (",".join(nodes := [f"node{k}" for k in NUMBERS]) + "\n" + BARE, nodes),
    "names on the left only": (matrix_lines(",", CITIES), CITIES),
    "R": ('"u" "v" "w" "i" "j" "k"\n' + matrix_lines(" ", [f'"{name}"' for name in LETTERS]), LETTERS),
    "columns in another order": (",k,j,i,w,v,u\n" + matrix_lines(",", LETTERS, matrix=W[:, ::-1]), LETTERS),
    "names in another case": (",U,V,W,I,J,K\n" + matrix_lines(",", LETTERS), LETTERS),
    "names on the right": ("u,v,w,i,j,k,\n" + "".join(map("{},{}\n".format, BARE.split(), LETTERS)), LETTERS),
    "remarks": (framed(",", CITIES).replace("\n", ",ok\n"), CITIES),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_matrix(read, form):
    text, labels = FORMS[form]
    problem = read(text)
    assert (problem.reading, list(problem.labels)) == ("couplings", labels)
    assert np.array_equal(weights(problem), W)


@pytest.mark.parametrize("blank", [np.tril, np.triu])
def test_a_blank_triangle_between_names_is_zero(read, blank):
    half = np.where(blank(np.ones((6, 6))), np.nan, W)
    text = framed(",", CITIES, matrix=half).replace("nan", "")
    assert np.array_equal(weights(read(text, reading="maxcut")), W)


@pytest.mark.parametrize(
    ("text", "options", "upper"),
    [
        ("0\n", {}, []),
        ("0 1\n1 0\n", {}, [1]),
        ("0,-0.5\n-0.5,0\n", {}, [-0.5]),
        (",0,1\n0,0,3\n1,3,0\n", {}, [3]),
        ("0,1\n0,3\n3,0\n", {}, [3]),
        (",a,b\na,0,3\nb,3,0\n", {}, [3]),
        ("a,b\n0,-3\n-3,0\n", {}, [-3]),
        ("0 1 1\n1 0 1\n1 1 0\n", {}, [1, 1, 1]),
        ("0 2 4\n0 0 6\n0 0 0\n", {}, [1, 2, 3]),
        ("1 2 3\n2 1 4\n3 4 1\n", {}, [2, 3, 4]),
        ("1 2 3\n4 5 6\n7 8 9\n", {"format": "dense"}, [3, 5, 7]),
        ("3\n0 1 2\n1 0 3\n2 3 0\n", {}, [1, 2, 3]),
        ("3 3\n0 1 2\n1 0 3\n2 3 0\n", {"format": "dense"}, [1, 2, 3]),
        ("0,1,2\n0,1,2\n1,0,3\n2,3,0\n", {}, [1, 2, 3]),
        (",0,1,2\n0,0,1,2\n1,1,0,3\n2,2,3,0\n", {}, [1, 2, 3]),
        ("Couplings, second try\n0,1,2\n1,0,3\n2,3,0\n", {}, [1, 2, 3]),
        ("a,b,c\n0,1,2\n1,0,3\n2,3,0\n", {}, [1, 2, 3]),
        ("i,j,k\n0,1,2\n1,0,3\n2,3,0\n", {}, [1, 2, 3]),
        ("0\t1\t2\n0\t1\t2\n1\t0\t3\n2\t3\t0\n", {}, [1, 2, 3]),
        ("0,1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n", {}, [1, 2, 3, 1, 2, 1]),
        ("FALSE,TRUE\nTRUE,FALSE\n", {}, [1]),
    ],
)
def test_small_matrices_are_not_taken_for_edges(read, text, options, upper):
    problem = read(text, **options)
    assert problem.reading == "couplings"
    assert weights(problem)[np.triu_indices(problem.n, 1)].tolist() == upper


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARE + "1,2,3,4,5,6\n", "line 7: more than 6 rows"),
        (BARE[: BARE.rindex("0.5")], "line 5: the file ends after 5 rows of 6"),
        (BARE.replace("0,3,0,0,1,-2", "0,3,0,0,1"), "line 4: 5 fields"),
        (BARE.replace("2.5", "nan"), "line 3: 'nan' is not a finite number"),
        (BARE.replace("2.5", ""), "line 3: a cell is empty"),
        (BARE.replace("-1", "(1)"), r"line 2: '\(1\)'"),
        (BARE[1:], "line 1: a cell is empty"),
        ("n/a" + BARE[1:], "line 1: 'n/a'"),
        ("x" + BARE[1:], "line 1: 'x'"),
        (framed(",", CITIES).replace("2.5", "", 1), "line 4: a cell is empty"),
        (framed(",", CITIES) + "Total,1,2,3,4,5,6\n", "line 8"),
        (framed(",", CITIES).replace("Köln", "Bonn", 1), "no column is 'Köln'"),
        (framed(",", CITIES).replace("Köln", "Århus"), "both named 'Århus'"),
        ("0\n1 0\n2 3 0\n4 5 6 0\n1 1 1 1 0\n", "line 2: 2 fields"),
        ("0,1,2,3\n,0,4,5\n,,0,6\n,,,0\n", "line 2: a cell is empty"),
        ("1 2\n2 3\n", "--format dense or --format edgelist"),
        ("1 2 1\n2 3 1\n2 1 5\n", "--format dense or --format edgelist"),
    ],
)
def test_refusals_name_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "labels"),
    [(" 0 1\n0 0 3\n1 3 0\n", [0, 1]), ("   1  2\n1  0  3\n2  3  0\n", [1, 2])],
)
def test_two_numbered_rows_and_columns_are_no_edges(read, text, labels):
    problem = read(text)
    assert (list(problem.labels), problem.couplings.dense().tolist()) == (labels, [[0, 3], [3, 0]])


def test_two_numbered_rows_that_are_not_symmetric_could_be_edges(read):
    text = "0 1\n0 2 3\n1 2 5\n"
    with pytest.raises(InputError, match="2 × 2 matrix or 3 edges"):
        read(text)
    assert read(text, format="dense").couplings.dense().tolist() == [[0, 2.5], [2.5, 0]]
    assert read(text, format="edgelist").couplings.dense()[2].tolist() == [-1.5, -2.5, 0]
