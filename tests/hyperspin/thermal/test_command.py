"""`hyperspin sample`: its report, its file, its picture and its refusals."""

import h5py
import numpy as np
import pytest

import hyperspin
from benchmarks import magnets
from hyperspin import InputError
from hyperspin.pictures.samples import samples_figure
from hyperspin.saving.sample_file import read_samples
from tests.hyperspin.pictures import faults_of, texts_of

RING, QUICK = magnets.ring(6), {"step": 0.02, "spacing": 20, "seed": 1}
FLAGS = "--count", 30, "--step", 0.02, "--spacing", 20, "--seed", 1


@pytest.fixture
def ring(tmp_path):
    np.save(tmp_path / "ring.npy", RING.couplings.dense())
    return tmp_path / "ring.npy"


def test_the_report_the_file_and_python_agree(cli, ring, tmp_path, plain_layout):
    out, picture = tmp_path / "states.h5", tmp_path / "heat.svg"
    report = cli("sample", ring, "--temperature", "2, 0.5", *FLAGS, "-o", out, "--json").json
    found, (name, stored) = hyperspin.sample(ring, np.array([2, 0.5]), 30, **QUICK), read_samples(out)
    for key, value in report.items():
        assert np.array_equal(getattr(found, key), value) and np.array_equal(getattr(stored, key), value), key
    with h5py.File(out) as file:
        spins, energies = file["spins"][()], file["energies"][()]
        assert (file.attrs["format"], file.attrs["finished"], spins.shape) == (1, 1, (2, 30, 6, 2))
    assert report["mean_energy"] == pytest.approx(energies.mean(axis=1))
    assert report["specific_heat"] == pytest.approx(energies.var(axis=1) / (6 * np.array([4, 0.25])))
    assert report["magnetisation"] == pytest.approx(
        np.linalg.norm(spins.sum(axis=2), axis=2).mean(axis=1) / 6
    )
    assert cli("plot", out, "-o", picture).code == 0 and name.endswith("ring.npy") and picture.exists()
    assert "it holds samples, and not a run" in cli("solve", "--resume", out).err
    lines = cli("sample", ring, "--temperature", 2, *FLAGS).out.splitlines()
    assert lines[2].split()[:2] == ["T", "energy"] and lines[3].count("±") == 4


def test_the_picture_can_be_read(monkeypatch):
    found = hyperspin.sample(RING, [0.02, 1, 0.3], 40, **QUICK | {"spacing": 1})
    texts = texts_of(figure := samples_figure("$ring$", found), monkeypatch)
    assert not faults_of(figure, texts) and "not mixed" in dict(texts)
    assert figure.axes[0].lines[0].get_xydata()[1] == pytest.approx([0.3, found.mean_energy[2] / 6])


def test_an_interrupt_keeps_the_finished_temperatures(tmp_path):
    def stop(done, total):
        if done > 12:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stopped:
        hyperspin.sample(RING, [2, 1], 10, **QUICK, out=tmp_path / "some.h5", progress=stop)
    assert np.array_equal(read_samples(tmp_path / "some.h5")[1].spins, stopped.value.samples.spins)
    with h5py.File(tmp_path / "some.h5") as file:
        assert (file.attrs["finished"], file["temperatures"][()].tolist()) == (0, [2])


def test_a_file_that_cannot_be_written_loses_no_state(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    with pytest.raises(OSError) as failed:
        hyperspin.sample(RING, 1, 1, **QUICK, out=folder / "a.h5", progress=lambda *_: folder.rmdir())
    assert failed.value.samples.spins.shape == (1, 1, 6, 2)


@pytest.mark.parametrize(
    ("entry", "value", "cause"),
    [
        ("spins", None, "it lacks spins"),
        ("specific_heat", [1.0, 2.0], "specific_heat must be an array of numbers, of shape (1)"),
        ("count", "many", "count must be"),
        ("format", 2, "reads up to format 1"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(cli, tmp_path, entry, value, cause):
    hyperspin.sample(RING, 1, 2, **QUICK, out=(path := tmp_path / "states.h5"))
    with h5py.File(path, "r+") as file:
        holder = file.attrs if entry in file.attrs else file
        del holder[entry]
        if value is not None:
            holder[entry] = value
    done = cli("plot", path, "-o", tmp_path / "heat.png")
    assert done.code == 2 and cause in done.err


def test_energies_have_the_problems_offset_and_a_config_may_serve_solve_too(tmp_path):
    (config := tmp_path / "run.toml").write_text("dim = 3\nrepeats = 5\nrow_gains = true\ntrips = 9\n")
    problem = hyperspin.load(np.triu(np.arange(16.0).reshape(4, 4) - 6) / 8, reading="qubo")
    found = hyperspin.sample(problem, 1, 1, config=config, **QUICK)
    assert found.energies[0, 0] == pytest.approx(problem.energy(found.spins[0, 0]))
    assert found.spins.shape == (1, 1, 4, 3) and np.isnan(found.mean_energy_error)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--temperature 1 --dim 1", "Ising spins cannot be sampled: a pulse must cross a barrier"),
        ("--temperature 0", "temperature must be"),
        ("--temperature 1,-2", "temperature must be"),
        ("--temperature nan", "temperature must be"),
        ("--temperature 1,,2", "temperature must be"),
        ("--temperature []", "temperature is empty"),
        ("--temperature 1 --count 0", "count must be"),
        ("--temperature 1,2 --count 1e8", "too many to keep"),
        ("--temperature 1 --step 0", "step must be"),
        ("--temperature 1 --step 3", "follows no step above"),
        ("--temperature 1 --step 1e-12", "colder than"),
        ("--temperature 1 --step 1e-12 --backend float", "too slow"),
        ("--temperature 1 --spacing 0.5", "spacing must be"),
        ("--temperature 1 --trips 100", "unrecognized arguments: --trips"),
        ("--temperature 1 --plot heat.txt", "cannot draw to"),
        ("--temperature 1 -o {ring}", "would overwrite"),
    ],
)
def test_bad_input_is_refused_at_once(cli, ring, flags, cause):
    done = cli("sample", ring, "--count", 5, *flags.format(ring=ring).split())
    assert (done.code, len(done.err.splitlines())) == (2, 1) and cause in done.err


def test_what_would_spoil_the_distribution_is_refused():
    for name, value in {"row_gains": True, "anneal_from": 3, "schedule": [{"trips": 1}]}.items():
        with pytest.raises(InputError, match=f"so leave out {name}"):
            hyperspin.sample(RING, 1, 5, **{name: value})
