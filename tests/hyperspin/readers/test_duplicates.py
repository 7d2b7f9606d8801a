"""`--duplicates`: what a pair that is listed again means."""

import networkx as nx
import pytest

from hyperspin import InputError, load

from .reference import values, weights

MATRIX_MARKET = "%%MatrixMarket matrix coordinate real general\n2 2 3\n1 2 3\n1 2 3\n2 1 1\n"


@pytest.mark.parametrize(
    ("text", "summed", "once"),
    [
        ("a b 3\nb a 3\n", 6, 3),
        ("a b 3\nb c 1\na b 3\nb a 3\n", 9, 3),
        ("3 3\n1 2 3\n2 1 3\n2 3 1\n", 6, 3),
        ("p edge 3 3\ne 1 2\ne 1 2\ne 2 3\n", 2, 1),
        (MATRIX_MARKET, 3.5, 2),  # its two triangles are different entries, and their mean is taken
    ],
)
def test_repeats_add_up_or_count_once(read, text, summed, once):
    assert weights(read(text, duplicates="sum"))[0, 1] == summed
    assert weights(read(text, duplicates="once"))[0, 1] == once


def test_linear_terms_and_graphs_follow_the_same_rule(read):
    assert values(read("x x 2\nx x 2\n", reading="qubo", duplicates="sum")) == [0, 4]
    assert values(read("x x 2\nx x 2\n", reading="qubo", duplicates="once")) == [0, 2]
    assert weights(load(nx.MultiGraph([(0, 1), (0, 1)]), duplicates="sum"))[0, 1] == 2
    assert read("3 0\n", duplicates="sum").n == 3


@pytest.mark.parametrize(
    ("text", "rule", "message"),
    [
        ("a b 3\nb c 1\nb a 4\n", "once", "line 3: the pair b, a repeats line 1 with another weight"),
        ("a b 3\nb c 1\nb a 4\n", None, "--duplicates sum adds them up$"),
        (MATRIX_MARKET, None, "line 4: .*--duplicates once"),
        ("a b 1e308\na b 1e308\n", "sum", "more than a double"),
        ("a b 1\n", "max", "--duplicates is one of sum, once"),
    ],
)
def test_refusals(read, text, rule, message):
    with pytest.raises(InputError, match=message):
        read(text, duplicates=rule)
