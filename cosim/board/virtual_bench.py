"""`--port sim:BENCH.toml`: design `core` in Verilator with the optics at its pins, as a serial port."""

from __future__ import annotations

import ctypes
import weakref
from ctypes import c_char_p, c_int64, c_void_p
from functools import cache
from typing import Any

import numpy as np

from cosim.board.bench_optics import SKIPPED, Bench, optics_kernel
from cosim.board.simulated_port import DIVISOR, BridgedPort, harness, source
from cosim.sim import build
from fpga.boards.timing import pad_cycles
from fpga.config import Config

_CLOCK_PATIENCE = 200  # cycles; the heartbeat has an edge every 32
_WAKING = 400  # cycles in which the design sees its pulse clock and leaves reset


@cache
def _library(config: Config, stride: int, own_converters: bool) -> ctypes.CDLL:
    def design() -> Any:
        from fpga.boards.redpitaya.converters import RedPitayaCore
        from fpga.boards.shell.core_design import CoreDesign

        top = RedPitayaCore if own_converters else CoreDesign
        return top(config, DIVISOR, _CLOCK_PATIENCE, stride=stride)

    name, pins = ("redpitaya", "redpitaya_pins.h") if own_converters else ("core_design", "core_pins.h")
    sources = {f"{name}.v": build.verilog(name, (config, DIVISOR, _CLOCK_PATIENCE, stride), design)}
    if own_converters:
        sources["oddr.v"] = source("oddr.v")
    main = harness("virtual_bench.cpp", ("bench_pins.h", pins))
    path = build.simulator(name, sources, main=main, shared=True)
    library = ctypes.CDLL(str(path))
    library.bench_open.argtypes = c_void_p, c_int64, c_void_p, c_void_p, c_int64
    library.bench_open.restype = c_void_p
    library.bench_close.argtypes, library.bench_close.restype = (c_void_p,), None
    library.bench_call.argtypes = c_void_p, c_char_p, c_int64, c_char_p, c_int64, c_int64
    library.bench_call.restype = c_int64
    return library


class VirtualBench(BridgedPort):
    """A serial port, and nothing more, to a board that has just been switched on."""

    _pause = 2_000  # cycles between two polls: about as long as a poll takes

    def __init__(self, bench: Bench) -> None:
        self._library = library = _library(bench.config, bench.stride, bench.own_converters)
        self._pins = np.zeros(SKIPPED + 1, np.int64)
        self._optics = optics_kernel(bench, self._pins)
        config = bench.config
        layout = (c_int64 * 4)(config.pulses_per_clock, config.adc_bits, config.dac_bits, pad_cycles(config))
        self._handle = library.bench_open(*self._optics.addresses, self._pins.ctypes.data, layout, DIVISOR)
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
