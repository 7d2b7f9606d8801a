"""QOBLIB's .qs, OR-Library's files and dimod's COO; what comments declare; exact conversion to spins."""

import lzma
from fractions import Fraction

import numpy as np
import pytest
from dimod.serialization import coo

from hyperspin import InputError, load
from hyperspin.sweep.problems import read_problems

from .reference import CASES, states, values

ENTRIES = "1 1 -3\n1 2 2\n2 2 -5\n"
QS = "# ObjectiveOffset 10\n# Vars Non-zeros\n2 3\n" + ENTRIES
QBSOLV = "p qubo 0 2 2 1\n0 0 -1\n1 1 -2\n0 1 4\n"
TWO = (CASES / "two-instances.txt").read_text()


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        (QS, "q", {}),
        (QS, "q", {"reading": "qubo"}),
        (QS, "q", {"format": "sparse"}),
        (lzma.compress(QS.encode()), "q.qs.xz", {}),
        ("# maximize obj: x[v]\nWARNING: not connected\n" + QS, "q.qs", {}),
        ("# offset = 10\n2 3\n" + ENTRIES, "q.qs", {}),
        ("c ObjectiveOffset 10\nc Vars Non-zeros\np 2 3\n0 0 -3\n0 1 2\n1 1 -5\n", "q", {}),
    ],
)
def test_qs_is_an_offset_plus_a_symmetric_form(read, content, name, options):
    problem = read(content, name, **options)
    assert (problem.reading, values(problem)) == ("qubo", [10, 5, 7, 6])


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize(
    "terms",
    [
        "0 1 1.5\n1 0 1.5\n",
        "0 0 1\n0 0 2\n0 5 -1\n5 0 4\n0 5 1\n",
        "0 1 2\n1 0 3\n2 2 0\n",  # which could be a matrix
        "2 2 2\n0 1 1\n1 2 1\n",  # or begin with a header 'n n m'
    ],
)
def test_coo_has_dimods_energies(read, vartype, terms):
    model, reading = coo.loads(terms, vartype=vartype), "ising" if vartype == "SPIN" else "qubo"
    for problem in (
        read(f"# vartype={vartype}\n{terms}"),
        read(f"# by hand, vartype: {vartype}\n{terms}"),
        read(terms, "q.coo", reading=reading),
        read(terms, format="coo", reading=reading),
    ):
        samples = [s if vartype == "SPIN" else (s + 1) // 2 for s in states(problem.n)]
        assert values(problem) == list(model.energies((np.array(samples, int), problem.labels)))


def test_coo_says_that_it_adds_and_can_be_told_not_to():
    assert "add up" in load(CASES / "both-ways.coo").notices[0]
    assert values(load(CASES / "both-ways.coo", duplicates="once"))[-1] == 1.5


def test_each_problem_of_an_or_library_file(read):
    first, second = (read(TWO, instance=k) for k in (1, 2))
    assert values(first) == values(load(CASES / "maximise.txt", format="sparse"))
    assert values(second) == [0, 0, -1, -1, 1, 7, 0, 6]
    assert "--maximize" in second.notices[0] and not read(TWO, instance=2, maximize=True).notices
    assert values(read(" 1\n 2 3\n" + ENTRIES)) == [0, -5, -3, -4]
    assert values(read("3\n" + "1 1\n1 1 4\n" * 2 + "1 1\n1 1 6\n", instance=3)) == [0, 6]
    table = {"file": "two-instances.txt", "instance": 2, "duplicates": "sum"}
    assert values(read_problems(table, CASES)[0].problem) == values(second)


def test_a_count_of_vertices_above_an_edge_without_a_weight_is_still_a_graph(read):
    assert read("4\n1 2\n2 3 5\n3 4 2\n").reading == "maxcut"


@pytest.mark.parametrize(
    ("comments", "scale", "offset"),
    [
        ("c id : 7\nc \nc scale : 2.0\nc offset : 5.0\nc chimera_degree : 3\n", 2, 5),
        ("# Offset=-1.5e1\n", 1, -15),
        ("c energy offset 0,5\n", 1, 0.5),
        ("% scale: 0.25, offset: 8\n", 0.25, 8),
        ("# vartype=BINARY scale=3 offset=1\n", 3, 1),
        ("c a large scale 5\nc offset 3 was removed\nc dw_scale : 4\nc description : the offset: 2\n", 1, 0),
    ],
)
def test_comments_declare_a_scale_and_an_offset(read, comments, scale, offset):
    for text in (comments + QBSOLV, QBSOLV + "c\n" * 70_000 + comments):
        problem = read(text)
        assert values(problem) == [scale * (value + offset) for value in (0, -2, -1, 1)]
        assert bool(problem.notices) == bool(offset)
    assert values(read(comments + QBSOLV, maximize=True)) == values(problem)


def test_constants_count_in_any_list_or_matrix_but_not_in_a_graph(read):
    assert values(read("# offset: 5\n# scale: 2\n-1,4\n0,-2\n", reading="qubo")) == [10, 6, 8, 12]
    assert values(read("# vartype=SPIN\n# offset: 5\n0 0 2\n")) == [3, 7]
    graph = read("# scale: 20\n1 2 1\n")
    assert values(graph) == [1, -1, -1, 1] and "scale is left out" in graph.notices[0]
    assert read("c offset 5\noffset d 1\n", reading="qubo").n == 3
    assert "'auto' is not" in read("c scale : auto\n" + QBSOLV).notices[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("# Vars Non-zeros\n" + ENTRIES, {}, "'VARIABLES NON-ZEROS' is missing"),
        (QS + "2 1 2\n", {}, "line 3 promises 3 entries, and 4 were"),
        (TWO, {"instance": 3}, "only 2 problems"),
        (TWO, {"instance": 0}, "whole number from 1"),
        (TWO.replace("2 2 -1", "2 4 -1"), {"instance": 2}, "line 10: vertex 4"),
        (TWO.replace("2 2 -1", ""), {"instance": 2}, "line 7 promises 3 entries, and 2"),
        (TWO[: TWO.index("3 3\n")], {}, "promises 2 problems .* and 1 were"),
        (QS, {"instance": 2}, "only one problem"),
        (QBSOLV, {"instance": 2}, "only one problem"),
        (QS, {"format": "orlib"}, "begins with the number"),
        (ENTRIES, {"format": "coo"}, "--as qubo or --as ising"),
        ("# vartype=INTEGER\n" + ENTRIES, {}, "only SPIN and BINARY"),
        ("c scale : 0\n" + QBSOLV, {}, "scale must be positive"),
        ("c scale : 1e308\n" + QBSOLV, {}, "more than a double"),
        ("c offset : 1e400\n" + QBSOLV, {}, "line 1: .*not a finite"),
        ("c offset : 1,500\n" + QBSOLV, {}, "--decimal"),
        ("c offset : 1\nc offset : 2\n" + QBSOLV, {}, "line 2: the offset was declared as 1"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize("denominator", [1, 1024, 1000])
def test_large_coefficients_become_spins_without_loss(read, denominator):
    """Exact for integers and binary fractions. Decimals are off by no more than a double's own rounding."""
    counts = np.triu(np.random.default_rng(1).integers(-(2**44), 2**44, (6, 6)))
    matrix = counts / denominator
    text = "# vartype=BINARY\n" + "".join(f"{p} {q} {matrix[p, q]}\n" for p, q in np.argwhere(counts))
    bits = (np.array(states(6), np.int64) + 1) // 2
    exact = [Fraction(int(x @ counts @ x), denominator) for x in bits]
    tolerance = 2.0**-51 * np.abs(matrix).sum() * (denominator == 1000)
    for problem in (read(text), load(matrix, reading="qubo"), read(text, maximize=True)):
        errors = [abs(Fraction(ours) - value) for ours, value in zip(values(problem), exact, strict=True)]
        assert max(errors) <= tolerance and not problem.notices


@pytest.mark.parametrize("kind", [np.int8, np.int32, np.uint32, np.int64, np.float32])
def test_no_sum_is_taken_in_a_narrow_type(kind):
    large = 2**24 - 1 if kind == np.float32 else min(np.iinfo(kind).max, 2**47)
    problem = load(np.array([[1, large, large], [large, 1, large], [large, large, 1]], kind), reading="qubo")
    assert values(problem)[-2:] == [2 * large + 2, 6 * large + 3]


def test_what_a_double_cannot_resolve_is_said():
    assert "only to about" in load(np.array([[1, 2**60], [0, 1]]), reading="qubo").notices[0]


def test_a_declared_qubo_that_is_read_as_blocks_gets_a_notice(read):
    problem = read("# vartype=BINARY\n0 2 1\n1 3 2\n", "a.coo", block=2)
    assert "the file's format holds qubo, and it is read as couplings" in problem.notices
