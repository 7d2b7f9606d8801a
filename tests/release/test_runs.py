"""Runs give the release's bits, and what it saved goes on to the same end."""

import shutil

import numpy as np
import pytest
from scipy import sparse

import hyperspin
from cosim.setup.weights import quantize_weights
from hyperspin.saving import release_0_1_0
from hyperspin.saving.entries import Entries
from hyperspin.saving.runfile import read_run
from hyperspin.settings import Settings
from tests.hyperspin.retuning import retune as retune
from tests.release.pin import INTERRUPTED, RUNS, bits_of, matrix, stop_after, whole_run
from tests.release.pinned import RELEASE, pinned


@pytest.mark.parametrize("name", RUNS)
def test_a_run_has_the_bits_of_the_release(name):
    """`paper` keeps its bits for good. `auto` may change with the version, which keys a sweep's points."""
    same = bits_of(whole_run(name)) == pinned("bits")[name]
    assert same or (name.startswith("auto") and hyperspin.__version__ != RELEASE.name)


@pytest.mark.parametrize("name", INTERRUPTED)
def test_an_interrupted_run_goes_on_to_the_same_spins(name, retune, tmp_path):
    retune()
    path = shutil.copy(RELEASE / "runs" / f"{name}.h5", tmp_path)
    assert read_run(path).result is None
    result, ending = hyperspin.solve(resume=path), pinned("endings")[name]
    assert (result.spins.tolist(), result.trips) == (ending["spins"], ending["trips"])
    assert result.energies == pytest.approx(ending["energies"], rel=1e-12)  # summed by the BLAS at hand


def test_a_run_that_a_later_version_goes_on_with_names_both_versions(tmp_path, monkeypatch):
    path = shutil.copy(RELEASE / "runs" / "auto-xy.h5", tmp_path)
    monkeypatch.setattr(hyperspin, "__version__", "8.0")
    with pytest.raises(KeyboardInterrupt):
        hyperspin.solve(resume=path, progress=stop_after(1))
    assert (read_run(path).version, read_run(path).plan["version"]) == ("8.0", "0.1.0")
    monkeypatch.setattr(hyperspin, "__version__", "9.0")
    result = hyperspin.solve(resume=path)
    assert (read_run(path).version, read_run(path).plan["version"]) == ("9.0", "0.1.0")
    assert result.notices == ("hyperspin 0.1.0 planned this run; 9.0 went on with that plan",)
    assert result.spins.tolist() == pinned("endings")["auto-xy"]["spins"]
    hyperspin.solve(resume=RELEASE / "runs" / "finished.h5", out=path)
    assert read_run(path).version == "0.1.0"


def ring(n):
    spins = np.arange(n)
    upper = sparse.csr_array((np.ones(n), (spins, (spins + 1) % n)), shape=(n, n))
    return upper + upper.T


# The last column is what the release's own `plan` gave: repeats, settles, railed, and the rows' norm.
@pytest.mark.parametrize(
    ("couplings", "keywords", "pace", "expected"),
    [
        (matrix(40), {"dim": 1}, 1, (16, False, True, 2)),
        (matrix(40), {"dim": 2, "trips": 50}, 1, (8, False, True, 1)),
        (matrix(40), {"dim": 2, "trips": 50, "time_limit": 1, "repeats": 3}, 1, (3, True, True, 1)),
        (matrix(40), {"dim": 9}, 1, (1, True, True, 1)),
        (matrix(40), {"equalizer": "chain", "row_gains": True}, 1, (1, False, False, 2)),
        (matrix(90, 30, 100), {"dim": 1}, 1, (128, False, True, 2)),
        (matrix(90, 30, 100), {"dim": 1, "anneal_from": 1}, 1, (64, False, True, 2)),
        (ring(3000), {}, 1, (32, True, True, 1)),
        (ring(100_000), {"dim": 1}, 1, (9, False, True, 2)),
        (np.eye(400) - 1, {"dim": 1}, 0.006647, (16, False, True, 2)),
    ],
)
def test_what_the_release_did_not_store_follows_its_rules(couplings, keywords, pace, expected):
    settings, weights = Settings(**keywords), quantize_weights(hyperspin.load(couplings).couplings)
    dim = release_0_1_0.dim_of("couplings", settings)
    stored = {"row_gains": True, "trim_limit": 1.5 * pace, "anneal_from": dim}
    plan = release_0_1_0.plan_of(weights.couplings, weights.bits, dim, settings, Entries("", stored))
    assert (plan["repeats"], plan["settles"], plan["railed"]) == expected[:3]
    norms = weights.couplings.row_norms(expected[3])
    assert (plan["row_gains"] * norms)[norms > 0] == pytest.approx(np.median(norms[norms > 0]))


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
