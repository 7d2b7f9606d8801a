"""Problems small enough to try every state."""

import itertools

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

import hyperspin


def brute_force(problem):
    states = np.array(list(itertools.product([1.0, -1.0], repeat=problem.n))).T
    linear = 0 if problem.fields is None else problem.fields @ states
    return (linear - np.sum(states * (problem.couplings.dense() @ states), axis=0)).min() + problem.offset


@st.composite
def problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, reading = draw(st.integers(1, 10)), draw(st.sampled_from(["maxcut", "couplings", "ising", "qubo"]))
    weights = rng.integers(*draw(st.sampled_from([(-1, 2), (0, 2), (-50, 51)])), (n, n))
    upper = np.triu(weights * (rng.random((n, n)) < draw(st.sampled_from([0.2, 0.6, 1.0]))))
    storage = draw(st.sampled_from([np.asarray, sparse.csr_array]))
    return hyperspin.load(storage(upper * draw(st.sampled_from([1.0, 1e-9, 1e12]))), reading=reading)
