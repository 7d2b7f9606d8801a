"""One small weighted graph, and how to tell whether a problem is that graph."""

import itertools
from pathlib import Path

import numpy as np

INPUTS = Path(__file__).parents[1] / "inputs"
CASES = Path(__file__).parents[1] / "cases"
EDGES = [
    (1, 2, 1.5),
    (1, 3, 2),
    (2, 3, -1),
    (2, 4, 3),
    (3, 5, 2.5),
    (4, 5, 1),
    (4, 6, -2),
    (5, 6, 4),
    (1, 6, 0.5),
]
NUMBERS = [1, 2, 3, 4, 5, 6]
CITIES = ["Zürich", "São Paulo", "Köln", "New York", "Århus", "Genève"]
W = np.zeros((6, 6))
for p, q, w in EDGES:
    W[p - 1, q - 1] = W[q - 1, p - 1] = w


def edge_lines(template, names=NUMBERS):
    return "".join(
        template.format(p=names[p - 1], q=names[q - 1], w=w, c=str(w).replace(".", ","), k=k) + "\n"
        for k, (p, q, w) in enumerate(EDGES)
    )


def matrix_lines(separator, names=None, spell="{:g}".format, matrix=W):
    rows = [[*([str(names[k])] if names else []), *map(spell, row)] for k, row in enumerate(matrix)]
    return "".join(separator.join(row) + "\n" for row in rows)


def weights(problem, names=None):
    """Edge weights under `maxcut`, J otherwise; rows in the order of `names`."""
    order = [list(problem.labels).index(name) for name in names or problem.labels]
    assert len(order) == problem.n
    return problem.couplings.dense()[np.ix_(order, order)] * (-2 if problem.reading == "maxcut" else 1)


def values(problem):
    """The energy of each of `states`."""
    return [problem.energy(s[:, None]) for s in states(problem.n)]


def states(n):
    return [np.array(signs, float) for signs in itertools.product((-1, 1), repeat=n)]
