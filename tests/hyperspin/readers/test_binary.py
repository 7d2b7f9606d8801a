"""NumPy's and MATLAB's files, and what any file may be packed in."""

import bz2
import gzip
import io
import lzma
import pickle
import sys
import tarfile
import zipfile

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from hyperspin import InputError, load

from .reference import W, edge_lines, weights

TEXT = ("6 9\n" + edge_lines("{p} {q} {w}")).encode()


def saved(save, *arguments, **keywords):
    save(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(name, content):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as tar:
        member = tarfile.TarInfo(name)
        member.size = len(content)
        tar.addfile(member, io.BytesIO(content))
    return file.getvalue()


def matlab_73(matrix, rows=None):
    """Laid out as MATLAB does: a text header, then HDF5 with each array transposed."""
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as hdf:
        if sparse.issparse(matrix):
            group = hdf.create_group("J")
            group.attrs["MATLAB_sparse"] = np.uint64(matrix.shape[0])
            group["data"], group["jc"] = matrix.data, matrix.indptr.astype("u8")
            group["ir"] = (matrix.indices if rows is None else rows).astype("u8")
        else:
            hdf["J"] = matrix.T
        hdf["J"].attrs["MATLAB_class"] = np.bytes_("double")
        hdf["note"] = np.ones((2, 2), "u2")
        hdf["note"].attrs["MATLAB_class"] = np.bytes_("char")
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


FILES = {
    "plain.npy": saved(np.save, W),
    "fortran.npy": saved(np.save, np.asfortranarray(W, ">f4")),
    "unnamed.npz": saved(np.savez, W),
    "among others.npz": saved(np.savez_compressed, J=W, seed=3, h=np.ones(6), meta=np.array({}, object)),
    **{
        f"{kind}.npz": saved(sparse.save_npz, sparse.csr_array(W).asformat(kind))
        for kind in ("csr", "csc", "coo", "bsr", "dia")
    },
    "four.mat": saved(savemat, {"J": W}, format="4"),
    "five.mat": saved(
        savemat, {"n": 6, "J": W, "title": "text", "cells": np.array([[1, "a"], [2, "b"]], object)}
    ),
    "seven.mat": saved(savemat, {"J": sparse.csc_array(W)}, do_compression=True),
    "struct.mat": saved(savemat, {"Problem": {"name": "x", "A": sparse.csc_array(W), "aux": {"id": 3}}}),
    "dense 7.3.mat": matlab_73(W),
    "sparse 7.3.mat": matlab_73(sparse.csc_array(W)),
    "ascii.mat": saved(np.savetxt, W),
    "misnamed.txt": saved(np.save, W),
    "g.txt.gz": gzip.compress(TEXT),
    "g.bz2": bz2.compress(TEXT),
    "g.xz": lzma.compress(TEXT),
    "g.npy.gz": gzip.compress(saved(np.save, W)),
    "g.mat.gz": gzip.compress(saved(savemat, {"J": W})),
    "unpacked by a browser.gz": TEXT,
    "g.zip": zipped(**{"g/g.txt": TEXT, "__MACOSX/g/._g.txt": b"\0", "README.md": b"x"}),
    "g.tar.gz": tarred("g/g.txt", TEXT),
}


@pytest.mark.parametrize("name", FILES)
def test_files(read, name):
    assert np.array_equal(weights(read(FILES[name], name)), W)


@pytest.mark.parametrize("name", ["plain.npy", "csr.npz", "five.mat", "dense 7.3.mat", "g.xz", "g.zip"])
def test_standard_input(monkeypatch, name):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FILES[name])))
    assert np.array_equal(weights(load("-")), W)


def test_open_files():
    assert np.array_equal(weights(load(io.StringIO(TEXT.decode()))), W)
    assert np.array_equal(weights(load(io.BytesIO(TEXT))), W)


def test_the_name_inside_decides_the_reading(read):
    assert read(gzip.compress(TEXT), "q.sparse.gz").reading == "qubo"
    assert read(zipped(**{"q.sparse": TEXT})).reading == "qubo"


def test_arrays_that_are_left_out_are_named(read):
    assert "left out: seed, h" in read(FILES["among others.npz"]).notices[0]


@pytest.mark.parametrize(
    "content",
    [saved(np.savez, A=2 * W, B=W), saved(savemat, {"A": 2 * W, "B": W}), zipped(A=b"1 2 3", B=TEXT)],
    ids=["npz", "mat", "zip"],
)
def test_one_of_several_is_chosen_by_name(read, content):
    with pytest.raises(InputError, match=r"holds A.*B.*--variable"):
        read(content)
    assert np.array_equal(weights(read(content, variable="B")), W)


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("the file was unpickled",)


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, np.array([[Tripwire()]])),
        saved(np.savez, J=np.array([[Tripwire()] * 2] * 2)),
        pickle.dumps(Tripwire()),
    ],
    ids=["npy", "npz", "pickle"],
)
def test_nothing_is_unpickled(read, content):
    with pytest.raises(InputError, match="pickle"):
        read(content, "j.npy")


BAD = {
    "2 × 3": saved(np.save, np.zeros((2, 3))),
    "2 × 2 × 2": saved(np.save, np.zeros((2, 2, 2))),
    "at least one spin": saved(np.save, np.zeros((0, 0))),
    "real numbers": saved(np.save, np.array([["a"]])),
    "complex": saved(savemat, {"J": 1j * W}),
    "row 0, column 1: inf": saved(np.save, np.array([[0, np.inf], [1, 0]])),
    "row 1, column 2: nan": matlab_73(np.array([[0, np.nan], [1, 0]])),
    "no square matrix, only h": saved(savemat, {"h": np.ones(4), "n": 4}),
    "indices must be < 6": matlab_73(sparse.csc_array(W), rows=np.full(18, 99)),
    "must be < 2": saved(np.savez, format="csr", shape=[2, 2], data=[1.0], indices=[7], indptr=[0, 1, 1]),
    "save the sheet as CSV": zipped(**{"xl/workbook.xml": b""}),
    "archive is empty": zipped(),
    "layers deep": gzip.compress(gzip.compress(gzip.compress(gzip.compress(TEXT)))),
}


@pytest.mark.parametrize("message", BAD)
def test_refusals(read, message):
    with pytest.raises(InputError, match=message):
        read(BAD[message])


@pytest.mark.parametrize(
    "name",
    ["plain.npy", "csr.npz", "five.mat", "seven.mat", "dense 7.3.mat", "g.txt.gz", "g.xz", "g.bz2", "g.zip"],
)
def test_a_file_cut_short_is_refused(read, name):
    with pytest.raises(InputError, match=r"cut short|not a readable"):
        read(FILES[name][: len(FILES[name]) * 2 // 3], name)
