"""The core's exit: where back-pressure is taken up, so that no pipeline ever has to stop."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.pulses import pulses


class OutputQueue(wiring.Component):
    """A FIFO in which a word has its place from the moment it is `issued`.

    Parameters
        config: the build.

    Ports
        issued  in   strobe: books a place
        freed   in   strobe: a booked place will not be used
        room    out  more places may be booked
        i       in   the words, which cannot wait
        o       out  the same, as a stream that can

    Delay
        `timing.QUEUE` cycles from `i` to `o`, or until `o` is ready.
    """

    def __init__(self, config: Config) -> None:
        self._depth, self._overshoot = timing.queue_places(config), timing.overshoot(config)
        self._is_wide = config.is_wide
        super().__init__(
            {
                "issued": In(1),
                "freed": In(1),
                "room": Out(1),
                "i": In(pulses(word=ports.beat(config.dac_bits, config.pulses_per_clock))),
                "o": Out(ports.converter_stream(config.dac_bits, config.pulses_per_clock)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Its output register counts as one more place.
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
        m.d.sync += [
            left.eq(self.o.valid & self.o.ready),
            booked.eq(booked + self.issued - left - (self.freed if self._is_wide else 0)),
            self.room.eq(booked <= self._depth - self._overshoot),
        ]
        return m
