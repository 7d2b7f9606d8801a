"""`hyperspin scope`: a live page of the bench."""

from __future__ import annotations

import argparse
import ipaddress
import socket
from importlib.util import find_spec
from urllib.parse import urlsplit

from hyperspin import terminal
from hyperspin.commands import Report, named_path
from hyperspin.errors import InputError, ToolError

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 8770  # a port that no common program takes; else any free one


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", required=True, help="the board's serial port, or sim:BENCH.toml for a virtual bench")
    add(
        "--calibration", type=named_path, metavar="CAL.toml", help="set the board up for this, and show shots"
    )
    add(
        "--listen",
        metavar="HOST:PORT",
        help=f"for the page; port 0 is any (default: {_LOOPBACK}:{_USUAL_PORT})",
    )


def _address(listen: str) -> tuple[str, int]:
    """A port alone is one on loopback."""
    try:
        parts = urlsplit(f"//:{listen}" if listen.isdigit() else f"//{listen}")
        if parts.port is not None and not parts.path:
            return parts.hostname or _LOOPBACK, parts.port
    except ValueError:
        pass
    raise InputError(f"--listen takes a host and a port from 0 to 65535, as {_LOOPBACK}:8000; not '{listen}'")


def _listener(listen: str | None) -> tuple[socket.socket, str]:
    host, port = (_LOOPBACK, _USUAL_PORT) if listen is None else _address(listen.strip())
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ), host
    except (OSError, UnicodeError) as error:
        if listen is None:
            return socket.create_server((host, 0)), host
        raise InputError(f"cannot listen on {listen}: {getattr(error, 'strerror', None) or error}") from None


def run(arguments: argparse.Namespace) -> Report:
    if not (find_spec("aiohttp") and find_spec("plotly")):
        raise ToolError("the scope needs aiohttp and plotly: pip install 'hyperspin[scope]'")
    import asyncio

    from hyperspin.scope.server import serve
    from hyperspin.scope.watcher import Watcher

    listener, host = _listener(arguments.listen)
    with listener:
        bound, port = listener.getsockname()[:2]
        if not ipaddress.ip_address(bound).is_loopback:
            terminal.notice("the page has no password: whoever can reach this address can switch the pump")
        shown = socket.gethostname() if ipaddress.ip_address(bound).is_unspecified else host
        address = f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/"

        def ready() -> None:
            text = f"the scope is at {address} until Ctrl-C"
            terminal.notice(text) if arguments.json else print(text, flush=True)

        asyncio.run(serve(Watcher(arguments.port, arguments.calibration), listener, host, ready))
    raise KeyboardInterrupt("stopped, with the pump off")
