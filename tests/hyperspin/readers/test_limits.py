"""Past a limit, the refusal comes before the memory is taken."""

import gzip
import io
import struct
import sys
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
from scipy import sparse

from hyperspin import InputError, load
from hyperspin.problems import limits

from .reference import CASES
from .test_binary import saved, zipped


def npy_header(shape):
    return saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


def hollow_hdf5():
    with h5py.File(file := io.BytesIO(), "w") as hdf:
        hdf.create_dataset("J", (40_000, 40_000), "f8", chunks=(100, 100))
    return file.getvalue()


def mat_element(packed):
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed


VAST = {
    "spins": b"4000000000 1\n1 2 1\n",
    "edges": b"5 4000000000\n1 2 1\n",
    "dimacs": b"p edge 4000000000 0\n",
    "qbsolv": b"p qubo 0 4000000000 0 0\n",
    "qs": b"# Vars Non-zeros\n4000000000 0\n",
    "qs entries": b"# Vars Non-zeros\n5 4000000000\n",
    "or-library": b"1\n4000000000 1\n1 2 1\n",
    "json": b'{"num_variables": 4000000000}',
    "json entries": b'{"num_interactions": 4000000000}',
    "json nesting": b'{"a": ' * 100_000,
    "json label": b'{"variable_ids": [' + b"[" * 500 + b"]" * 500 + b"]}",
    "gml nesting": b"graph [" + b" a [" * 100_000,
    "graphml nesting": b"<graphml>" + b"<a>" * 100_000,
    "coordinates": b"%%MatrixMarket matrix coordinate real general\n4000000000 4000000000 0\n",
    "array": b"%%MatrixMarket matrix array real general\n60000 60000\n1\n",
    "row": b"0 " * 60_000,
    "line": b"1" * (limits.MAX_LINE_LENGTH + 1),
    "npy": npy_header((40_000, 40_000)),
    "npz": zipped(**{"J.npy": npy_header((40_000, 40_000))}),
    "sparse npz": saved(sparse.save_npz, sparse.coo_array((10**10, 10**10))),
    "hdf5": hollow_hdf5(),
    "mat": mat_element(zlib.compress(struct.pack("<II", 14, 2**32 - 8))),
}


@pytest.mark.parametrize("name", VAST)
def test_refused_before_memory_is_taken(read, name):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="past the limit"):
            read(VAST[name])
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped(g=content)], ids=["gzip", "zip"])
def test_a_small_file_may_not_unpack_to_a_vast_one(read, monkeypatch, pack):
    packed = pack(b"1 2 1\n" + b"\n" * (1 << 22))
    assert read(packed).n == 2
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 1 << 16)
    monkeypatch.setattr(limits, "MAX_PACKING_RATIO", 2)
    with pytest.raises(InputError, match="unpacks past the limit"):
        read(packed)


@pytest.mark.parametrize("name", ["both-ways.coo", "offset.qs", "model.json", "ring.gml", "ring.graphml"])
def test_limits_hold_for_what_is_counted_while_reading(monkeypatch, name):
    is_tree = name.endswith(("json", "ml"))
    for limit in ("MAX_SPINS", "MAX_EDGES", "MAX_TREE_TEXT" if is_tree else "MAX_TEXT_BYTES"):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="past the limit of 0"):
            patch.setattr(limits, limit, 0)
            patch.setitem(sys.modules, "networkx", None)  # the refusal comes before it is asked
            load(CASES / name)


def test_limits_hold_without_a_header_and_for_objects(read, monkeypatch):
    with pytest.raises(InputError, match="past the limit"):
        load(np.broadcast_to(np.int8(0), (60_000, 60_000)))
    for limit in ("MAX_SPINS", "MAX_EDGES", "MAX_TEXT_BYTES"):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="past the limit of 1"):
            patch.setattr(limits, limit, 1)
            read("a b 1\nb c 1\n")
