"""From what was given as `port` to a serial line."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar
from weakref import WeakValueDictionary

from cosim.backends import SIMULATED_PORT, VIRTUAL_BENCH
from fpga.files import at_home
from hyperspin.errors import InputError
from hyperspin.rules import OPEN_LINE, Rule, port_name
from hyperspin.settings import RULES

if TYPE_CHECKING:
    from fpga.host.driver import Driver
    from fpga.host.link import Port


def bench_path(port: Any) -> Path | None:
    """The file that `sim:BENCH.toml` names."""
    if not isinstance(port, str) or not port.startswith(VIRTUAL_BENCH):
        return None
    if port == VIRTUAL_BENCH:
        raise InputError(f"--port {VIRTUAL_BENCH} needs a file after it, as in {VIRTUAL_BENCH}bench.toml")
    return at_home(port.removeprefix(VIRTUAL_BENCH))


def open_port(name: str) -> Port:
    """Open a serial port, or the virtual bench `sim:BENCH.toml`. The caller closes it.

    Either is a line of bytes, and tells its caller nothing else.
    """
    name = Rule(str, "").accept("port", name)
    if name == SIMULATED_PORT:
        raise InputError("port sim is built for each problem, so it cannot be opened: give it as port='sim'")
    if name == OPEN_LINE:
        raise InputError("this run was made on an open line: give that again as port, or a port's name")
    if (path := bench_path(name)) is None:
        from fpga.host import link

        return link.open_port(name)
    from cosim.board.virtual_bench import VirtualBench
    from hyperspin.bench_file import read_bench

    return VirtualBench(read_bench(path))


class _Borrowed:
    """A line that stays its owner's. It has one user at a time, who counts on the board to keep its load."""

    _in_use: ClassVar[WeakValueDictionary[int, _Borrowed]] = WeakValueDictionary()

    def __init__(self, line: Port) -> None:
        self._line = line
        if getattr(line, "timeout", 0) is None:  # as pyserial has it by default
            raise InputError("this line would wait for ever for a silent board: open it with timeout=0.25")
        if self._in_use.setdefault(id(line), self) is not self:
            raise InputError("an Experiment is open on this line: close it first")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._line, name)

    def close(self) -> None:
        self._in_use.pop(id(self._line), None)


def line_to(port: str | Port) -> Port:
    """A line to close after use. That leaves open one that was open before."""
    port = RULES["port"].accept("port", port)
    return open_port(port) if isinstance(port, str) else _Borrowed(port)


@contextmanager
def driver_on(port: str | Port) -> Iterator[Driver]:
    from fpga.host.driver import Driver
    from fpga.host.link import Link

    with closing(line_to(port)) as line:
        yield Driver(Link(line, str(port_name(port))))


def board_on(port: str | Port) -> Driver:
    """The driver of the board on `port`, for what it knows of the build. Its line is closed."""
    with driver_on(port) as driver:
        return driver
