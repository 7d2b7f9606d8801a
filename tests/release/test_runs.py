"""Runs give the release's bits, and what it saved goes on to the same end."""

import shutil

import numpy as np
import pytest

import hyperspin
from hyperspin.saving.runfile import read_run
from tests.release.pin import INTERRUPTED, RUNS, bits_of, whole_run
from tests.release.pinned import RELEASE, pinned


@pytest.mark.parametrize("name", RUNS)
def test_a_run_has_the_bits_of_the_release(name):
    """`paper` keeps its bits for good. `auto` may change with the version, which keys a sweep's points."""
    same = bits_of(whole_run(name)) == pinned("bits")[name]
    assert same or (name.startswith("auto") and hyperspin.__version__ != RELEASE.name)


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_run_goes_on_to_the_same_spins(name, tmp_path):
    path = shutil.copy(RELEASE / "runs" / f"{name}.h5", tmp_path)
    assert read_run(path).result is None
    result, ending = hyperspin.solve(resume=path), pinned("endings")[name]
    assert (result.spins.tolist(), result.trips) == (ending["spins"], ending["trips"])
    assert result.energies == pytest.approx(ending["energies"], rel=1e-12)  # summed by the BLAS at hand


def test_a_finished_run_opens_whole_and_can_be_drawn(cli, tmp_path):
    path = RELEASE / "runs" / "finished.h5"
    saved, result = read_run(path), hyperspin.solve(resume=path)
    assert (saved.version, result.seed, result.repeats, result.trace.amplitudes.shape) == (
        "0.1.0",
        3,
        8,
        (5, 14),
    )
    assert saved.problem.scores(result.spins) == {"energy": result.energy, "cut": result.cut}
    assert np.min(result.energies) == result.energy
    assert cli("plot", path, "-o", tmp_path / "run.png").code == 0
