"""A path, standard input or an open file as plain, seekable bytes, whatever they were packed in."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hyperspin.errors import InputError
from hyperspin.problems import limits

_CHUNK = 1 << 20
_MAX_LAYERS = 3  # enough for a .gz inside a .tar.gz; an archive can be made to contain itself
_CODECS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00|\x5d\x00\x00": lzma.open,
}
_PACKED_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|lzma)$", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """`name` is that of the innermost file. `path` is set if these bytes lie on disk as they are."""

    stream: IO[bytes]
    name: str
    path: Path | None = None

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    def size(self) -> int:
        size = self.stream.seek(0, io.SEEK_END)
        self.stream.seek(0)
        return size

    def start(self, count: int = 1024) -> bytes:
        self.stream.seek(0)
        start = self.stream.read(count)
        self.stream.seek(0)
        return start


@contextmanager
def library_errors(what: str) -> Iterator[None]:
    """Libraries meet a damaged file with exceptions of every type. Make them one.

    Keep other code outside the block, because a bug inside it is reported as bad input too.
    """
    try:
        yield
    except (InputError, MemoryError, ImportError):  # an ImportError is the installation's, not the file's
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"not a readable {what}: {cause}") from error


def listing(names: Sequence[object], most: int = 8) -> str:
    return ", ".join(str(name)[:40] for name in names[:most]) + (", ..." if len(names) > most else "")


@contextmanager
def opened(origin: Path | IO[Any], member: str | None) -> Iterator[Source]:
    """`member` picks a file of an archive that holds several."""
    with ExitStack() as stack:
        if isinstance(origin, Path) and origin.is_file():
            source = Source(stack.enter_context(origin.open("rb")), origin.name, origin)
        else:
            stream = stack.enter_context(origin.open("rb")) if isinstance(origin, Path) else origin
            source = Source(_spool(stream, stack), str(getattr(stream, "name", "")))
        for _ in range(_MAX_LAYERS + 1):
            with library_errors("compressed file"):
                inner = _unpack(source, member, stack)
            if inner is None:
                source.stream.seek(0)
                yield source
                return
            source = inner
        raise InputError(f"it is packed more than {_MAX_LAYERS} layers deep; unpack it first")


def _spool(stream: IO[Any], stack: ExitStack, packed: IO[bytes] | None = None) -> IO[bytes]:
    """Copy `stream`, to disk once it is large, so that refusing it has cost no memory."""
    copy = stack.enter_context(tempfile.SpooledTemporaryFile(16 * _CHUNK))  # noqa: SIM115
    while chunk := stream.read(_CHUNK):
        copy.write(chunk.encode() if isinstance(chunk, str) else chunk)
        limits.check_unpacked(copy.tell(), (packed or copy).tell())
    return copy


def _unpack(source: Source, member: str | None, stack: ExitStack) -> Source | None:
    start = source.start()
    for magic, codec in _CODECS.items():
        if re.match(magic, start):
            with codec(source.stream) as stream:
                return Source(_spool(stream, stack, source.stream), _PACKED_SUFFIX.sub("", source.name))
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(source.stream) as archive:
            names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
            if {"xl/workbook.xml", "content.xml"} & set(names):
                raise InputError("this is a spreadsheet's own format: save the sheet as CSV")
            if names and all(name.endswith(".npy") for name in names):
                return None
            entry = archive.getinfo(_choose(names, member))
            limits.check_unpacked(entry.file_size, entry.compress_size)
            with archive.open(entry) as stream:
                return Source(_spool(stream, stack), entry.filename)
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:100]:
        with tarfile.open(fileobj=source.stream, mode="r:") as tar:
            files = {file.name: file for file in tar if file.isfile()}
            file = files[_choose(list(files), member)]
            limits.check_unpacked(file.size, source.size())
            return Source(_spool(tar.extractfile(file) or io.BytesIO(), stack), file.name)
    return None


def _choose(names: list[str], member: str | None) -> str:
    paths = {name: PurePosixPath(name) for name in names}
    # Archivers add hidden files of their own, and people add a README.
    names = [name for name, path in paths.items() if not path.name.lower().startswith((".", "readme"))]
    chosen = [name for name in names if member in (name, paths[name].name)] or names
    if not chosen:
        raise InputError("the archive is empty")
    if len(chosen) > 1:
        raise InputError(f"the archive holds {listing(chosen)}: choose one with --variable NAME")
    return chosen[0]
