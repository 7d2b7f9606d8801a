"""A UART: 8 data bits, no parity, one stop bit."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

_FRAME_BITS = 10  # start, 8 data, stop


class Receiver(wiring.Component):
    """Turns the serial line into bytes. A byte without a stop bit is dropped.

    Parameters:
        divisor: clock cycles in one bit of the serial line.

    Ports:
        rx  in   The line, high when idle. It may be asynchronous.
        o   out  Stream of bytes. Each is valid for one cycle, with no back-pressure.

    Delay: 9·`divisor` + ⌊`divisor`/2⌋ + 3 cycles from the start bit's edge to `o`.
    """

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__({"rx": In(1, init=1), "o": Out(stream.Signature(8, always_ready=True))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.line = FFSynchronizer(self.rx, line, init=1)
        timer = Signal(range(self.divisor))
        bits_left = Signal(range(_FRAME_BITS + 1))

        m.d.sync += self.o.valid.eq(0)
        with m.If(bits_left == 0):
            m.d.sync += timer.eq(self.divisor // 2 - 1)
            with m.If(~line):
                m.d.sync += bits_left.eq(_FRAME_BITS)
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self.divisor - 1), bits_left.eq(bits_left - 1)]
            with m.If((bits_left == _FRAME_BITS) & line):  # a glitch, not a start bit
                m.d.sync += bits_left.eq(0)
            with m.Elif(bits_left == 1):
                m.d.sync += self.o.valid.eq(line)
            with m.Else():
                m.d.sync += self.o.payload.eq(Cat(self.o.payload[1:], line))
        return m


class Transmitter(wiring.Component):
    """Sends bytes on the serial line.

    Parameters:
        divisor: clock cycles in one bit of the serial line.

    Ports:
        i   in   Stream of bytes. It takes one every 10·`divisor` + 1 cycles at most.
        tx  out  The line, high when idle.

    Delay: 1 cycle from a transfer on `i` to the start bit.
    """

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        super().__init__({"i": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer = Signal(range(self.divisor))
        bits_left = Signal(range(_FRAME_BITS + 1))
        shift = Signal(8)

        m.d.comb += self.i.ready.eq(bits_left == 0)
        with m.If(self.i.ready):
            m.d.sync += [timer.eq(self.divisor - 1), shift.eq(self.i.payload)]
            with m.If(self.i.valid):
                m.d.sync += [self.tx.eq(0), bits_left.eq(_FRAME_BITS)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [
                timer.eq(self.divisor - 1),
                bits_left.eq(bits_left - 1),
                Cat(self.tx, shift).eq(Cat(shift, 1)),
            ]
        return m
