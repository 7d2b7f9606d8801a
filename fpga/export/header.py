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
            format = f" Format: {register.format}." if register.format else ""
            yield _comment(f"[{register.access}] {register.doc}{format}")
            yield _define(f"{kind}_{name}", f"{register.address:#04x}u")
            yield from (_define(f"{name}_{flag}", f"{register.bit(flag):#x}u") for flag in register.flags)


def _windows(config: Config) -> Iterator[str]:
    for name, window in registers.windows(config).items():
        shift, terms = (window.size - 1).bit_length(), [f"{window.base:#x}u"]
        for field, bits in window.fields:
            shift -= bits
            terms.append(f"((uint32_t)({field}) << {shift})")
        yield _comment(f"[{window.access}] {window.doc}")
        arguments = ", ".join(field for field, _ in window.fields)
        yield f"#define {PREFIX}_{name.upper()}({arguments}) ({' + '.join(terms)})"


def core_header(config: Config) -> str:
    """The build's sizes, its formats, and the byte address of everything on its bus."""
    sizes = {name: value for name, value in asdict(config).items() if isinstance(value, int)}
    sizes |= {"address_bits": registers.address_bits(config), "slot_bits": config.slot_bits}
    formats = [getattr(config.formats, field.name) for field in fields(config.formats)]
    lines = [
        "#include <stdint.h>",
        "",
        _comment("The build."),
        *(_define(name, value) for name, value in sizes.items()),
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
        _comment(f"A row of the schedule: add these to {PREFIX}_SCHEDULE(phase, 0)."),
        *_registers(config, "phase", registers.PHASE_REGISTERS),
        *(_define(f"mode_{name}", f"{registers.equalizer_code(name)}u") for name in EQUALIZERS),
        _define("mode_monitor", f"{registers.MONITOR_BIT}u"),
    ]
    about = "The hyperspin core's registers. Addresses are in bytes; every access is one 32-bit word."
    return _guarded("core", about, lines)


def writes_header(writes: Iterable[Write], about: str) -> str:
    lines = [
        "#include <stdint.h>",
        "",
        "static const struct { uint32_t address, word; } hyperspin_writes[] = {",
        *(f"    {{{address:#010x}u, {word:#010x}u}}," for address, word in writes),
        "};",
        _define("write_count", "(sizeof hyperspin_writes / sizeof hyperspin_writes[0])"),
    ]
    return _guarded("problem", about, lines)
