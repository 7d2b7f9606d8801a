"""The tags of a MAT-file of version 5 to 7. SciPy trusts them, and a damaged one can crash Python."""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.source import Source

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # types of element
_CONTAINERS, _WITHOUT_CHILDREN, _SPARSE = range(1, 4), range(4, 16), 5  # classes of array
_COMPLEX = 0x800  # a flag beside the class
_PACKED_CHUNK = 1 << 14  # unpacks to 16 MiB at most


def check_layout(source: Source) -> None:
    order = "<" if source.start()[126:128] == b"IM" else ">"
    for kind, start, length in _elements(source.stream, order, _HEADER_BYTES, source.size()):
        if kind == _COMPRESSED:
            _check_packed(source.stream, order, start, length)
        elif kind == _MATRIX:
            _check_matrix(source.stream, order, start, length)
    source.stream.seek(0)


def _elements(stream: IO[bytes], order: str, position: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Type, start and length of each element, with `stream` at that start."""
    while position + 8 <= end:
        stream.seek(position)
        kind, length = struct.unpack(f"{order}II", stream.read(8))
        if kind >> 16:  # up to four bytes share the tag
            kind, length = kind & 0xFFFF, 0
        if position + 8 + length > end:
            raise InputError(f"the file is cut short or damaged at byte {position:,}")
        if kind not in {_MATRIX, _COMPRESSED, *_PLAIN}:
            raise InputError(f"the file is damaged at byte {position:,}")
        yield kind, position + 8, length
        position += 8 + length + (0 if kind == _COMPRESSED else -length % 8)


def _check_matrix(stream: IO[bytes], order: str, start: int, length: int) -> None:
    if not length:
        return
    stream.seek(start + 8)
    (flags,) = struct.unpack(f"{order}I", stream.read(4))
    parts = list(_elements(stream, order, start, start + length))
    if flags & 0xFF in _WITHOUT_CHILDREN:
        expected = (6 if flags & 0xFF == _SPARSE else 4) + bool(flags & _COMPLEX)
        if len(parts) != expected or any(kind not in _PLAIN for kind, _, _ in parts) or parts[1][2] < 8:
            raise InputError(f"the file is damaged in the array at byte {start:,}")
    elif flags & 0xFF in _CONTAINERS:
        stream.seek(parts[1][1])
        shape = struct.unpack(f"{order}{parts[1][2] // 4}I", stream.read(parts[1][2]))
        if math.prod(shape) > length:
            raise InputError(f"the file is damaged in the array at byte {start:,}")
    for kind, child, size in parts:
        if kind == _MATRIX:
            _check_matrix(stream, order, child, size)


def _check_packed(stream: IO[bytes], order: str, start: int, length: int) -> None:
    """Its stated size is within the limit, and its checksum holds."""
    inflater, unpacked = zlib.decompressobj(), 0
    for done in range(0, length, _PACKED_CHUNK):
        chunk = inflater.decompress(stream.read(min(_PACKED_CHUNK, length - done)))
        if not done:
            limits.check_array_bytes(struct.unpack_from(f"{order}II", chunk)[1])
        limits.check_array_bytes(unpacked := unpacked + len(chunk))
    if not inflater.eof:  # some writers leave the checksum out
        stream.seek(start)
        content = zlib.decompressobj().decompress(stream.read(length))
        _check_matrix(io.BytesIO(content), order, 8, len(content) - 8)
