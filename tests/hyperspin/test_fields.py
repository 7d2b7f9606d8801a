"""`--fields`, and what a run keeps of blocks, complex couplings and fields."""

import csv
import io
import json

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

from hyperspin import InputError, load, solve
from hyperspin.saving.initial import initial_spins
from hyperspin.saving.runfile import read_run

from .readers.test_binary import saved
from .readers.test_blocks import C
from .readers.test_complex import J
from .test_saved_runs import assert_same, stop_at

RING = nx.cycle_graph(range(1, 6))
H = np.array([[0.5, -1], [2, 0], [0, 0.25], [-1, 1], [3, 1.5]])
QUICK = {"seed": 1, "trips": 200, "repeats": 2, "threads": 1, "engine": "plain", "samples": 5}


def spins(n, dim):
    vectors = np.random.default_rng(0).normal(size=(n, dim))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def lines(template):
    return "".join(template.format(k=k + 1, x=H[k, 0], y=H[k, 1]) + "\n" for k in (4, 2, 0, 1, 3))


@pytest.mark.parametrize(
    "source",
    [
        H,
        pd.DataFrame(H),
        pd.DataFrame(H, range(1, 6))[::-1],
        {k + 1: H[k] for k in (4, 2, 0, 1, 3)},
        saved(np.save, H),
        saved(np.savez, J=np.eye(5), B=H),
        saved(savemat, {"J": np.eye(5), "h": H, "xy": 2 * H}),
        saved(np.savetxt, H, header="hx hy"),
        pd.DataFrame(H).to_csv().encode(),
        json.dumps(H.tolist()).encode(),
        lines("{k} {x} {y}").encode(),
        ("hy;site;hx;x;y;note\n" + lines("{y};{k};{x};1;2;ok").replace(".", ",")).encode(),
    ],
    ids=range(12),
)
def test_vectors_in_any_form(source):
    problem, state = (
        load(RING, fields=io.BytesIO(source) if isinstance(source, bytes) else source),
        spins(5, 2),
    )
    assert (problem.reading, problem.dim) == ("ising", 2) and "read as ising" in problem.notices[0]
    assert problem.energy(state) == pytest.approx(np.sum(H * state) + np.sum(state * np.roll(state, 1, 0)))


@pytest.mark.parametrize("header", ["", "hx,hy,site\n", "hx,hy,atom\n"])
def test_labels_may_come_last(header):
    graph = nx.relabel_nodes(RING, "s{}".format)
    assert load(graph, fields=io.StringIO(header + lines("{x},{y},s{k}"))).fields.tolist() == H.tolist()


def test_one_number_a_spin_leaves_the_dimension_free():
    h = H[:, 0]
    files = (
        saved(np.savetxt, h),
        saved(np.savetxt, [h]),
        saved(savemat, {"h": h}),
        lines("{k},{x}").encode(),
    )
    for source in (h, *map(io.BytesIO, files), {1: 0.5, 2: 2, 4: -1, 5: 3}):
        problem = load(RING, fields=source)
        assert (problem.fields.tolist(), problem.dim) == (h.tolist(), None)
    assert (load(RING, fields=H[:, :1]).fields.shape, load(RING, fields=H[:, :1]).dim) == ((5,), 1)


def test_bare_values_follow_the_order_of_the_nodes_with_a_note():
    problem = load(nx.path_graph([2, 0, 1]), fields=[5, 6, 7])
    assert problem.fields.tolist() == [5, 6, 7] and "not that of its numbers: 2, 0, 1" in problem.notices[-1]


@pytest.mark.parametrize("maximize", [False, True])
def test_fields_add_to_the_linear_terms_with_the_users_sign(maximize):
    matrix, state = np.triu(C[:5, :5]), spins(5, 2)
    plain = load(matrix, reading="ising", maximize=maximize)
    for problem in (load(plain, fields=H), load(matrix, reading="ising", fields=H, maximize=maximize)):
        assert problem.energy(state) == pytest.approx(plain.energy(state) + np.sum(H * state))


def test_complex_fields_and_fields_of_blocks():
    h, z = H @ [1, 1j], spins(5, 2) @ [1, 1j]
    polar = saved(np.savetxt, np.c_[np.angle(h), abs(h)], header="phase abs", comments="")
    for source in (h, H, io.BytesIO(saved(np.savetxt, h)), io.BytesIO(polar)):
        energy = load(J, fields=source).energy(spins(5, 2))
        assert energy == pytest.approx((np.vdot(h, z) - np.vdot(z, J @ z)).real)
    flat, state = np.arange(9.0), spins(3, 3).ravel()
    for source in (flat, flat.reshape(3, 3)):
        energy = load(C, block=3, fields=source).energy(spins(3, 3))
        assert energy == pytest.approx(flat @ state - state @ C @ state)


@pytest.mark.parametrize(
    ("problem", "fields", "options", "message"),
    [
        (RING, H, {"reading": "maxcut"}, "a cut has no fields"),
        (J.real, H, {"reading": "qubo"}, "diagonal of Q"),
        (RING, H[:4], {}, "fields: it has 4 rows of 2, and the problem has 5 spins"),
        (RING, [1, 2, np.nan, 4, 5], {}, "spin 3 has nan"),
        (RING, {0: 1}, {}, "labels that the problem lacks: 0"),
        (RING, io.StringIO("0 1\n1 1\n2 1\n3 1\n4 1\n"), {}, "lacks: 0; spins without a value: 5"),
        (RING, io.StringIO("1\n2\nnan\n4\n5\n"), {}, "line 3"),
        (RING, 0.5, {}, "not float"),
        (RING, H * 1j, {}, "the fields are complex"),
        (RING, np.full(5, 1e308), {}, "more than a double"),
        (C, np.ones((3, 2)), {"block": 3}, "2 real components, and each spin has 3"),
        (C, np.ones(3), {"block": 3}, "and each spin has 3"),
        (J, np.ones((5, 3)), {}, "a multiple of 2"),
        (RING, H, {"dim": 3}, "from its fields"),
    ],
)
def test_refusals(problem, fields, options, message):
    with pytest.raises(InputError, match=message):
        solve(problem, fields=fields, **options)


@pytest.mark.parametrize(
    ("source", "options", "format"),
    [
        (J, {}, 2),
        (sparse.csr_array(C), {"block": 3, "fields": np.arange(9.0), "maximize": True}, 2),
        (RING, {"fields": H}, 2),
        (J.real, {"block": 1}, 2),
        (J.real, {"maximize": True}, 2),
        (RING, {"fields": H[:, 0]}, 1),
    ],
)
def test_a_stopped_run_keeps_its_problem_and_ends_on_the_same_bits(tmp_path, source, options, format):
    path, problem = tmp_path / "run.h5", load(source, **options)
    with pytest.raises(KeyboardInterrupt):
        solve(source, out=path, progress=stop_at(1), **options, **QUICK)
    assert_same(result := solve(resume=path, **options), solve(problem, **QUICK))
    assert_same(read_run(path).result, result)
    assert read_run(path).problem.energy(result.spins) == problem.energy(result.spins) == result.energy
    with h5py.File(path) as file:
        assert file.attrs["format"] == format


def test_a_resumed_run_refuses_other_blocks_and_fields(tmp_path):
    solve(C, block=3, fields=np.arange(9.0), out=(path := tmp_path / "run.h5"), **QUICK)
    for source, options in ((C, {"block": 3}), (C, {"block": 9}), (None, {"fields": np.ones(9)})):
        with pytest.raises(InputError, match="another problem"):
            solve(source, resume=path, **options)


def test_complex_spins_go_out_and_come_back(cli, tmp_path):
    run, table, matrix = tmp_path / "run.h5", tmp_path / "spins.csv", tmp_path / "J.npy"
    result, problem = solve(J, out=run, **QUICK), load(J)
    z = result.complex_spins
    assert result.energy == pytest.approx(-np.vdot(z, J @ z).real)
    assert f"{result.phases[3]:+.6f}" in cli("solve", "--resume", run).out
    assert cli("plot", run, "-o", table).code == 0
    assert [float(row["phase"]) for row in csv.DictReader(table.read_text().splitlines())] == list(
        result.phases
    )
    np.save(matrix, z)
    np.savetxt(text := tmp_path / "z.txt", z)
    np.savetxt(phases := tmp_path / "phases.txt", result.phases, header="phase", comments="")
    for source in (z, [z, z], dict(enumerate(z)), table, matrix, text, phases):
        assert np.allclose(initial_spins(source, problem, 2), result.spins)
    table.write_text(table.read_text().replace(repr(float(result.phases[2])), "7"))
    with pytest.raises(InputError, match=r"line 4.* a phase that disagree"):
        initial_spins(table, problem, 2)


def test_no_output_replaces_the_fields(cli, tmp_path):
    np.save(matrix := tmp_path / "J.npy", J)
    np.savetxt(fields := tmp_path / "h.txt", H)
    outcome = cli("solve", matrix, "--fields", fields, "--out", fields)
    assert outcome.code == 2 and "also fields" in outcome.err and np.array_equal(np.loadtxt(fields), H)


def test_a_sweep_notices_other_fields_and_blocks(cli, tmp_path):
    np.save(tmp_path / "C.npy", C)
    spec = '[problem]\nfile = "C.npy"\nfields = "h.txt"\nblock = {}\n'
    spec += '[settings]\ntrips = 100\nrepeats = 1\nengine = "plain"'

    def sweep(block, field):
        np.savetxt(tmp_path / "h.txt", np.full(9, field))
        (tmp_path / "sweep.toml").write_text(spec.format(block))
        return cli("sweep", tmp_path / "sweep.toml", "-o", tmp_path / "out", "--workers", 0)

    assert sweep(3, 1.0).code == 0
    assert "(the content of h.txt)" in sweep(3, 2.0).err
    assert "(problem.block)" in sweep(9, 1.0).err
