"""The manual's tables of pins, registers and the link's speed are those of the source."""

from io import BytesIO
from pathlib import Path

import pytest

from fpga import registers as core_table
from fpga.boards.catalog import BOARDS
from fpga.boards.options import DesignOptions
from fpga.boards.protocol import BAUD, FLAG, Status, frame, unframe
from fpga.boards.redpitaya.top import RX, TX
from fpga.boards.registers import REGISTERS, windows
from fpga.config import Config
from fpga.host.link import Link

DOCS = Path(__file__).resolve().parents[3] / "docs"


def register_rows():
    entries = {}
    for design, table in REGISTERS.items():
        for entry in (*table.values(), *windows(design, Config(1, 1), DesignOptions(True, 1)).values()):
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


class CountingPort:
    """Accepts every request. The host waits for replies once after each `write`."""

    def __init__(self):
        self.sent = self.frames = self.waits = 0

    def write(self, data):
        requests = list(filter(None, map(unframe, data.split(bytes([FLAG])))))
        self.sent, self.frames, self.waits = (
            self.sent + len(data),
            self.frames + len(requests),
            self.waits + 1,
        )
        self.read = BytesIO(b"".join(frame(bytes([body[0], Status.OK])) for body in requests)).read


def speed_rows():
    weights = core_table.windows(Config(1000, 1))["weights"]
    entries = core_table.windows(Config(10_000, 1, neighbours=4))["entries"]
    loads = {
        "1,000 spins, dense and ternary": [  # 16 weights fill a word
            weights.address(row, 0, word) for row in range(1000) for word in range(-(-1000 // 16))
        ],
        "10,000 spins with 4 neighbours": [
            entries.address(line, lane, 0) for line in range(10_000) for lane in range(4)
        ],
    }
    for name, addresses in loads.items():
        link = Link(CountingPort())
        link.write_all([])  # opens the connection
        link.port = port = CountingPort()
        link.write_all((address, 0) for address in addresses)
        seconds = port.sent * 10 / BAUD  # a start bit, 8 data bits and a stop bit
        yield f"| {name} | {len(addresses):,} | {port.frames:,} | {port.waits} | {seconds:.1f} |"


@pytest.mark.parametrize(
    ("page", "rows"),
    [("link.md", register_rows), ("link.md", speed_rows), ("bring-up.md", pin_rows), ("boards.md", e1_rows)],
)
def test_the_table_is_current(page, rows):
    table = "\n".join(rows())
    assert table in (DOCS / page).read_text(encoding="utf-8"), f"docs/{page} should hold:\n{table}"
