"""From the name after `--port` to a serial line."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from cosim.backends import VIRTUAL_BENCH
from fpga.files import at_home
from hyperspin.errors import InputError

if TYPE_CHECKING:
    from fpga.config import Config
    from fpga.host.driver import Driver
    from fpga.host.link import Port


def bench_path(port: str | None) -> Path | None:
    """The file that `sim:BENCH.toml` names."""
    if port is None or not port.startswith(VIRTUAL_BENCH):
        return None
    if port == VIRTUAL_BENCH:
        raise InputError(f"--port {VIRTUAL_BENCH} needs a file after it, as in {VIRTUAL_BENCH}bench.toml")
    return at_home(port.removeprefix(VIRTUAL_BENCH))


def open_line(port: str) -> Port:
    """A real port or a virtual bench. Either is a line of bytes, and tells its caller nothing else."""
    if (path := bench_path(port)) is None:
        from fpga.host.link import open_port

        return open_port(port)
    from cosim.board.virtual_bench import VirtualBench
    from hyperspin.bench_file import read_bench

    return VirtualBench(read_bench(path))


@contextmanager
def driver_on(port: str) -> Iterator[Driver]:
    """The driver of the board on `port`, whose line is closed afterwards."""
    from fpga.host.driver import Driver
    from fpga.host.link import Link

    with closing(open_line(port)) as line:
        yield Driver(Link(line, port))


def build_on(port: str) -> Config:
    """The build of the board on `port`."""
    with driver_on(port) as driver:
        return driver.config
