"""The kinds of HDF5 file that the commands save, each with its format, and how one is written and opened."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from fpga.files import replacing
from hyperspin.errors import InputError
from hyperspin.problems.readers.source import library_errors
from hyperspin.saving.entries import Entries
from hyperspin.saving.hdf5 import read_tree, write_tree


@dataclass(frozen=True)
class Product:
    """name: the file's attribute `product`. holds, noun: its content and the file, in a message.

    format: the newest. A new group or entry that an earlier reader can pass over does not change it.
    """

    name: str
    format: int
    command: str
    holds: str
    noun: str


RUN = Product("hyperspin", 2, "solve", "a run", "saved run")
SHOTS = Product("hyperspin shots", 1, "shots", "shots", "file of shots")
SAMPLES = Product("hyperspin samples", 1, "sample", "samples", "file of samples")
_BY_NAME = {product.name: product for product in (RUN, SHOTS, SAMPLES)}


def write_whole(path: Path, attributes: Mapping[str, Any], tree: Mapping[str, Any]) -> None:
    """It is put together in memory: HDF5 can crash when a write to disk fails or is interrupted."""
    with h5py.File(image := io.BytesIO(), "w") as file:
        file.attrs.update(attributes)
        write_tree(file, tree)
    try:
        with replacing(path) as draft:
            draft.write_bytes(image.getbuffer())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None


def product_of(path: Path) -> Product | None:
    """What is wrong with a file that cannot tell is for its reader to say."""
    with (
        suppress(OSError, InputError),
        library_errors("file"),
        path.open("rb") as stream,
        h5py.File(stream, "r") as file,
    ):
        return _BY_NAME.get(str(file.attrs.get("product")))
    return None


@contextmanager
def opened(path: Path, product: Product) -> Iterator[tuple[Entries, str]]:
    """All that the file holds, and the version that wrote it. An InputError within gets the file's name."""
    with path.open("rb") as stream:
        try:
            with library_errors(product.noun), h5py.File(stream, "r") as file:
                if (found := _BY_NAME.get(str(file.attrs.get("product")))) != product:
                    raise InputError(
                        f"it holds {found.holds if found else 'other data'}, and not {product.holds} saved "
                        f"by 'hyperspin {product.command} --out'"
                    )
                version = str(file.attrs["version"])
                if file.attrs["format"] > product.format:
                    raise InputError(
                        f"it has format {file.attrs['format']}, from hyperspin {version}; "
                        f"this version reads up to format {product.format}"
                    )
                tree = read_tree(file)
            yield Entries("", tree), version
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
