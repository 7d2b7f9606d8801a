"""`--port sim:BENCH.toml`: design `core` in Verilator with the optics at its pins, as a serial port."""

from __future__ import annotations

import ctypes
import math
import weakref
from ctypes import c_char_p, c_double, c_int64, c_void_p
from functools import cache
from typing import Any

import numpy as np

from cosim.board.bench_optics import SKIPPED, Bench, memory_of, optics_kernel
from cosim.board.simulated_port import DIVISOR, BridgedPort, harness, source
from cosim.sim import build
from fpga.boards.options import DesignOptions
from fpga.boards.protocol import BAUD
from fpga.boards.timing import pad_cycles
from fpga.config import Config
from fpga.host.link import POLL_INTERVAL

_CLOCK_PATIENCE = 200  # cycles; the heartbeat has an edge every 32
_WAKING = 400  # cycles in which the design sees its pulse clock and leaves reset
_LEAST_RATIO = 0.25  # of the laser's cycles in one of the link's: with fewer, _CLOCK_PATIENCE would run out
_MOST_SETTLING = 1e6  # cycles that are simulated before time is skipped: a second's work


@cache
def _library(config: Config, stride: int, own_converters: bool, options: DesignOptions) -> ctypes.CDLL:
    def design() -> Any:
        from fpga.boards.redpitaya.converters import RedPitayaCore
        from fpga.boards.shell.core_design import CoreDesign

        top = RedPitayaCore if own_converters else CoreDesign
        return top(config, DIVISOR, _CLOCK_PATIENCE, stride=stride, options=options)

    name, pins = ("redpitaya", "redpitaya_pins.h") if own_converters else ("core_design", "core_pins.h")
    sources = {f"{name}.v": build.verilog(name, (config, DIVISOR, _CLOCK_PATIENCE, stride, options), design)}
    if own_converters:
        sources["oddr.v"] = source("oddr.v")
    main = harness("virtual_bench.cpp", ("bench_pins.h", pins, "bench_clocks.h"))
    path = build.simulator(name, sources, main=main, shared=True)
    library = ctypes.CDLL(str(path))
    library.bench_open.argtypes = c_void_p, c_int64, c_void_p, c_void_p, c_void_p, c_int64
    library.bench_open.restype = c_void_p
    library.bench_close.argtypes, library.bench_close.restype = (c_void_p,), None
    library.bench_call.argtypes = c_void_p, c_char_p, c_int64, c_char_p, c_int64, c_int64
    library.bench_call.restype = c_int64
    return library


def _settling(bench: Bench) -> float:
    """The cycles after which time may be skipped."""
    return min(max(memory_of(bench) / bench.config.pulses_per_clock, _WAKING), _MOST_SETTLING)


class VirtualBench(BridgedPort):
    """A serial port, and nothing more, to a board that has just been switched on.

    With a `link_latency`, bytes, replies and pauses take their real time, in which the light runs on.
    """

    _pause = 2_000  # cycles between two polls, on a link that takes no real time: about as long as a poll

    def __init__(self, bench: Bench) -> None:
        self._library = library = _library(bench.config, bench.stride, bench.own_converters, bench.options)
        self._pins = np.zeros(SKIPPED + 1, np.int64)
        self._optics = optics_kernel(bench, self._pins)
        config, ratio, self._latency, self._owes_reply = bench.config, 0.0, 0, False
        if bench.link_latency is not None:
            clock = bench.cavity.faults.pulse_rate * bench.stride / config.pulses_per_clock
            ratio = max(clock / (DIVISOR * BAUD), _LEAST_RATIO)
            self._latency, self._pause = (
                math.ceil(t * clock / ratio) for t in (bench.link_latency, POLL_INTERVAL)
            )
        layout = (c_int64 * 4)(config.pulses_per_clock, config.adc_bits, config.dac_bits, pad_cycles(config))
        pace = (c_double * 2)(ratio, _settling(bench))
        self._handle = library.bench_open(
            *self._optics.addresses, self._pins.ctypes.data, layout, pace, DIVISOR
        )
        self._free = weakref.finalize(self, library.bench_close, self._handle)
        self._call(b"", 0, round(_WAKING / min(ratio or 1, 1)))

    def write(self, data: bytes) -> int:
        self._owes_reply = True
        return super().write(data)

    def read(self, size: int = 1) -> bytes:
        """A USB bridge holds a reply back after its last byte has come."""
        data = super().read(size)
        if data and self._owes_reply and self._latency:
            self._owes_reply = False
            self._call(b"", 0, self._latency)
        return data

    def close(self) -> None:
        self._free()

    def _call(self, data: bytes, receive: int, patience: int) -> bytes:
        if not self._free.alive:
            raise BrokenPipeError("the bench is closed")
        received = ctypes.create_string_buffer(receive)
        count = self._library.bench_call(self._handle, data, len(data), received, receive, patience)
        return received.raw[:count]
