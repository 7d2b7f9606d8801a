"""The tables of pins and registers in the manual are those of the source."""

from pathlib import Path

import pytest

from fpga.boards.catalog import BOARDS
from fpga.boards.redpitaya.top import RX, TX
from fpga.boards.registers import REGISTERS, windows
from fpga.config import Config

DOCS = Path(__file__).resolve().parents[3] / "docs"


def register_rows():
    entries = {}
    for design, table in REGISTERS.items():
        for entry in (*table.values(), *windows(design, Config(1, 1)).values()):
            entries.setdefault(entry, []).append(design)
    for entry, designs in entries.items():
        address = getattr(entry, "base", None) or entry.address
        flags = ", ".join(f"`{flag}`" for flag in getattr(entry, "flags", ()))
        doc = entry.doc.replace("|", "\\|") + f" From bit 0: {flags}." * bool(flags)
        design = "both" if designs[1:] else designs[0]
        yield f"| `{address:08X}` | `{entry.name}` | {design} | {entry.access} | {doc} |"


def pin_name(pin):
    connector, number = pin.split(":")
    if connector == "gpio_0":
        return {"+": "GP", "-": "GN"}[number[-1]] + number[:-1]
    return f"{connector.removeprefix('pmod_')}.{number}"


def pin_rows():
    for signal in vars(BOARDS["ulx3s"].header):
        headers = dict.fromkeys(board.header for board in BOARDS.values() if not board.own_converters)
        pins = [getattr(header, signal) for header in headers]
        cells = [
            " ".join(map(pin_name, [each] if isinstance(each, str) and each else each or ())) for each in pins
        ]
        yield f"| `{signal}` | {' | '.join(cells)} |"


def e1_rows():
    header = BOARDS["redpitaya"].header
    pins = {"rx": RX, "tx": TX} | {name: getattr(header, name) for name in ("running", "pump", "dac_clock")}
    return (f"| `{signal}` | {pin.split(':')[1].upper()} |" for signal, pin in pins.items())


@pytest.mark.parametrize(
    ("page", "rows"), [("link.md", register_rows), ("bring-up.md", pin_rows), ("boards.md", e1_rows)]
)
def test_the_table_is_current(page, rows):
    table = "\n".join(rows())
    assert table in (DOCS / page).read_text(encoding="utf-8"), f"docs/{page} should hold:\n{table}"
