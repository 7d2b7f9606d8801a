"""The register table. The decoder, the driver, the C header and the docs page all come from it.

Addresses are in bytes and every word has 32 bits. A signed value is written sign-extended. Anything that
the datapath reads is written while `control.run` is clear. The memories are laid out in `fpga.memory_map`,
whose names are offered here too.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache

from fpga.config import BUS_MASK, Config
from fpga.errors import ConfigError
from fpga.memory_map import ALL_PAGES_BIT as ALL_PAGES_BIT
from fpga.memory_map import FIRST_WINDOW as FIRST_WINDOW
from fpga.memory_map import PAGE_BITS as PAGE_BITS
from fpga.memory_map import ROW_SHIFT_POSITION as ROW_SHIFT_POSITION
from fpga.memory_map import Window as Window
from fpga.memory_map import end_of, placed_windows
from fpga.terms import (
    AVERAGE_BITS,
    CONSTANTS,
    CORRECTIONS,
    DARK_BITS,
    DITHER_BITS,
    DITHERS,
    EQUALIZERS,
    FEATURE_BITS,
    FEATURES,
    SCHEDULED,
    by_name,
)

IDENTITY = 0x4859_5350  # "HYSP"
VERSION = 1
RAMP_BITS = 32  # a bus word: the bits below a value's own let it move by less than one code a trip
SHIFT_BITS = 5  # up to 31, more than a row's sum can exceed a sample by
MONITOR_BIT = 1 << 2  # of a row's `mode`; the equalizer's code goes round it
# In `build`. An earlier release reads these bits as far too many pulses a clock, and so refuses such a core.
_STEP_BITS_POSITION = 28
NO_TRIP = BUS_MASK  # what `best_trip` reads while there is no best state
# Each acts only while its flag in `control` is set.
SWITCHED_TABLES = ("row_gains", "metric", "linear", "slot_trims")


@dataclass(frozen=True)
class Register:
    """One word.

    access: `ro`; `rw`; `wo`; `pulse` (acts when written, reads 0); `w1c` (sticky, a written 1 clears).
    format: the name of a signed member of Formats; empty for a plain number.
    flags: names of single bits, from bit 0.
    feature: the build option that gives it an effect.
    bits: of a plain number that is neither a count nor a shift.
    scaling: its value, as in `Coefficient.scaling`.
    """

    name: str
    address: int
    access: str
    doc: str
    format: str = ""
    flags: tuple[str, ...] = ()
    feature: str = ""
    bits: int = 0
    scaling: tuple[tuple[str, str], ...] = ()

    def bit(self, flag: str) -> int:
        return 1 << self.flags.index(flag)

    def flags_in(self, word: int) -> set[str]:
        return {flag for flag in self.flags if word & self.bit(flag)}


def stated(scaling: tuple[tuple[str, str], ...]) -> str:
    """A register's or a window's `scaling`, in Markdown."""
    return "; ".join(f"`{formula}`" + f" under `{case}`" * bool(case) for case, formula in scaling)


def equalizer_code(equalizer: str) -> int:
    """Its bits in a row's `mode`: its place in EQUALIZERS, with a gap at MONITOR_BIT."""
    above, below = divmod(EQUALIZERS.index(equalizer), MONITOR_BIT)
    return above * 2 * MONITOR_BIT | below


def equalizer_mask(config: Config) -> int:
    """The bits of `mode` by which this build tells its equalizers apart. It ignores the others."""
    last = max((EQUALIZERS.index(name) for name in config.features if name in EQUALIZERS), default=0)
    return ((1 << equalizer_code(EQUALIZERS[last]).bit_length()) - 1 | MONITOR_BIT - 1) & ~MONITOR_BIT


def _row() -> Iterator[Register]:
    """The words of one row of the schedule; an address here is an offset into the row."""
    codes = ", ".join(f"{equalizer_code(name)} {name}" for name in EQUALIZERS)
    yield Register(
        "trips", 0, "wo", "Length of the phase, 1 or more. The last one then holds its last values."
    )
    yield Register("mode", 4, "wo", f"The equalizer's code ({codes}), plus {MONITOR_BIT} for the monitor.")
    address = 8
    for name, entry in SCHEDULED.items():
        doc = f"Ramp. {entry.doc}" if entry.is_ramp else entry.doc
        yield Register(name, address, "wo", doc, entry.format, feature=entry.feature, scaling=entry.scaling)
        if entry.is_ramp:
            doc, step = "Added after each trip.", (("", "(last − first)/(trips − 1)"),)
            yield Register(f"{name}_step", address + 4, "wo", doc, feature=entry.feature, scaling=step)
        address += 8 if entry.is_ramp else 4


def _pages(row: Iterable[Register]) -> dict[str, dict[str, Register]]:
    pages: dict[str, dict[str, Register]] = {}
    for register in row:
        page, offset = divmod(register.address, 4 << PAGE_BITS)
        window = f"schedule_{page + 1}" if page else "schedule"
        pages.setdefault(window, {})[register.name] = replace(register, address=offset)
    return pages


# fmt: off
REGISTERS = by_name(
    Register("identity", 0x00, "ro", "The letters HYSP."),
    Register("version", 0x04, "ro", "Version of this table."),
    Register("max_spins", 0x08, "ro", "Largest N of this build."),
    Register("max_dim", 0x0C, "ro", "Largest D of this build."),
    Register("lanes", 0x10, "ro", "Columns of J, or entries of a sparse row, handled in one clock."),
    Register("widths", 0x14, "ro", "From the lowest byte: weight, ADC, DAC and multiplier bits."),
    Register("build", 0x18, "ro",
             "From the lowest byte: equalizer bits, schedule rows, 1 if it truncates, and log₂ of the "
             "pulses a clock. The top four bits are the step bits, or 0."),
    Register("features", 0x1C, "ro", "The blocks that were built.", flags=FEATURE_BITS),
    Register("control", 0x20, "rw",
             "`run` lets samples in; the others switch a loaded table on. A build without feature "
             "`slot_trims` has no such bit.",
             flags=("run", *SWITCHED_TABLES)),
    Register("restart", 0x24, "pulse",
             "Back to trip 0: resets schedule, u, e, z, the random numbers, the mean, the previous samples, "
             "monitor, counters and flags. J, Y and the tables stay."),
    Register("flags", 0x28, "w1c", "Set when the counter of the same cause counts.",
             flags=("overrun", "framing", "adc_clip", "dac_clip", "saturation")),
    Register("max_entries", 0x2C, "ro", "Room for the entries of sparse rows; 0 in a dense build."),
    Register("spins", 0x30, "rw", "N in use."),
    Register("dim", 0x34, "rw", "D in use, annealed components included."),
    Register("kept", 0x38, "rw", "Components below this take `coupling`, the others `extra_coupling`."),
    Register("watched", 0x3C, "rw", "The equalizer measures and corrects the components below this."),
    Register("phases", 0x40, "rw", "Rows of the schedule in use."),
    Register("field_shift", 0x44, "rw", "Without row gains, J·v is divided by 2 to this power, 0 to 31."),
    *(Register(c.name, c.address, "rw", c.doc, c.format, feature=c.feature, scaling=c.scaling)
      for c in CONSTANTS.values()),
    Register("trips", 0x60, "ro", "Trips completed."),
    Register("overruns", 0x64, "ro", "Clocks in which a sample was offered and had to wait."),
    Register("framing_errors", 0x68, "ro", "Trips dropped for a misplaced `tlast`."),
    Register("adc_clips", 0x6C, "ro", "Samples at either end of the ADC's range."),
    Register("dac_clips", 0x70, "ro", "Words that were beyond the DAC's range."),
    Register("saturated_trips", 0x74, "ro", "Trips in which a number inside the datapath saturated."),
    Register("best_trip", 0x80, "ro", "The trip of the best state, from 0; all ones while there is none.",
             feature="monitor"),
    Register("best_alignment_low", 0x84, "ro",
             "The best state's alignment, a whole number: bits 0 to 31.", feature="monitor",
             scaling=(("", "(sᵀJs + 2·h·s)/scale"),)),
    Register("best_alignment_high", 0x88, "ro", "Bits 32 to 63 of the same, signed.", feature="monitor"),
    Register("average_from", 0x90, "rw",
             "The trip, from 0, on which `sums` begins, or the next one if that has passed. It may be "
             "written during a run, and each write begins anew.", feature="average", bits=32),
    Register("average", 0x94, "rw", "Trips that `sums` adds up.", feature="average", bits=AVERAGE_BITS),
    Register("averaged", 0x98, "ro", "Trips that `sums` holds so far.", feature="average"),
    Register("dark_slots", 0x9C, "rw",
             "Samples between two trips; one comes before the first trip. 0 bypasses the corrections.",
             feature=CORRECTIONS, bits=DARK_BITS),
    Register("seed", 0xD0, "rw", "The key of `dither` and `noise`.", feature=DITHERS, bits=2 * DITHER_BITS),
    Register("block", 0xD8, "rw",
             "B: `weights` has B rows and columns for each spin. It must divide `dim`, and N·B must be "
             "within `max_spins`. A write to `dim` sets it back to 1.", feature="blocks"),
)
# fmt: on
REGISTERS = by_name(*sorted(REGISTERS.values(), key=lambda register: register.address))
PHASE_REGISTERS = by_name(*_row())
# The same words by their window. An address there is an offset into that window's row.
SCHEDULE_PAGES = _pages(PHASE_REGISTERS.values())
_FEWEST_ROW_WORDS = 12  # every build reads these, whatever its features, so its addresses and timing hold


def built_flags(config: Config, register: Register) -> tuple[str, ...]:
    """The flags that this build has. Without `slot_trims` its `control` reads back as in release 0.2.0."""
    lacks_last = register.name == "control" and not config.has("slot_trims")
    return register.flags[: register.flags.index("slot_trims")] if lacks_last else register.flags


def row_words(config: Config) -> int:
    """The words of a schedule row that this build reads: those up to the last that it has a use for."""
    last = max(register.address for register in PHASE_REGISTERS.values() if config.builds(register.feature))
    return max(last // 4 + 1, _FEWEST_ROW_WORDS)


def has_later_pages(config: Config) -> bool:
    """This build's rows go on beyond window `schedule`."""
    return row_words(config) > 1 << PAGE_BITS


@cache
def windows(config: Config) -> dict[str, Window]:
    """The memories of this build, in the order of their addresses."""
    later_pages = {
        name: " or ".join(dict.fromkeys(word.feature for word in words.values()))
        for name, words in SCHEDULE_PAGES.items()
        if name != "schedule"
    }
    return placed_windows(config, later_pages)


def row_addresses(config: Config, phase: int) -> dict[str, int]:
    """Where each word of a phase's row is on the bus, as far as this build reads them."""
    built, words = windows(config), row_words(config)
    return {
        name: built[window].address(phase, 0) + register.address
        for window, page in SCHEDULE_PAGES.items()
        for name, register in page.items()
        if window in built and PHASE_REGISTERS[name].address < 4 * words
    }


def address_bits(config: Config) -> int:
    return (end_of(windows(config).values()) - 1).bit_length()


def identity_words(config: Config) -> dict[str, int]:
    """What the registers that describe the build read."""
    widths = (config.weight_bits, config.adc_bits, config.dac_bits, config.word_bits)
    build = (config.equalizer_bits, config.phases, config.rounding == "truncate", config.slice_bits)
    layouts = ["sparse"] * config.is_sparse + ["wide"] * config.is_wide + ["steps"] * bool(config.step_bits)
    return {
        "identity": IDENTITY,
        "version": VERSION,
        "max_spins": config.spins,
        "max_dim": config.dim,
        "lanes": config.lanes,
        "widths": int.from_bytes(bytes(widths), "little"),
        "build": int.from_bytes(bytes(build), "little") | config.step_bits << _STEP_BITS_POSITION,
        "features": sum(map(REGISTERS["features"].bit, (*config.features, *layouts))),
        "max_entries": config.entries,
    }


def count_limits(config: Config) -> dict[str, int]:
    """The registers that hold a count from 1, and how far each goes."""
    return {"spins": config.spins, "phases": config.phases} | dict.fromkeys(
        ("dim", "kept", "watched", "block"), config.dim
    )


def reset_words(config: Config) -> dict[str, int]:
    """What each register of this build reads after a reset."""
    words = count_limits(config) | {"phases": 1, "block": 1, "best_trip": NO_TRIP} | identity_words(config)
    return {
        name: words.get(name, 0) for name, register in REGISTERS.items() if config.builds(register.feature)
    }


def later_release(unknown: str) -> ConfigError:
    """The refusal of a build with `unknown` features, which may need words that this release cannot write."""
    return ConfigError(
        f"the build comes from a later release of hyperspin, and has features that this one does not know "
        f"({unknown}): upgrade hyperspin, or build it again with this release"
    )


def known_features(register: Register, word: int) -> set[str]:
    """The flags that are set in `word`, read from a register of features. Any other bit is refused."""
    if unknown := [str(bit) for bit in range(len(register.flags), word.bit_length()) if word >> bit & 1]:
        raise later_release(f"bit{'s' * (len(unknown) > 1)} {', '.join(unknown)} of `{register.name}`")
    return register.flags_in(word)


def config_from_identity(words: dict[str, int]) -> Config:
    """The build that reads as `words`."""
    if (words["identity"], words["version"]) != (IDENTITY, VERSION):
        raise ConfigError(
            f"this is no hyperspin core of version {VERSION}: it reads identity {words['identity']:#010x}, "
            f"version {words['version']}"
        )
    weight_bits, adc_bits, dac_bits, word_bits = words["widths"].to_bytes(4, "little")
    step_bits, build = divmod(words["build"], 1 << _STEP_BITS_POSITION)
    equalizer_bits, phases, truncates, slice_bits = build.to_bytes(4, "little")
    flags = known_features(REGISTERS["features"], words["features"])
    is_sparse = "sparse" in flags
    return Config(
        spins=words["max_spins"],
        dim=words["max_dim"],
        lanes=words["lanes"],
        weight_bits=weight_bits,
        adc_bits=adc_bits,
        dac_bits=dac_bits,
        word_bits=word_bits,
        equalizer_bits=equalizer_bits,
        rounding="truncate" if truncates else "nearest",
        phases=phases,
        features=tuple(flags.intersection(FEATURES)),
        neighbours=words["lanes"] if is_sparse else 0,
        entries=words["max_entries"] if is_sparse else 0,
        pulses_per_clock=1 << slice_bits,
        step_bits=step_bits,
    )
