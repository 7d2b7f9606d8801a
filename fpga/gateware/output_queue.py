"""The core's exit: where back-pressure is taken up, so that no pipeline ever has to stop."""

from typing import Any

from amaranth.hdl import Cat, Module, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.pulses import pulses


class OutputQueue(wiring.Component):
    """Words on `i` reach `o` two cycles later, or when it is ready.

    A word has its place from the moment it is `issued`, and there is `room` while places are free.
    """

    def __init__(self, config: Config) -> None:
        # Enough for all the words under way at full rate, rounded up to what a memory holds anyway.
        self._depth = 1 << (timing.output_pass(config) + 6).bit_length()
        super().__init__(
            {
                "issued": In(1),
                "room": Out(1),
                "i": In(pulses(word=signed(config.dac_bits))),
                "o": Out(ports.converter_stream(config.dac_bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.fifo = fifo = SyncFIFOBuffered(
            width=len(self.o.payload.as_value()), depth=self._depth + 1
        )
        booked = Signal(range(self._depth + 2))
        left = Signal()
        m.d.comb += [
            fifo.w_en.eq(self.i.valid),
            fifo.w_data.eq(Cat(self.i.payload.word, self.i.payload.place.last)),
            fifo.r_en.eq(self.o.ready),
            self.o.valid.eq(fifo.r_rdy),
            self.o.payload.eq(fifo.r_data),
        ]
        # Three more words can be issued before a fall of `room` is felt.
        m.d.sync += [
            left.eq(self.o.valid & self.o.ready),
            booked.eq(booked + self.issued - left),
            self.room.eq(booked <= self._depth - 3),
        ]
        return m
