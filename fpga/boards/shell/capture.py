"""The samples of the last two trips, for the host, and the snapshot that keeps them still."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.registers import captured
from fpga.config import Config
from fpga.gateware.ram import Ram


class Capture(wiring.Component):
    """Writes trips into two banks in turn. After a trip that `wanted` picks it writes no more, until `thaw`.

    A trip is picked only if the one before it was written too.

    Parameters:
        config: the build of the core.
        lean: keep the latest trip's pulses alone, in one bank.

    Ports:
        sample   in   After offset and gain.
        strobe   in   High for each slot of a trip that is sampled, dark ones too.
        first    in   High with the strobe of a trip's first pulse.
        last     in   High with that of its last pulse.
        wanted   in   Read at `first`: pick this trip.
        thaw     in   Strobe: forget the trip that was picked.
        picked   out  High from the picked trip's last pulse until `thaw`.
        address  in   The slot to read.
        earlier  in   Read it from the trip before the latest.
        data     out  What was read.

    Delay: 2 cycles from `address` to `data`.
    """

    def __init__(self, config: Config, lean: bool = False) -> None:
        self._lean, sample = lean, signed(config.adc_bits)
        self._depth = config.spins * config.dim if lean else captured(config)
        strobes = {name: In(1) for name in ("strobe", "first", "last", "wanted", "thaw")}
        reading = {"address": In(range(self._depth)), "earlier": In(1), "data": Out(sample)}
        super().__init__({"sample": In(sample)} | strobes | {"picked": Out(1)} | reading)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bank, recording, chosen = Signal(), Signal(init=1), Signal()
        place, room = Signal(range(self._depth)), Signal()
        sample, strobe, last = Signal.like(self.sample, name="delayed", reset_less=True), Signal(), Signal()
        m.d.sync += [sample.eq(self.sample), strobe.eq(self.strobe), last.eq(self.last)]
        with m.If(self.first):
            m.d.sync += [place.eq(0), room.eq(1), recording.eq(~chosen)]
            with m.If(~chosen):
                m.d.sync += [bank.eq(~bank), chosen.eq(self.wanted & recording)]
        with m.Elif(self.strobe):
            m.d.sync += [place.eq(place + 1), room.eq(room & (place != self._depth - 1))]
        m.d.sync += self.picked.eq(chosen & (self.picked | last))
        with m.If(self.thaw):
            m.d.sync += [chosen.eq(0), self.picked.eq(0)]

        if self._lean:
            samples = Ram(m, "samples", self.sample.shape(), self._depth)
            samples.write(self.strobe, Mux(self.first, 0, place + 1), self.sample)
            m.d.sync += self.data.eq(samples.read(self.address))
            return m
        samples = Ram(m, "samples", self.sample.shape(), 2 * self._depth)
        samples.write(strobe & recording & room, Cat(bank, place), sample)
        m.d.sync += self.data.eq(samples.read(Cat(bank ^ self.earlier, self.address)))
        return m
