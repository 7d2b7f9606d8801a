"""The bytes on the serial line. docs/link.md describes them.

    request   sequence, operation, count, address (4), words to write (4 each), CRC-32
    reply     sequence, words read (4 each), status, CRC-32

Numbers are little-endian. A frame lies between two FLAG bytes, and FLAG or ESCAPE inside it is escaped,
so both ends are in step again at the next FLAG whatever the line has done.
"""

import struct
import zlib
from enum import IntEnum

BAUD = 1_000_000  # a bit is then a whole number of cycles of any clock of whole megahertz
FLAG, ESCAPE, FLIP = 0x7E, 0x7D, 0x20  # as in asynchronous HDLC
HEADER = struct.Struct("<BBBI")  # sequence, operation, count, address
CRC_BYTES = 4
BUFFER_BYTES = 512  # the board's, for one request: a block RAM of an iCE40
MAX_WORDS = 120  # the longest request then has 7 + 4·120 + 4 = 491 bytes


class Operation(IntEnum):
    READ = 0
    WRITE = 1


class Status(IntEnum):
    OK = 0
    REFUSED = 1
    NO_CLOCK = 2


def frame(body: bytes) -> bytes:
    """`body` as it goes on the line."""
    checked = body + zlib.crc32(body).to_bytes(CRC_BYTES, "little")
    for special in (ESCAPE, FLAG):
        checked = checked.replace(bytes([special]), bytes([ESCAPE, special ^ FLIP]))
    return bytes([FLAG]) + checked + bytes([FLAG])


def unframe(between_flags: bytes) -> bytes | None:
    """The body of a frame, or None if it is damaged."""
    checked = between_flags
    for special in (FLAG, ESCAPE):
        checked = checked.replace(bytes([ESCAPE, special ^ FLIP]), bytes([special]))
    body, crc = checked[:-CRC_BYTES], checked[-CRC_BYTES:]
    return body if body and zlib.crc32(body) == int.from_bytes(crc, "little") else None
