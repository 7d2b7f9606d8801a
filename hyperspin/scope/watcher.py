"""The thread that has the scope's board. It measures while a page is open, and outlives any fault."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from hyperspin.errors import CheckFailed, ConfigError, InputError, ToolError
from hyperspin.ports import driver_on
from hyperspin.scope.view import BenchView

_FRAME_SECONDS, _SHOT_SECONDS, _RETRY_SECONDS = 0.1, 1.0, 1.0  # an eye follows the first, and reads the rest
_HISTORY = 300  # echoes and pilots: half a minute of turning a mirror
_FAULTS = (CheckFailed, ConfigError, InputError, ToolError, OSError)


class Watcher:
    """Opens the board at once, so that a wrong port is an error. After that a fault is only shown.

    Only `switch`, `count_page`, `state` and `stop` are for other threads than that of `run`.
    """

    def __init__(self, port: str, calibration: Path | None) -> None:
        self._port, self._calibration = port, calibration
        self._lock, self._wakes, self._stopped = threading.Lock(), threading.Event(), threading.Event()
        self._switches, self._pages = {"pump": False, "pattern": True}, 0
        self._shown: dict[str, Any] = {"fault": None, "frames": 0, "frame": None, "shot": None}
        self._history: deque[tuple[float, float | None, dict[str, Any] | None]] = deque(maxlen=_HISTORY)
        self._open, self._began, self._next_shot = ExitStack(), time.monotonic(), 0.0
        self._view: BenchView | None = None
        try:
            self._connected()
        except CheckFailed as fault:  # such as no marker, which is what a lab opens the scope to mend
            self._fail(fault)
        except BaseException:
            self._disconnect()
            raise

    def switch(self, name: str, on: bool) -> None:
        """The pump stays off during a fault, or it would come on by itself once that is over."""
        with self._lock:
            if name in self._switches:
                self._switches[name] = on and not (name == "pump" and self._shown["fault"])

    def count_page(self, change: int) -> None:
        with self._lock:
            self._pages += change
            self._switches["pump"] &= self._pages > 0
        self._wakes.set()

    def state(self) -> dict[str, Any]:
        """All that a page shows."""
        with self._lock:
            return self._shown | self._switches | {"port": self._port, "history": list(self._history)}

    def stop(self) -> None:
        self._stopped.set()
        self._wakes.set()

    def run(self, changed: Callable[[], object]) -> None:
        """Until `stop`. It calls `changed` whenever `state` has."""
        try:
            while not self._stopped.is_set():
                if not self._pages:
                    self._wakes.wait()
                    self._wakes.clear()
                    continue
                due = time.monotonic() + _FRAME_SECONDS
                try:
                    self._measure()
                except _FAULTS as fault:
                    self._fail(fault)
                    due += _RETRY_SECONDS
                changed()
                self._stopped.wait(max(due - time.monotonic(), 0))
        finally:
            self._disconnect()

    def _connected(self) -> BenchView:
        if self._view is None:
            self._view = BenchView(self._open.enter_context(driver_on(self._port)), self._calibration)
            self._open.callback(self._view.close)
        return self._view

    def _disconnect(self) -> None:
        self._view = None
        with suppress(*_FAULTS):  # a board that is gone cannot be told, and its last burst has ended
            self._open.close()

    def _fail(self, fault: Exception) -> None:
        is_silent = isinstance(fault, ToolError | OSError)
        lead = "The board is unplugged, or does not answer" if is_silent else "Fault"
        with self._lock:
            self._switches["pump"], self._shown["fault"] = False, f"{lead}: {fault}"
        self._disconnect()

    def _measure(self) -> None:
        view, switches = self._connected(), dict(self._switches)
        frame = view.frame(**switches)
        shown = {"frame": frame, "fault": None, "frames": self._shown["frames"] + 1}
        if self._switches["pump"] and time.monotonic() >= self._next_shot:
            shown["shot"], self._next_shot = view.shot(), time.monotonic() + _SHOT_SECONDS
        with self._lock:
            self._shown |= shown
            seconds = round(time.monotonic() - self._began, 2)
            self._history.append((seconds, frame["echo"], frame["pilots"]))
