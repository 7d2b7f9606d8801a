"""Nested dictionaries as HDF5 groups of plain datasets, which h5py and MATLAB both read."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hyperspin.errors import InputError
from hyperspin.problems.readers.arrays import read_dataset


def storable(text: str) -> str:
    """HDF5's strings hold neither NUL nor half a surrogate pair, so those are spelled out."""
    return text.encode("utf-8", "backslashreplace").decode().replace("\0", "\\x00")


def write_tree(group: Any, tree: Mapping[str, Any]) -> None:
    """Values are numbers, text, arrays, lists of one of those or of dictionaries. None is left out."""
    import h5py

    for name, value in tree.items():
        items = value if isinstance(value, list | tuple) else None
        if value is None:
            continue
        if isinstance(value, Mapping):
            write_tree(group.create_group(name, track_order=True), value)
        elif items and isinstance(items[0], Mapping):
            write_tree(group, {name: {str(k): item for k, item in enumerate(items)}})
            group[name].attrs["kind"] = "list"
        elif isinstance(value, int) and not -(2**63) <= value < 2**63:
            group[name] = str(value)
            group[name].attrs["kind"] = "integer"
        elif isinstance(value, str):
            group[name] = storable(value)
        elif items is not None and all(isinstance(item, str) for item in items):
            group[name] = np.array([storable(item) for item in items], h5py.string_dtype())
        else:
            array = np.asarray(value)
            group.create_dataset(name, data=array, fletcher32=bool(array.ndim and array.size))


def read_tree(group: Any) -> dict[str, Any]:
    import h5py

    tree: dict[str, Any] = {}
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise InputError(f"{group.name}/{name} is a link")
        node = group[name]
        kind = node.attrs.get("kind")
        if isinstance(node, h5py.Group):
            tree[name] = list(read_tree(node).values()) if kind == "list" else read_tree(node)
        elif isinstance(value := read_dataset(node), bytes):
            tree[name] = int(value) if kind == "integer" else value.decode()
        elif h5py.check_string_dtype(node.dtype):
            tree[name] = [item.decode() for item in value]
        else:
            tree[name] = value if node.ndim else value.item()
    return tree
