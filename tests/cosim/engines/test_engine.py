import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cosim.engines.machines import (
    ANNEALED,
    EVERY_FAULT,
    EVERY_MODE,
    ISING,
    PAPER,
    compare,
    graph,
    machine_of,
)

seeds = st.integers(0, 2**32 - 1)
stretches = st.lists(st.integers(0, 20), min_size=1, max_size=4)

MODES = {
    "paper": (PAPER, 2, {}),
    "ising": (ISING, 1, {"row_gains": True}),
    "annealed": (ANNEALED, 5, {"kept": 3, "row_gains": True}),
    "everything": (EVERY_MODE, 3, {"kept": 1, "watched": 2, "metric": True, "faults": EVERY_FAULT}),
}


@pytest.mark.parametrize("backend", ["golden", "float"])
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("density", "repeats"), [(0.6, 3), (0.03, 16)], ids=["dense", "sparse"])
@settings(max_examples=6)
@given(seed=seeds, n=st.sampled_from([33, 47, 48, 63, 64, 70]), stretches=stretches)
def test_compiled_equals_plain(backend, mode, density, repeats, seed, n, stretches):
    phases, dim, options = MODES[mode]
    machine = machine_of(graph(np.random.default_rng(seed), n, density), phases, dim, **options)
    compare(machine, backend, seed, repeats, stretches)
