"""The core's memories, and where each lies on the bus. `fpga.registers.windows` gives those of a build."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from fpga.config import Config
from fpga.errors import ConfigError
from fpga.terms import FACTORS, FEATURES, Unit, by_name

FIRST_WINDOW = 0x100  # leaves room for 64 registers
ROW_SHIFT_POSITION = 24  # the top byte, clear of the widest mantissa
# A row of the schedule is cut into pages of 16 words, which is all that release 0.2.0 has. Each page is a
# window of its own, so that a longer row moves no address.
PAGE_BITS = 4
# Of `mode`, as far as can be from the equalizer's code. A program that knows only the first page leaves it
# clear, and so is safe from whatever the others hold.
ALL_PAGES_BIT = 1 << 31
_WINDOW_VALUES = {
    "metric": "G/size",
    "row_gains": "r·2^shift/boost",
    "y": "Y",
    "weights": "J/scale",
    "entries": "J/scale",
    "linear": "h/scale",
    "slot_trims": f"t·{FACTORS[Unit.GAIN]}",
    "sums": "Σm/adc_range",
}


@dataclass(frozen=True)
class Window:
    """A memory on the bus. `fields` are the parts of its word address, highest first, as (name, bits)."""

    name: str
    base: int
    access: str
    doc: str
    fields: tuple[tuple[str, int], ...]
    feature: str = ""

    @property
    def scaling(self) -> tuple[tuple[str, str], ...]:
        """The value of an entry, as in `Coefficient.scaling`."""
        return (("", _WINDOW_VALUES[self.name]),) if self.name in _WINDOW_VALUES else ()

    @property
    def size(self) -> int:
        """In bytes: a power of two, of which `base` is a multiple."""
        return 4 << sum(bits for _, bits in self.fields)

    def address(self, *indices: int) -> int:
        word = 0
        for (name, bits), index in zip(self.fields, indices, strict=True):
            if index >> bits:
                raise IndexError(f"{self.name}: {name} {index} needs more than {bits} bits")
            word = word << bits | index
        return self.base + 4 * word


def _bits(count: int) -> int:
    return (count - 1).bit_length()


def placed_windows(config: Config, later_pages: Mapping[str, str]) -> dict[str, Window]:
    """`later_pages`: the schedule's windows after the first, each with the features that need it."""
    spin, component = _bits(config.spins), _bits(config.dim)
    page = (("phase", _bits(config.phases)), ("word", PAGE_BITS))
    wanted = [
        ("schedule", "wo", "", page, "One row per phase."),
        ("metric", "wo", "metric", (("row", component), ("column", component)),
         "G, in format `factor`."),
        ("best_signs", "ro", "monitor", (("word", _bits(-(-config.spins // 32))),),
         "The best state: bit q mod 32 of word q div 32 is set where spin q is negative. Bits from N on mean "
         "nothing."),
        ("row_gains", "wo", "row_gains", (("spin", spin),),
         f"The mantissa from bit 0, in format `factor` and not negative; the row's shift from bit "
         f"{ROW_SHIFT_POSITION}."),
        ("y", "wo", "chain", (("link", spin), ("member", 1)),
         "The two equalizers between spins `link` and `link` + 1, in format `y`."),
        ("entries", "wo", "",
         (("line", _bits(config.lines)), ("lane", _bits(config.lanes * config.pulses_per_clock)),
          ("word", _bits(config.words_per_entry))),
         "From bit 0 of word 0: whether the line is its row's last, the two's-complement weight, and the "
         "source, which is the column times `max_dim`. With P pulses a clock a line serves P rows, row q "
         "from lane (q mod P)·`lanes` on, and the source is (column div P)·P·`max_dim` + column mod P. "
         "`fpga/rows.py` has the layout with blocks.")
        if config.is_sparse else
        ("weights", "wo", "",
         (("row", _bits(config.columns)), ("pass", _bits(config.passes)),
          ("word", _bits(config.words_per_pass))),
         "Two's-complement weights in slots of 2, 4, 8, 16 or 32 bits from bit 0, starting at column "
         "`pass`·lanes + `word`·slots. With P pulses a clock, the columns from N up to a multiple of P must "
         "be written as 0, and `fpga/rows.py` has the order of the rows of blocks."),
    ]  # fmt: skip
    # These came after release 0.1.0. Each takes the first gap that is wide enough, and those of older
    # features choose first, so that a new feature moves no window.
    later = [
        ("sums", "ro", "average", (("pulse", _bits(config.spins * config.dim)),),
         "The sum of each pulse's corrected samples, with the point of format `adc`. Read it once "
         "`averaged` has reached `average`."),
        ("linear", "wo", "signs", (("spin", spin),),
         "The linear terms h, in weight units, up to ± the build's spins times its largest weight."),
        ("slot_trims", "wo", "slot_trims", (("pulse", _bits(config.slice_pulses * config.pulses_per_clock)),),
         "What is added to each pulse's self gain, in format `coefficient`. Component μ of spin q is pulse "
         "q·`dim` + μ; with P pulses a clock, ((q div P)·`dim` + μ)·P + q mod P."),
        *((name, "wo", features, page,
           f"More words of each phase's row. They count as 0 unless its `mode` has {ALL_PAGES_BIT:#x} added.")
          for name, features in later_pages.items()),
    ]  # fmt: skip
    later.sort(key=lambda entry: _oldest_built(config, entry[2]))
    placed: list[Window] = []
    for table, fills_gaps in ((wanted, False), (later, True)):
        for name, access, feature, fields, doc in table:
            if config.builds(feature):
                start = FIRST_WINDOW if fills_gaps else end_of(placed)
                placed.append(_in_first_gap(Window(name, 0, access, doc, fields, feature), start, placed))
    if end_of(placed) > 1 << 32:
        raise ConfigError(f"the weights of {config.spins} spins do not fit a 32-bit bus; use fewer spins")
    return by_name(*sorted(placed, key=lambda window: window.base))


def _oldest_built(config: Config, feature: str) -> int:
    """The place in FEATURES of the first of "a or b" that this build has."""
    return min((FEATURES.index(name) for name in feature.split(" or ") if config.has(name)), default=0)


def end_of(placed: Iterable[Window]) -> int:
    return max((window.base + window.size for window in placed), default=FIRST_WINDOW)


def _in_first_gap(window: Window, start: int, others: list[Window]) -> Window:
    base = -(-start // window.size) * window.size
    while any(other.base < base + window.size and base < other.base + other.size for other in others):
        base += window.size
    return replace(window, base=base)
