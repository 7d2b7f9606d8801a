"""Runs give the releases' bits, and what those saved goes on to the same end."""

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
from tests.release.pin import (
    FIRST_RUNS,
    INTERRUPTED,
    RUNS,
    WRITES,
    bits_of,
    matrix,
    report_of,
    stop_after,
    stored,
    whole_run,
    writes_of,
)
from tests.release.pinned import (
    FIRST,
    RELEASES,
    SECOND,
    differences,
    for_each_release,
    is_current,
    pinned,
    slow_unless,
)

# With those of release 0.1.0, these run in `make test`. They were chosen to share their kernels.
QUICK = {
    *FIRST_RUNS, "fitted", "paper float", "paper warm", "auto float xy", "auto counted", "auto assignment",
    "auto blocks", "auto blocks fields", "auto noisy", "auto glide", "auto glide taken back", "auto warm xy",
    "auto warm max-cut", "auto warm qubo", "auto target max-cut", "auto target in a trial", "auto target xy",
    "auto own feedback",
}  # fmt: skip


# The runs of preset `auto` that are meant to differ from the releases', and why.
CHANGED = dict.fromkeys(("auto warm xy", "auto warm max-cut", "auto warm qubo"), "the start has noise")
CHANGED["auto target xy"] = "it stops 6e-6 above its minimum, and was called settled"
CHANGED["auto float chaos"] = "two repeats end dark between bursts, and were dropped with their answers"


def holding(name):
    """The releases whose bits a run must have. `auto` may change with the version, which keys a sweep's
    points. The other presets keep their bits for good."""
    releases = [release for release in RELEASES if name in pinned(release, "bits")]
    if not name.startswith("auto"):
        return releases
    return [release for release in releases[-1:] if name not in CHANGED or is_current(release)]


@pytest.mark.parametrize("name", [slow_unless(name in QUICK, name) for name in RUNS if holding(name)])
def test_a_run_has_the_bits_and_the_report_of_the_releases(name, monkeypatch):
    if "target" in name:  # it stops after a batch, whose width the vector units decide
        monkeypatch.setenv("HYPERSPIN_VECTORS", "portable")
    bits, report = whole_run(name)
    for release in holding(name):
        if release != FIRST:  # which kept only the hashes
            assert not differences(pinned(release, "reports")[name], report)
        assert bits == pinned(release, "bits")[name]


@pytest.mark.parametrize("name", WRITES)
def test_a_given_build_is_loaded_with_the_words_of_the_release(name):
    assert writes_of(name) == pinned(SECOND, "writes")[name]


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ({"a": 7, "b": [{"c": 0.5 + 1e-13, "new": 1}], "d": 2}, []),
        ({"b": [{"c": 0.5}], "d": 2}, [".a is missing"]),
        ({"a": 7, "b": [{"c": 0.5001}], "d": 3}, [".b[0].c was 0.5, and is 0.5001", ".d was 2, and is 3"]),
        ({"a": 7, "b": [], "d": 2}, [".b was [{'c': 0.5}], and is []"]),
    ],
)
def test_a_changed_report_would_be_seen(now, expected):
    assert differences({"a": None, "b": [{"c": 0.5}], "d": 2}, now) == expected


def assert_ends_as_pinned(release, name, folder):
    path = stored(release, f"runs/{name}.h5", folder)
    assert read_run(path).result is None
    result, ending = hyperspin.solve(resume=path), pinned(release, "endings")[name]
    assert (result.spins.tolist(), result.trips) == (ending["spins"], ending["trips"])
    assert result.energies == pytest.approx(ending["energies"], rel=1e-12)  # summed by the BLAS at hand
    if release != FIRST:
        assert not differences(ending["report"], report_of(result))
        assert bits_of(result) == ending["bits"]


@pytest.mark.parametrize("name", INTERRUPTED[SECOND.name])
def test_an_interrupted_run_goes_on_to_the_same_bits(name, tmp_path):
    assert_ends_as_pinned(SECOND, name, tmp_path)


@pytest.mark.parametrize(
    ("release", "name"),
    [
        *(slow_unless(True, FIRST, name) for name in INTERRUPTED[FIRST.name]),
        *(slow_unless(False, SECOND, name) for name in ("signs-first-batch", "noisy", "glide")),
    ],
)
def test_an_interrupted_run_goes_on_to_the_same_spins_under_other_presets(release, name, retune, tmp_path):
    retune()
    assert_ends_as_pinned(release, name, tmp_path)


def test_a_run_that_a_later_version_goes_on_with_names_both_versions(tmp_path, monkeypatch):
    path = shutil.copy(FIRST / "runs" / "auto-xy.h5", tmp_path)
    monkeypatch.setattr(hyperspin, "__version__", "8.0")
    with pytest.raises(KeyboardInterrupt):
        hyperspin.solve(resume=path, progress=stop_after(1))
    assert (read_run(path).version, read_run(path).plan["version"]) == ("8.0", "0.1.0")
    monkeypatch.setattr(hyperspin, "__version__", "9.0")
    result = hyperspin.solve(resume=path)
    assert (read_run(path).version, read_run(path).plan["version"]) == ("9.0", "0.1.0")
    assert result.notices == ("hyperspin 0.1.0 planned this run; 9.0 went on with that plan",)
    assert result.spins.tolist() == pinned(FIRST, "endings")["auto-xy"]["spins"]
    hyperspin.solve(resume=FIRST / "runs" / "finished.h5", out=path)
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


@for_each_release
def test_a_finished_run_opens_whole_and_can_be_drawn(release, cli, tmp_path):
    path = stored(release, "runs/finished.h5", tmp_path)
    saved, result = read_run(path), hyperspin.solve(resume=path)
    assert (saved.version, result.seed, result.repeats) == (release.name, 3, 8)
    assert result.trace.amplitudes.shape == (5, 14)
    assert saved.problem.scores(result.spins) == {"energy": result.energy, "cut": result.cut}
    assert np.min(result.energies) == result.energy
    assert cli("plot", path, "-o", tmp_path / "run.png").code == 0
