"""C headers, from the register table."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict, fields

from fpga import registers
from fpga.config import Config
from fpga.terms import EQUALIZERS, FEATURES
from fpga.writes import Write

PREFIX = "HYPERSPIN"
SCALING_NOTE = "hyperspin's docs/registers.md says how a Value becomes a word."
# Both headers hold this, so that it acts whichever is included first.
_SAME_BUILD = (
    f"#if defined {PREFIX}_EXPECTED_IDENTITY && defined {PREFIX}_OTHER_BUILD",
    f"#if {PREFIX}_OTHER_BUILD",
    '#error "hyperspin_problem.h is for another build than hyperspin_core.h: export it again with --build"',
    "#endif",
    "#endif",
)
_LOADER = f"""
/* Whether the core whose registers begin at base is that build. */
static inline int hyperspin_build_matches(const volatile uint32_t *base) {{
    for (uint32_t k = 0; k < {PREFIX}_BUILD_COUNT; k++)
        if (base[hyperspin_build[k].address / 4] != hyperspin_build[k].word) return 0;
    return 1;
}}

/* Makes the writes and returns 0. On another build it writes nothing and returns -1. */
static inline int hyperspin_load(volatile uint32_t *base) {{
    if (!hyperspin_build_matches(base)) return -1;
    for (uint32_t k = 0; k < {PREFIX}_WRITE_COUNT; k++)
        base[hyperspin_writes[k].address / 4] = hyperspin_writes[k].word;
    return 0;
}}"""


def meaning(entry: registers.Register | registers.Window) -> str:
    """What the table says of it, as plain text."""
    format = f" Format: {entry.format}." if isinstance(entry, registers.Register) and entry.format else ""
    value = f" Value: {registers.stated(entry.scaling)}." if entry.scaling else ""
    return f"{entry.doc}{format}{value}".replace("`", "")


def sizes(config: Config) -> str:
    """Every field of the build, by its name."""
    named = asdict(config) | {"features": " ".join(config.features) or "none"}
    return ", ".join(f"{name} {value}" for name, value in named.items())


def _comment(text: str) -> str:
    plain = text.replace("`", "").replace("*/", "* /")
    return "/* " + "\n * ".join(textwrap.wrap(plain, 100)) + " */"


def _define(name: str, value: object) -> str:
    return f"#define {PREFIX}_{name.upper()} {value}"


def _guarded(name: str, about: str, lines: Iterable[str]) -> str:
    guard = f"{PREFIX}_{name.upper()}_H"
    return "\n".join([_comment(about), f"#ifndef {guard}", f"#define {guard}", "", *lines, "", "#endif", ""])


def _registers(config: Config, kind: str, table: dict[str, registers.Register]) -> Iterator[str]:
    for name, register in table.items():
        if config.builds(register.feature):
            yield _comment(f"[{register.access}] {meaning(register)}")
            yield _define(f"{kind}_{name}", f"{register.address:#04x}u")
            for flag in registers.built_flags(config, register):
                yield _define(f"{name}_{flag}", f"{register.bit(flag):#x}u")


def _windows(config: Config) -> Iterator[str]:
    for name, window in registers.windows(config).items():
        shift, terms = (window.size - 1).bit_length(), [f"{window.base:#x}u"]
        for field, bits in window.fields:
            shift -= bits
            terms.append(f"((uint32_t)({field}) << {shift})")
        yield _comment(f"[{window.access}] {meaning(window)}")
        arguments = ", ".join(field for field, _ in window.fields)
        yield f"#define {PREFIX}_{name.upper()}({arguments}) ({' + '.join(terms)})"


def _schedule_row(config: Config) -> Iterator[str]:
    for window, page in registers.SCHEDULE_PAGES.items():
        if window in registers.windows(config):
            yield _comment(f"A row of the schedule: add these to {PREFIX}_{window.upper()}(phase, 0).")
            yield from _registers(config, window.replace("schedule", "phase"), page)
    yield from (_define(f"mode_{name}", f"{registers.equalizer_code(name)}u") for name in EQUALIZERS)
    yield _define("mode_monitor", f"{registers.MONITOR_BIT}u")
    if registers.has_later_pages(config):
        yield _define("mode_all_pages", f"{registers.ALL_PAGES_BIT:#x}u")


def core_header(config: Config) -> str:
    """The build's sizes, its formats, and the byte address of everything on its bus."""
    numbers = {name: value for name, value in asdict(config).items() if isinstance(value, int)}
    numbers["max_entries"] = numbers.pop("entries")  # a window has that name
    numbers |= {"address_bits": registers.address_bits(config), "slot_bits": config.slot_bits}
    numbers |= {"lines": config.lines, "words_per_entry": config.words_per_entry} if config.is_sparse else {}
    formats = [getattr(config.formats, field.name) for field in fields(config.formats)]
    lines = [
        "#include <stdint.h>",
        "",
        _comment("The build."),
        *(_define(name, value) for name, value in numbers.items()),
        *(_define(f"has_{feature}", int(config.has(feature))) for feature in FEATURES),
        "",
        _comment("What the registers that describe this build must read."),
        *(
            _define(f"expected_{name}", f"{word:#x}u")
            for name, word in registers.identity_words(config).items()
        ),
        "",
        _comment("Two's-complement formats: bits in all, and bits after the point."),
        *(
            _define(f"format_{f.name}_{part}", getattr(f, part))
            for f in formats
            for part in ("width", "fraction")
        ),
        "",
        *_registers(config, "reg", registers.REGISTERS),
        "",
        *_windows(config),
        _define("row_shift_position", registers.ROW_SHIFT_POSITION),
        "",
        *_schedule_row(config),
        "",
        *_SAME_BUILD,
    ]
    about = "The hyperspin core's registers. Addresses are in bytes; every access is one 32-bit word."
    return _guarded("core", f"{about} {SCALING_NOTE}", lines)


def _identity(config: Config) -> dict[str, int]:
    """The registers that tell this build from any other. Release 0.1.0 refuses a read of `max_entries`."""
    words = registers.identity_words(config)
    return {name: word for name, word in words.items() if name != "max_entries" or config.is_sparse}


def _table(name: str, count: str, pairs: Iterable[Write]) -> list[str]:
    return [
        f"static const struct {{ uint32_t address, word; }} {name}[] = {{",
        *(f"    {{{address:#010x}u, {word:#010x}u}}," for address, word in pairs),
        "};",
        _define(count, f"(sizeof {name} / sizeof {name}[0])"),
    ]


def _build_checks(config: Config) -> list[str]:
    words = _identity(config)
    differs = " || \\\n    ".join(
        f"{PREFIX}_EXPECTED_{name.upper()} != {word:#x}u" for name, word in words.items()
    )
    return [
        "",
        _comment(f"The build that they are for: {sizes(config)}."),
        *_table(
            "hyperspin_build", "build_count", ((registers.REGISTERS[n].address, w) for n, w in words.items())
        ),
        f"#define {PREFIX}_OTHER_BUILD ( \\\n    {differs})",
        *_SAME_BUILD,
        _LOADER,
    ]


def writes_header(writes: Iterable[Write], about: str, config: Config | None = None) -> str:
    """With `config`, the build that the writes are for, it records and checks that."""
    lines = ["#include <stdint.h>", "", *_table("hyperspin_writes", "write_count", writes)]
    return _guarded("problem", about, lines + (_build_checks(config) if config else []))
