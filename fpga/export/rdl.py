"""The register table in SystemRDL 2.0."""

from __future__ import annotations

from collections.abc import Iterator

from fpga import registers
from fpga.config import Config
from fpga.export.header import SCALING_NOTE, meaning
from fpga.gateware.ports import register_shape
from fpga.registers import Register, Window

_ACCESS = {
    "ro": "sw = r; hw = w;",
    "rw": "sw = rw; hw = r;",
    "wo": "sw = w; hw = r;",
    "pulse": "sw = rw; hw = r; singlepulse;",
    "w1c": "sw = rw; hw = r; hwset; onwrite = woclr;",
}


def _description(entry: Register | Window, more: str = "") -> str:
    return f'desc = "{meaning(entry)}{more}";'


def _fields(config: Config, register: Register) -> list[tuple[str, int]]:
    """Names and widths, from bit 0. A signed number fills its word, since it is sign-extended."""
    if register.flags:
        return [(flag, 1) for flag in registers.built_flags(config, register)]
    if register.access == "pulse":
        return [("value", 1)]
    is_narrow = register.access == "rw" and not register.format
    return [("value", register_shape(config, register).width if is_narrow else 32)]


def _register(config: Config, register: Register, reset: int | None = None) -> Iterator[str]:
    """A word of the schedule is in a memory, and so has no `reset`."""
    is_constant = register.name in registers.identity_words(config)
    access, low = "sw = r; hw = na;" if is_constant else _ACCESS[register.access], 0
    yield "reg {"
    yield f"    {_description(register)}"
    for name, width in _fields(config, register):
        value = "" if reset is None else f" = {reset >> low & (1 << width) - 1:#x}"
        yield f"    field {{ {access} }} {name}[{low + width - 1}:{low}]{value};"
        low += width
    yield f"}} {register.name} @ {register.address:#x};"


def _window(config: Config, window: Window) -> Iterator[str]:
    if window.name in registers.SCHEDULE_PAGES:
        yield "external regfile {"
        yield f"    {_description(window)}"
        for register in registers.SCHEDULE_PAGES[window.name].values():
            if config.builds(register.feature):
                yield from (f"    {line}" for line in _register(config, register))
        row = 4 << dict(window.fields)["word"]
        yield f"}} {window.name}[{config.phases}] @ {window.base:#x} += {row:#x};"
        return
    index = ", ".join(f"{name} ({bits})" for name, bits in window.fields)
    yield "external mem {"
    yield f"    {_description(window, f' The bits of an index, highest first: {index}.')}"
    yield f"    mementries = {window.size // 4}; memwidth = 32; sw = {window.access[0]};"
    yield f"}} {window.name} @ {window.base:#x};"


def address_map(config: Config, name: str) -> str:
    """Map `name`, with the registers and the memories that this build has."""
    lines = [f'desc = "Every access is one whole 32-bit word. {SCALING_NOTE}";', "default regwidth = 32;"]
    for register, reset in registers.reset_words(config).items():
        lines += _register(config, registers.REGISTERS[register], reset)
    for window in registers.windows(config).values():
        lines += _window(config, window)
    return "\n".join([f"addrmap {name} {{", *(f"    {line}" for line in lines), "};", ""])
