"""The largest input that is accepted. Each is checked before the memory for it is taken."""

from fpga.sizes import SIZES
from hyperspin.errors import InputError

MAX_SPINS = 10_000_000  # 80 MB for each array of one double a spin
MAX_EDGES = 100_000_000  # 2.4 GB in CSR: both directions, at 12 bytes an entry
MAX_DIM = SIZES["dim"].highest
MAX_PULSES = 100_000_000  # 800 MB for each array of one double a pulse
MAX_KEPT_VALUES = 250_000_000  # of the spins of shots or samples, and of a recording: 2 GB each
MAX_DENSE_SPINS = 50_000  # 2.5 GB at a byte an entry
MAX_ARRAY_BYTES = 4_000_000_000  # one array in a binary file
MAX_TEXT_BYTES = 2_000_000_000  # text is held in memory whole
MAX_LINE_LENGTH = 1 << 22  # 83 characters an entry in the widest dense matrix
# JSON, GML and GraphML are parsed into a tree of Python objects, which takes up to 30 times their size.
MAX_TREE_TEXT = 200_000_000
MAX_NESTING = 64  # real files have about 10 levels, and NetworkX takes two of Python's 1,000 frames for each
# A file of values for each spin may have so many bytes for each number, and these besides for its headings.
_BYTES_A_VALUE, _SPARE_BYTES, _SPARE_ROWS = 64, 1 << 20, 1000
MAX_TOML_BYTES = 1 << 18  # which Python parses in under half a second
MAX_KEY_PARTS = 16  # of a dotted key in TOML, whose parser takes their square in memory
# A small file may not unpack to something vast: real problems pack less than 200-fold.
MAX_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = 1 << 28


def _check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are past the limit of {limit:,}")


def check_spins(n: int) -> None:
    if n < 1:
        raise InputError(f"a problem needs at least one spin, not {n}")
    _check(n, MAX_SPINS, "spins")


def check_dense_spins(n: int) -> None:
    check_spins(n)
    _check(n, MAX_DENSE_SPINS, "spins in a dense matrix")


def check_rows(count: int, *, dense: bool) -> None:
    """A matrix of blocks takes the memory of as many spins as it has rows."""
    where = " in a dense matrix" * dense
    _check(count, MAX_DENSE_SPINS if dense else MAX_SPINS, f"rows{where}, one for each real component,")


def check_block(block: int) -> None:
    _check(block, MAX_DIM, "components of a spin")


def check_edges(count: int) -> None:
    _check(count, MAX_EDGES, "edges")


def check_array_bytes(count: int) -> None:
    _check(count, MAX_ARRAY_BYTES, "bytes in one array")


def check_text_bytes(count: int) -> None:
    _check(count, MAX_TEXT_BYTES, "bytes of text")


def check_spin_text(count: int, spins: int, width: int) -> None:
    """`count` bytes hold up to `width` numbers for each of the problem's spins, and a label."""
    check_text_bytes(count)
    _check(count, _SPARE_BYTES + _BYTES_A_VALUE * spins * (width + 16), f"bytes, for {spins:,} spins,")


def most_spin_rows(rows: int) -> int:
    return rows + _SPARE_ROWS


def check_tree_text(count: int) -> None:
    _check(count, MAX_TREE_TEXT, "characters of JSON, GML or GraphML")


def check_nesting(depth: int) -> None:
    _check(depth, MAX_NESTING, "levels of nesting")


def check_unpacked(unpacked: int, packed: int) -> None:
    _check(unpacked, MAX_ARRAY_BYTES, "unpacked bytes")
    if unpacked > max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * packed):
        raise InputError(
            f"it unpacks past the limit of {ALWAYS_UNPACKED_BYTES >> 20} MiB or {MAX_PACKING_RATIO} times "
            "its size; if that is meant, unpack it first"
        )


def check_pulses(count: int) -> None:
    _check(count, MAX_PULSES, "pulses (spins × dimensions)")
