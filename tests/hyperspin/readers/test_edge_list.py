import io

import networkx as nx
import numpy as np
import pytest

from hyperspin import InputError

from .reference import CITIES, EDGES, NUMBERS, W, edge_lines, weights

PLAIN = edge_lines("{p} {q} {w}")
LETTERS = list("uvwijk")
NUMBERED = {
    "no header": PLAIN,
    "header with a word": "6 9 J\n" + PLAIN,
    "count of vertices alone": "6\n" + PLAIN,
    "indented": "  6   9\n" + edge_lines("   {p}   {q}  {w}  "),
    "tabs and spaces": "6 9\n" + edge_lines("{p} {q}\t{w}"),
    "doubled tabs": edge_lines("{p}\t\t{q}\t{w}"),
    "commas": "6,9\n" + edge_lines("{p},{q},{w}"),
    "commas below a typed header": "6 9\n" + edge_lines("{p}, {q}, {w}"),
    "padded header": "6;9;\n" + edge_lines("{p};{q};{c}"),
    "bars": edge_lines("{p}|{q}|{w}"),
    "decimal commas between spaces": "6 9\n" + edge_lines("{p} {q} {c}"),
    "decimal commas between tabs": edge_lines("{p}\t{q}\t{c}"),
    "quoted decimal commas": edge_lines('{p},{q},"{c}"'),
    "all quoted": '"6" "9"\n' + edge_lines('"{p}" "{q}" "{w}"'),
    "savetxt": edge_lines("{p:.18e} {q:.18e} {w:.18e}"),
    "savetxt with counts": "6.0e+00 9.0e+00\n" + edge_lines("{p:.1f} {q:.1f} {w:+.3f}"),
    "savetxt with names": "# weight,source,target\n" + edge_lines("{w},{p},{q}"),
    "savetxt with three decimals": edge_lines("{p:.3f} {q:.3f} {w:.3f}") + "% end\n",
    "fortran": "6 9\n" + edge_lines("{p} {q} {w}D+00"),
    "typographic minus": PLAIN.replace("-", "−").replace(" ", "\u00a0"),
    "comments": "# one, two; three\n% four\n6 9 # counts\n" + edge_lines("{p} {q} {w} # it's, an edge\n// x"),
    "fence": "```text\n6 9\n" + PLAIN + "```\n",
    "statements": edge_lines("{p} {q} {w};"),
    "title of two words": "My graph\n6 9\n" + PLAIN,
    "title with a number": "Graph 1\n6 9\n" + PLAIN,
    "title of three words with a number": "Test graph 2\n6 9\n" + PLAIN,
    "title that starts with a year": "2024 run of the ring\n6 9\n" + PLAIN,
    "title and no counts": "My test graph\n" + PLAIN,
    "counts, then names": "6 9\ni j w\n" + PLAIN,
    "names": "u v w\n" + PLAIN,
    "names in another order": "Weight (dB),TO,From\n" + edge_lines("{w},{q},{p}"),
    "names in another language": "Von;Nach;Gewicht\n" + edge_lines("{p};{q};{c}"),
    "pandas with its index": ",source,target,weight\n" + edge_lines("{k},{p},{q},{w}"),
    "pandas with index and other names": ",a,b,c\n" + edge_lines("{k},{p},{q},{w}"),
    "pandas with index and no names": ",0,1,2\n" + edge_lines("{k},{p},{q},{w}"),
    "R": '"","from","to","weight"\n' + edge_lines('"{k}",{p},{q},{w}'),
    "R without a corner": '"from" "to" "weight"\n' + edge_lines('"{k}" {p} {q} {w}'),
    "Gephi": "Source,Target,Type,Id,Label,Weight\n" + edge_lines("{p},{q},Undirected,{k},,{w}"),
    "MATLAB table": "EndNodes_1,EndNodes_2,Weight\n" + edge_lines("{p},{q},{w}"),
    "sheet with a margin": ",,,\n,Edges,,\n,i,j,J\n" + edge_lines(",{p},{q},{w},"),
    "separator line": "sep=;\nnode1;node2;value\n" + edge_lines("{p};{q};{c}"),
    "nested lists": str([list(edge) for edge in EDGES]),
}
NAMED = {
    "tabs": (edge_lines("{p}\t{q}\t{w}", CITIES), CITIES),
    "commas": (edge_lines("{p},{q},{w}", CITIES), CITIES),
    "quotes": (edge_lines('"{p}" "{q}" {w}', CITIES), CITIES),
    "title": ("Flights 2024;;\n;;\nStart;Ziel;Preis\n" + edge_lines("{p};{q};{c}", CITIES), CITIES),
    "weight first": ("Preis,Start,Ziel\n" + edge_lines("{w},{p},{q}", CITIES), CITIES),
    "labels like column names": (edge_lines("{p} {q} {w}", LETTERS), LETTERS),
    "decomposed accent": (edge_lines("{p},{q},{w}", CITIES).replace("ü", "u\u0308", 1), CITIES),
    "names and numbers": (edge_lines("{p} {q} {w}", ["hub", *"23456"]), ["hub", *"23456"]),
    "zeros in front": (edge_lines("0{p} 0{q} {w}"), [f"0{k}" for k in NUMBERS]),
    "commas in labels": (edge_lines('"a,{p}","a,{q}",{w}'), [f"a,{k}" for k in NUMBERS]),
    "hash in labels": (edge_lines("Room #{p},Room #{q},{w}"), [f"Room #{k}" for k in NUMBERS]),
    "past 2**53": (edge_lines("{p} {q} {w}", big := [2**60 + k for k in NUMBERS]), big),
    "past 2**64": (edge_lines("{p} {q} {w}", big := [2**70 + k for k in NUMBERS]), big),
    "negative": (edge_lines("{p} {q} {w}", signed := [-3, -1, 0, 4, 90, 7]), signed),
}


@pytest.mark.parametrize("form", NUMBERED)
def test_forms_of_a_numbered_list(read, form):
    problem = read(NUMBERED[form])
    assert (problem.reading, list(problem.labels)) == ("maxcut", NUMBERS)
    assert np.array_equal(weights(problem), W)


@pytest.mark.parametrize("form", NAMED)
def test_labels_are_kept(read, form):
    text, labels = NAMED[form]
    assert np.array_equal(weights(read(text), labels), W)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
@pytest.mark.parametrize("data", [True, ["weight"]])
def test_what_networkx_writes(read, delimiter, data):
    graph = nx.Graph((p, q, {"colour": "#f00, dark", "weight": np.float64(w)}) for p, q, w in EDGES)
    nx.write_edgelist(graph, file := io.BytesIO(), delimiter=delimiter, data=data)
    assert np.array_equal(weights(read(file.getvalue())), W)


@pytest.mark.parametrize("data", [True, False])
def test_a_networkx_lattice_has_tuples_for_labels(read, data):
    graph = nx.grid_2d_graph(3, 4)
    problem = read("\n".join(nx.generate_edgelist(graph, data=data)))
    assert np.array_equal(weights(problem, [str(node) for node in graph]), nx.to_numpy_array(graph))


@pytest.mark.parametrize(
    ("text", "options", "labels", "total", "notice"),
    [
        ("4 0\n", {}, [1, 2, 3, 4], 0, ""),
        ("2 1\n1 2\n", {}, [1, 2], 1, "--header no"),
        ("2 1\n1 2 5\n", {}, [1, 2], 5, ""),
        ("1 2 5\n", {}, [1, 2], 5, ""),
        ("1 2\n", {"header": False}, [1, 2], 1, ""),
        ("4 2\n1 2\n2 3\n", {}, [1, 2, 3, 4], 2, "--header no"),
        ("4 2\n1 2\n2 3\n", {"header": "no"}, [1, 2, 3, 4], 3, ""),
        ("5 2\n1 2\n2 3\n", {"header": "yes"}, [1, 2, 3, 4, 5], 2, ""),
        ("1 2\n2 3\n3 1\n", {}, [1, 2, 3], 3, ""),
        ("0 1\n1 2\n2 0\n", {}, [0, 1, 2], 3, ""),
        ("4 1\n1 2\n2 3\n3 4\n", {}, [1, 2, 3, 4], 4, "--header yes"),
        ("1 2 1\n2 3 1\n1 3 1\n", {}, [1, 2, 3], 3, "--format dense"),
        ("0 1 1\n1 2 1\n", {}, [0, 1, 2], 2, ""),
        ("3 2\n1 2 5\n2 3\n", {}, [1, 2, 3], 6, "the first on line 3"),
        ("3 2\n1 2 5\n2 3 0\n", {}, [1, 2, 3], 5, ""),
        ("1 2 0\n2 3 0\n7 8 0\n3 7 1\n", {}, [1, 2, 3, 7, 8], 1, ""),
        ("3 2\n1 2 5\n2 1 5\n2 3 1\n3 2 1\n", {}, [1, 2, 3], 6, "counts once"),
        ("4 4 2\n1 2 5\n2 3 1\n", {"header": True}, [1, 2, 3, 4], 6, ""),
        ("a b\nb c\n", {}, ["a", "b", "c"], 2, ""),
        ("a b\nc d\n", {}, ["a", "b", "c", "d"], 2, "--header yes"),
        ("a,b\nc,d\n", {"header": True}, ["c", "d"], 1, ""),
        ("a,b\nc,d\n", {"header": False}, ["a", "b", "c", "d"], 2, ""),
        ("source,target\nc,d\n", {}, ["c", "d"], 1, ""),
        ("u,v\n1,2\n", {}, [1, 2], 1, ""),
        ("source target\nsource a\na target\n", {}, ["source", "target", "a"], 3, ""),
        ("a b\nb c 3\nc a 2\n", {}, ["a", "b", "c"], 6, "the first on line 1"),
        *(
            (f"{one},b,1\nb,{other},1\n", {}, [one, "b", other], 2, "two vertices")
            for one, other in (
                ("a", "A"),
                ("ＮＴＴ", "ntt"),
                ("ｿﾆｰ", "ソニー"),
                ("ﬁn", "fin"),
                ("Inc.", "Inc"),
                ("東京。", "東京"),
                ("x  y", "x y"),
            )
        ),
        ("x.y,b,1\nb,xy,1\n", {}, ["x.y", "b", "xy"], 2, ""),
        ("a,b,1\n#c,a,1\n", {}, ["a", "b"], 1, "line 2 is skipped as a comment"),
        ("0,1,2\n5,6,7\n", {"header": True}, [5, 6], 7, ""),
        ("0,1,2\n5,6,7\n", {}, [0, 1, 5, 6], 9, "pandas"),
        ("1 2 5 1700\n2 3 1 1800\n", {"columns": "1,2,3"}, [1, 2, 3], 6, ""),
        ("x,y,cost,km\na,b,3,9\n", {"columns": "x,y,km"}, ["a", "b"], 9, ""),
        ("x,y,cost,km\na,b,3,9\n", {"columns": ["x", "y"]}, ["a", "b"], 1, ""),
        ("from,to,km\na,b,9\n", {}, ["a", "b"], 9, "'km' is read as the weights"),
        ("from,to,year\na,b,1999\n", {}, ["a", "b"], 1, "counts as 1"),
        ("from,to,weight\na,b,\n", {}, ["a", "b"], 1, "counts as 1"),
        ("1 2 1\n2 3 1\n3 l 1\n3 4 1\n", {}, ["1", "2", "3", "l", "4"], 4, "line 3: 'l' is read as a vertex"),
        ("a b {'km': 3}\n", {}, ["a", "b"], 1, "--columns"),
        ("a b {'km': 3}\n", {"columns": "1,2,km"}, ["a", "b"], 3, ""),
        ("1.1 1.2 4\n", {"format": "edgelist"}, ["1.1", "1.2"], 4, ""),
    ],
)
def test_small_lists(read, text, options, labels, total, notice):
    problem = read(text, **options)
    assert (list(problem.labels), weights(problem).sum() / 2) == (labels, total)
    assert notice in " ".join(problem.notices) if notice else not problem.notices


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("6 8\n" + PLAIN, "promises 8 edges, and 9 were found"),
        ("6 9\n", "promises 9 edges, and 0 were found"),
        ("5 6\n1 2\n2 3\n", "--header yes or --header no"),
        ("3 2\n1 2\n2 4\n", "line 3: vertex 4 is out of the range 1 to 3.*--header no"),
        ("3 2\n0 1 1\n\n2 3 1\n", "line 4: vertex 3 is out of the range 0 to 2"),
        ("3 2\n1 2 1\n-1 3 1\n", "line 3: vertex -1 "),
        ("3 2\n1 2 1\n1.5 3 1\n", "line 3: '1.5' is not a vertex number"),
        ("3 2\n1 2 1\n1 x 1\n", "line 3: 'x' is not a vertex number"),
        ("3 1\n1 99999999999999999999999 1\n", "line 2: vertex 9+ is out"),
        ("3 2\n1 2 1\n2 3 1e999\n", "line 3.*not a finite number"),
        ("3 2\n1 2 1\n2 3 1_0\n", "line 3: '1_0' is not a finite number"),
        ("3 2\n1 2 1\n2 3 1 4\n", "line 3.*4 fields"),
        ("3 2\n1 2 1\n2\n", "line 3.*two vertices"),
        ("1 2 1\n2 3 1\n3 4 1\n1 2 1\n", "line 4: the pair 1, 2 repeats line 1"),
        ("1 2 1\n2 1 1\n2 3 1\n3 4 1\n", "line 2: .*not every edge is listed in both"),
        ("1 2 1\n2 1 1\n2 3 1\n3 2 4\n", "line 4: the pair 3, 2 repeats line 3"),
        ("1 2 0\n2 3 1\n3 4 1\n1 2 0\n", "line 4"),
        ("3 3\n1 1 2\n1 2 1\n1 1 2\n", "line 4: the pair 1, 1 repeats line 2"),
        ("4 4 3\n1 2 5\n2 3 1\n3 4 1\n", "header 'n n m'"),
        ("from,to\n1,2\nNaN,3\n", "line 3: 'NaN' stands where a vertex"),
        ("target,weight\n1,2\n2,3\n4,1\n", "--columns"),
        ("a,b\nc,d\n", "could be a header or an edge"),
        ("from,to,km,hours\na,b,3,9\n", "--columns"),
        ("1 2 5 1700\n2 3 1 1800\n", "--columns"),
        ("source,target,weight\n", "no edges"),
        ("source;target;weight\na;b;1\nTotal;;1\n", "line 3"),
        ("a,b,n/a\nb,c,1\n", "line 1: 'n/a' is not a finite"),
        ("a,b,about 3\nb,c,1\n", "line 1: 'about 3' is not a finite"),
        ("1,2,1\n2,3,#DIV/0!\n", "line 2: '#DIV/0!'"),
        ("1 2 1\n2 3 #N/A\n", "line 2: '#N/A'"),
        ("1,2,1\n2,3,1,5\n3,4,2\n4,5,2\n5,6,1\n", "line 2.*4 fields"),
        ("a b {'weight': __import__('os')}\n", "line 1.*not a finite number"),
        ("a b {'weight': 3\n", "line 1.*not a dictionary"),
        ('a,b,1\n"b,c,1\n', "line 2: a quoted cell"),
        ("0.5 0.1 2\n0.3 0.2 1\n", "line 1: '0.5' is not a vertex number"),
        ("2 1\n1 2 1e308\n", "scale them down"),
    ],
)
def test_refusals_name_file_line_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"problem.txt: .*{message}"):
        read(text)


def test_a_late_row_that_differs_from_the_first_ones_is_read_in_full(read):
    rows = "".join(f"{k} {k + 1} 1\n" for k in range(1, 100))
    assert weights(read(rows + "1 3 0.5\n"))[0, 2] == 0.5
    assert weights(read(rows + "% late\n1 3 0,5\n"))[0, 2] == 0.5
    assert read(rows + "1 x 1\n").labels[-1] == "x"


def test_dimod_declares_the_reading_in_a_comment(read):
    problem = read("# vartype=SPIN\n0 0 2.000000\n0 1 -1.000000\n")
    assert (problem.reading, problem.energy(np.array([[-1.0], [-1.0]]))) == ("ising", -3)
