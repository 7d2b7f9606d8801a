"""A FIFO whose words fill many block RAMs."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from fpga.gateware.ram import Ram

_AHEAD = 8  # words fetched before they are read: enough for one on every clock, since a fetch takes 6


class DeepFifo(wiring.Component):
    """A banked memory, with a short FIFO behind it that hides its delay. It must not be overfilled.

    Parameters:
        bits: of a word.
        depth: the words that it holds at least.

    Ports:
        w_en    in   Write `w_data`.
        w_data  in   The newest word.
        r_en    in   Take `r_data`, if `r_rdy` is high.
        r_rdy   out  High while `r_data` is a word.
        r_data  out  The oldest word.

    Delay: `fpga.boards.timing.DEEP_FIFO` cycles more than SyncFIFOBuffered's 2, from `w_en` to `r_rdy`.
    """

    def __init__(self, bits: int, depth: int) -> None:
        self._depth = depth
        reading = {"r_en": In(1), "r_rdy": Out(1), "r_data": Out(bits)}
        super().__init__({"w_en": In(1), "w_data": In(bits)} | reading)

    def elaborate(self, platform: Any) -> Module:
        m, depth = Module(), self._depth
        ram = Ram(m, "words", self.w_data.shape(), depth, banked=True)
        m.submodules.front = front = SyncFIFOBuffered(width=len(self.w_data), depth=_AHEAD + 1)
        newest, oldest, stored = Signal(range(depth)), Signal(range(depth)), Signal(range(depth + 1))
        ahead, fetches, fetching = Signal(range(_AHEAD + 1)), Signal(), Signal(ram.delay)
        for place, moves in ((newest, self.w_en), (oldest, fetches)):
            with m.If(moves):
                m.d.sync += place.eq(Mux(place == depth - 1, 0, place + 1))
        for count, up, down in ((stored, self.w_en, fetches), (ahead, fetches, self.r_en & self.r_rdy)):
            with m.If(up != down):
                m.d.sync += count.eq(count + Mux(up, 1, -1))
        m.d.sync += fetching.eq(Cat(fetches, fetching))
        ram.write(self.w_en, newest, self.w_data)
        m.d.comb += [
            fetches.eq(stored.any() & (ahead != _AHEAD)),
            front.w_en.eq(fetching[-1]),
            front.w_data.eq(ram.read(oldest)),
            front.r_en.eq(self.r_en),
            self.r_rdy.eq(front.r_rdy),
            self.r_data.eq(front.r_data),
        ]
        return m
