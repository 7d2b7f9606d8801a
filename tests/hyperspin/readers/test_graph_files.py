import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from hyperspin import InputError

from .reference import CASES, CITIES, EDGES, NUMBERS, W, weights
from .test_binary import zipped

WRITERS = {"gml": nx.generate_gml, "graphml": nx.generate_graphml}
NODES = '<node id="a"/><node id="b"/>'
EDGE = '<edge source="a" target="b"/>'


def written(kind, names=NUMBERS, attribute="weight", **more):
    graph = nx.Graph((names[p - 1], names[q - 1], {attribute: float(w), **more}) for p, q, w in EDGES)
    return "\n".join(WRITERS[kind](graph))


def gml(*edges):
    return "graph [ node [ id 1 ] node [ id 2 ] " + "".join(f"edge [ {edge} ] " for edge in edges) + "]"


def graphml(*graphs, keys=""):
    return f"<graphml>{keys}{''.join(f'<graph>{graph}</graph>' for graph in graphs)}</graphml>"


WEIGHTED = {kind: written(kind) for kind in WRITERS}


@pytest.mark.parametrize("kind", WRITERS)
def test_what_networkx_writes_is_read_back(read, kind):
    for names in (NUMBERS, CITIES):
        problem = read(written(kind, names))
        assert np.array_equal(weights(problem, names), W) and not problem.notices
    assert np.array_equal(weights(read(WEIGHTED[kind].encode("utf-16")), NUMBERS), W)
    assert read(zipped(a=WEIGHTED[kind], b="1 2"), variable="a").n == 6


@pytest.mark.parametrize("kind", WRITERS)
def test_which_attribute_is_the_weight(read, kind):
    for attribute, variable in (("value", None), ("Weight", None), ("length", "length")):
        problem = read(written(kind, attribute=attribute, year=1999), variable=variable)
        assert np.array_equal(weights(problem, NUMBERS), W)
    unweighted = read(written(kind, attribute="length"))
    assert np.array_equal(weights(unweighted, NUMBERS), W != 0) and "length" in unweighted.notices[0]
    with pytest.raises(InputError, match="attributes: weight"):
        read(WEIGHTED[kind], variable="length")


def test_gml_as_other_programs_write_it(read):
    text = 'Creator "igraph\n\n[1e5]"\nVersion 1\n' + gml("source 1 target 2 weight 1e-05")
    assert weights(read(text, "g.gml"))[0, 1] == 1e-5
    twice = gml("source 1 target 2", "source 2 target 1")
    assert weights(read(twice, duplicates="sum"))[0, 1] == 2
    assert weights(read(twice.replace("graph [", "graph\n[ directed 1 multigraph 0")))[0, 1] == 1
    same = read('graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] ]')
    assert same.labels == [1, 2] and "ids are used" in same.notices[0]


def test_graphml_has_defaults_and_several_graphs(read):
    key = '<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2.5</default></key>'
    assert weights(read(graphml(NODES + EDGE, keys=key)))[0, 1] == 2.5
    assert read(graphml(NODES, NODES + '<node id="c"/>'), instance=2).labels == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (gml("source 1 target 3"), "undefined target 3"),
        (gml('source 1 target 2 weight "heavy"'), "'heavy' is not a real number"),
        (gml("source 1 target 2 weight NAN"), "not a finite"),
        (gml("source 1 target 2", "source 1 target 2"), "--duplicates"),
        (gml()[:-1], "not a readable GML"),
        ("graph [ ]", "at least one spin"),
        (graphml(NODES, NODES), "holds 2 problems"),
        (graphml(), "holds no problem"),
        (graphml(f'<node id="n"><graph>{NODES}{EDGE}</graph></node>'), "nested in another"),
        (graphml(NODES + EDGE.replace("/>", ' id="e"/>') * 2), "2 edges, and NetworkX finds 1"),
        (graphml(NODES + "<hyperedge/>"), "hyperedges"),
        (graphml(NODES)[:-3], "not a readable GraphML"),
        ('<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>' + graphml("&b;"), "never expanded"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_networkx_is_loaded_only_for_these():
    code = "import sys, hyperspin; hyperspin.load(sys.argv[1]); assert 'networkx' not in sys.modules"
    subprocess.run([sys.executable, "-c", code, CASES / "model.json"], check=True)
