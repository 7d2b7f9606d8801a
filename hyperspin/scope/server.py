"""Serves the scope's page, and keeps each open one up to date over a WebSocket."""

from __future__ import annotations

import asyncio
import ipaddress
import json
import signal
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import resources
from urllib.parse import urlsplit

from aiohttp import WSMsgType, web

from hyperspin.scope.watcher import Watcher

_HEARTBEAT = 2.0  # seconds between pings: a page whose computer has gone counts as closed after 3
_LONGEST_MESSAGE = 1024  # bytes; a page sends only its switches
# Plotly styles its own elements. No other site may frame the page, and so trick a click on the pump.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
)
_FILES = {
    "/": ("hyperspin.scope", "page.html", "text/html"),
    "/page.js": ("hyperspin.scope", "page.js", "text/javascript"),
    "/plotly.js": ("plotly", "package_data/plotly.min.js", "text/javascript"),
}


def is_foreign(request: web.Request, listening: str) -> bool:
    """It comes from another site's page: by its origin, or by a name that such a site could point here."""
    host, headers = request.headers.get("Host", ""), request.headers
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if name not in ("localhost", listening.lower(), socket.gethostname().lower()):
            ipaddress.ip_address(name)
    except ValueError:
        return True
    is_link = request.path == "/" and headers.get("Sec-Fetch-Dest") == "document"
    is_fetched = headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin") and not is_link
    return is_fetched or headers.get("Origin", f"http://{host}") != f"http://{host}"


class _Pages:
    """Each gets the latest state. One that is slow skips some, and delays no other."""

    def __init__(self, watcher: Watcher) -> None:
        self._watcher = watcher
        self._stale: dict[web.WebSocketResponse, asyncio.Event] = {}

    def refresh(self) -> None:
        for stale in self._stale.values():
            stale.set()

    async def _send(self, page: web.WebSocketResponse) -> None:
        with suppress(ConnectionError):
            while await self._stale[page].wait():
                self._stale[page].clear()
                await page.send_json(self._watcher.state())

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        page = web.WebSocketResponse(heartbeat=_HEARTBEAT, max_msg_size=_LONGEST_MESSAGE)
        await page.prepare(request)
        self._stale[page] = asyncio.Event()
        self._watcher.count_page(+1)
        sender = asyncio.create_task(self._send(page))
        try:
            self.refresh()
            async for message in page:
                if message.type == WSMsgType.TEXT:
                    with suppress(ValueError, AttributeError):  # it is no object of switches
                        for name, on in json.loads(message.data).items():
                            self._watcher.switch(name, on is True)
                self.refresh()
        finally:
            sender.cancel()
            self._watcher.count_page(-1)
            del self._stale[page]
        return page

    async def close(self, _: web.Application) -> None:
        await asyncio.gather(*(page.close() for page in list(self._stale)))


def _application(pages: _Pages, listening: str) -> web.Application:
    @web.middleware
    async def own_pages_only(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if is_foreign(request, listening):
            raise web.HTTPForbidden(text="The scope answers only its own page, under its own address.\n")
        return await handler(request)

    async def file(request: web.Request) -> web.Response:
        package, name, kind = _FILES[request.path]
        body = resources.files(package).joinpath(name).read_bytes()
        return web.Response(
            body=body, content_type=kind, charset="utf-8", headers={"Content-Security-Policy": _POLICY}
        )

    application = web.Application(middlewares=[own_pages_only])
    application.add_routes([web.get("/live", pages.serve), *(web.get(path, file) for path in _FILES)])
    application.on_shutdown.append(pages.close)
    return application


async def serve(watcher: Watcher, listener: socket.socket, host: str, ready: Callable[[], object]) -> None:
    """Until Ctrl-C or SIGTERM. `host` is the name that `listener` was bound to."""
    loop, pages = asyncio.get_running_loop(), _Pages(watcher)
    runner = web.AppRunner(_application(pages, host), access_log=None, shutdown_timeout=_HEARTBEAT)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: watcher.stop())
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        ready()
        await asyncio.to_thread(watcher.run, lambda: loop.call_soon_threadsafe(pages.refresh))
    finally:
        await runner.cleanup()
