"""A format that is not read is refused by its name, whatever the file is called."""

import json
import pickle

import dimod
import dimod.lp
import pytest

from hyperspin import InputError

from .reference import CASES, values

FOREIGN = [
    (pickle.dumps([[0, 1], [1, 0]]), "pickle"),
    (dimod.BQM({0: 1}, {}, 0, "SPIN").to_file().read(), "dimod's binary format"),
    (dimod.ConstrainedQuadraticModel().to_file().read(), "cqm_to_bqm"),
    ("<?xml version='1.0'?>\n<gexf>\n", "XML"),
    ("digraph g {\n a -> b\n}\n", "DOT"),
    ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", "Pajek"),
    ("{(0, 0): -1, (0, 1): 2}", "Python dict"),
    ("\\ made by hand\nMAXIMIZE\n x + y\nSubject To\n x + y <= 1\nEnd\n", "LP format"),
    ("NAME m\nROWS\n N obj\nCOLUMNS\n x obj 1\nENDATA\n", "MPS format"),
    ("QPLIB_0001\nQBN\nmaximize\n2 # number of variables\n1\n2 1 3\n", "QPLIB"),
    ("c two clauses\np cnf 2 2\n1 -2 0\n2 0\n", "CNF"),
    ("p wcnf 2 1 9\n5 1 -2 0\n", "WCNF"),
    ("NAME : t\nTYPE : TSP\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n1 2 3\n2 4 5\nEOF\n", "TSPLIB"),
    ("* #variable= 2 #constraint= 0\nmin: +1 x1 x2 ;\n", "OPB"),
    ("var 0..1: x;\nsolve minimize x;\n", "MiniZinc"),
]


@pytest.mark.parametrize(("content", "name"), FOREIGN, ids=[name for _, name in FOREIGN])
def test_by_its_content(read, content, name):
    with pytest.raises(InputError, match=f"this is .*{name}"):
        read(content)


def test_by_its_suffix_where_the_content_is_silent(read):
    with pytest.raises(InputError, match="WCNF"):
        read("5 1 0\n3 -1 0\n", "new.wcnf")
    assert read("5 1 0\n", "new.wcnf", format="edgelist").n == 2


@pytest.mark.parametrize("text", ["Maximize\n3 2\n1 2 1\n2 3 1\n", "CIN MIN 3\nMIN CHI 2\n"])
def test_a_title_or_a_label_is_no_keyword(read, text):
    assert read(text).n == 3


def test_the_advice_for_lp_works(read):
    model, _ = dimod.cqm_to_bqm(dimod.lp.load(str(CASES / "model.lp")))
    assert values(read(json.dumps(model.to_serializable()))) == [0, -2, -1, 1]
