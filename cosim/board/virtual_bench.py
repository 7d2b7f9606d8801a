"""`--port sim:BENCH.toml`: design `core` in Verilator with the optics at its pins, as a serial port."""

from __future__ import annotations

import ctypes
import weakref
from ctypes import c_char_p, c_int64, c_void_p
from functools import cache
from typing import Any

import numpy as np

from cosim.board.bench_optics import ADC, Bench, optics_kernel
from cosim.board.simulated_port import DIVISOR, BridgedPort, harness
from cosim.sim import build
from fpga.config import Config

_CLOCK_PATIENCE = 200  # cycles; the heartbeat has an edge every 32
_WAKING = 400  # cycles in which the design sees its pulse clock and leaves reset


@cache
def _library(config: Config, stride: int) -> ctypes.CDLL:
    def design() -> Any:
        from fpga.boards.shell.core_design import CoreDesign

        return CoreDesign(config, DIVISOR, _CLOCK_PATIENCE, stride=stride)

    text = build.verilog("core_design", (config, DIVISOR, _CLOCK_PATIENCE, stride), design)
    path = build.simulator(
        "core_design", {"core_design.v": text}, main=harness("virtual_bench.cpp"), shared=True
    )
    library = ctypes.CDLL(str(path))
    library.bench_open.argtypes, library.bench_open.restype = (c_void_p, c_int64, c_void_p, c_int64), c_void_p
    library.bench_close.argtypes, library.bench_close.restype = (c_void_p,), None
    library.bench_call.argtypes = c_void_p, c_char_p, c_int64, c_char_p, c_int64, c_int64
    library.bench_call.restype = c_int64
    return library


class VirtualBench(BridgedPort):
    """A serial port, and nothing more, to a board that has just been switched on."""

    _pause = 2_000  # cycles between two polls: about as long as a poll takes

    def __init__(self, bench: Bench) -> None:
        self._library = library = _library(bench.config, bench.stride)
        self._pins = np.zeros(ADC + 1, np.int64)
        self._optics = optics_kernel(bench, self._pins)
        self._handle = library.bench_open(*self._optics.addresses, self._pins.ctypes.data, DIVISOR)
        self._free = weakref.finalize(self, library.bench_close, self._handle)
        self._call(b"", 0, _WAKING)

    def close(self) -> None:
        self._free()

    def _call(self, data: bytes, receive: int, patience: int) -> bytes:
        if not self._free.alive:
            raise BrokenPipeError("the bench is closed")
        received = ctypes.create_string_buffer(receive)
        count = self._library.bench_call(self._handle, data, len(data), received, receive, patience)
        return received.raw[:count]
