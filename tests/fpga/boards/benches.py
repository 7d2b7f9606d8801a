"""What the board tests plug into: a bad cable, a pseudo-terminal, and the pins of design `core`."""

import ctypes
import os
import select
import threading
from collections import deque
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

from cosim.board.simulated_port import SimulatedPort, emulator_program
from cosim.sim import build
from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.boards.shell.core_design import CoreDesign
from fpga.config import Config

EMULATED = Config(spins=20, dim=4, lanes=8)
CORE_BUILD = Config(spins=8, dim=2, lanes=4, adc_bits=12, dac_bits=14, features=("integral", "monitor"))
OPTIONS = DesignOptions(shots=True, record_depth=9000)  # a whole bank of the recorder, and a part of one
BENCH_OPTIONS = replace(OPTIONS, pilots=True, predistortion=True)
DIVISOR, CLOCK_PATIENCE = 4, 200
PADS = {1: (1, 1), 2: (2, 3)}  # their cycles in and out, by the slots in a cycle


def emulator_port():
    return SimulatedPort(emulator_program(EMULATED, OPTIONS))


class BadCable:
    """Passes the bytes of each direction through a function of the bytes."""

    def __init__(self, port, to_board=bytes, to_host=bytes):
        self.port, self.to_board, self.to_host = port, to_board, to_host
        self.pause, self.close = port.pause, port.close

    def write(self, data):
        return self.port.write(self.to_board(data))

    def read(self, size):
        heard = b""
        while len(heard) < size and (sent := self.port.read(size - len(heard))):
            heard += self.to_host(sent)
        return heard


@contextmanager
def terminal(answer):
    """The name of a serial port on which `answer(bytes)` replies to whatever arrives."""
    far, near = os.openpty()
    done = threading.Event()

    def serve():
        while not done.is_set():
            if select.select([far], [], [], 0.01)[0]:
                os.write(far, answer(os.read(far, 4096)))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(near)
    finally:
        done.set()
        thread.join()
        os.close(far)
        os.close(near)


_SHIM = """
#include "Vtop.h"
extern "C" Vtop* create() {
    Vtop* top = new Vtop;
    top->locked = top->rx = 1;
    return top;
}
extern "C" void destroy(Vtop* top) { delete top; }
extern "C" int host_edge(Vtop* top, int reset, int rx) {
    top->reset = reset, top->rx = rx, top->clock = 0;
    top->eval();
    top->clock = 1;
    top->eval();
    return top->tx | top->running << 1;
}
// Returns what the pads of the DAC and the pump take at this edge; the others then show `marker` and `adc`.
extern "C" int64_t pulse_edge(Vtop* top, int marker, int adc) {
    top->pulse_clock = 0;
    top->eval();
    const int64_t taken = top->dac | int64_t{top->pump} << 32;
    top->pulse_clock = 1;
    top->eval();
    top->marker = marker, top->adc = adc;
    return taken;
}
"""


@cache
def _core_design(config, lean, options):
    key = (config, DIVISOR, CLOCK_PATIENCE)
    text = build.verilog(
        "core_design", (*key, lean, options), lambda: CoreDesign(*key, lean=lean, options=options)
    )
    library = ctypes.CDLL(build.simulator("core_design", {"core_design.v": text}, main=_SHIM, shared=True))
    library.create.restype, library.pulse_edge.restype = ctypes.c_void_p, ctypes.c_int64
    return library


class Pins:
    """Design `core` with two unrelated clocks. It is a serial port; `dac[c]` is the DAC's pins in cycle c.

    `inputs(c)` gives the marker and the ADC's pins in cycle c. For a wide build, c counts time slots.
    """

    def __init__(self, host_period=10, pulse_period=7, lean=False, config=CORE_BUILD, options=None):
        options = options or (NO_OPTIONS if lean else OPTIONS if config.is_wide else BENCH_OPTIONS)
        self._library, self.config = _core_design(config, lean, options), config
        self._top = ctypes.c_void_p(self._library.create())
        self._host_period, self._pulse_period, self._phase = host_period, pulse_period, 0
        self._sending, self._heard, self._received = deque(), [], bytearray()
        self.laser, self.reset, self.running = True, True, False
        self.inputs = lambda cycle: (0, 0)
        self._width, self.cycle = config.pulses_per_clock, 0
        self._inward, outward = PADS[self._width]
        self.dac, self.pump = [None] * outward * self._width, [None] * outward * self._width
        self.tick(8)
        self.reset = False
        self.tick(400)

    def _pulse_edge(self):
        marker = adc = 0
        for k in range(self._width):
            high, code = self.inputs(self.cycle - (self._inward - 1) * self._width + k)
            marker, adc = marker | high << k, adc | code << k * self.config.adc_bits
        taken = self._library.pulse_edge(self._top, marker, adc)
        for k in range(self._width):
            self.dac.append(taken >> k * self.config.dac_bits & (1 << self.config.dac_bits) - 1)
            self.pump.append(taken >> 32 + k & 1)
        self.cycle += self._width

    def tick(self, host_cycles=1):
        for _ in range(host_cycles):
            self._phase += self._host_period
            while self._phase >= self._pulse_period:
                self._phase -= self._pulse_period
                if self.laser:
                    self._pulse_edge()
            rx = self._sending.popleft() if self._sending else 1
            self.running, tx = divmod(self._library.host_edge(self._top, self.reset, rx), 2)
            if self._heard or not tx:
                self._heard.append(tx)
            if len(self._heard) == 9 * DIVISOR + 1:
                bits = self._heard[DIVISOR + DIVISOR // 2 :: DIVISOR]
                self._received.append(sum(bit << k for k, bit in enumerate(bits)))
                self._heard.clear()

    def until(self, cycle):
        while self.cycle < cycle:
            self.tick()

    def write(self, data):
        for byte in data:
            self._sending.extend((0x200 | byte << 1) >> (k // DIVISOR) & 1 for k in range(10 * DIVISOR))
        self.tick(len(self._sending))

    def read(self, size):
        for _ in range(500 + 3 * size):
            if len(self._received) < size:
                self.tick(10 * DIVISOR)
        data, self._received = bytes(self._received[:size]), self._received[size:]
        return data

    def pause(self):
        self.tick(100)

    def close(self):
        if self._top:
            self._library.destroy(self._top)
        self._top = None
