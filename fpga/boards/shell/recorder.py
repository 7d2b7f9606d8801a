"""The recorder: the samples that the core was given and the words that it made, trip after trip."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.options import BANK_BEATS
from fpga.boards.registers import EVERY_BITS
from fpga.config import Config
from fpga.gateware.ram import Ram, registered

_BANK_BITS = BANK_BEATS.bit_length() - 1


def _chain(m: Module, name: str, depth: int, write: tuple[Value, Value, Value], address: Value) -> Value:
    """A memory that may span the chip. `write` is enable, address and word. Returns the word at `address`.

    Everything passes a register on its way from one bank to the next, so no wire reaches further than that.
    """
    found: Value = Cat()
    for bank, first in enumerate(range(0, depth, BANK_BEATS)):
        ram = Ram(m, f"{name}_{bank}", len(write[2]), min(BANK_BEATS, depth - first))
        # A placer saves wires by decoding this far from the bank, so it needs a register of its own.
        writes = registered(m, f"{name}_{bank}_writes", write[0] & (write[1][_BANK_BITS:] == bank))
        roles = zip(("enable", "place", "word", "address"), (*write, address), strict=True)
        enable, place, word, address = (registered(m, f"{name}_{bank}_{role}", x) for role, x in roles)
        write = enable, place, word
        ram.write(writes, place, word)
        stored = registered(m, f"{name}_{bank}_stored", ram.read(address))
        is_here = registered(m, f"{name}_{bank}_is_here", address[_BANK_BITS:] == bank)
        found = registered(m, f"{name}_{bank}_found", Mux(is_here, stored, found))
    return found


class Recorder(wiring.Component):
    """Appends the samples of every Mth trip to one memory, and its words to another, until they are full.

    A trip's first word must come before the next trip's `first`, as it does wherever feedback is in time.

    Parameters:
        config: the build of the core.
        depth: the beats that each memory holds.

    Ports:
        every         in   M: trips M, 2·M and so on are recorded, counted from 1. With 0, none is.
        rewind        in   Strobe: empty both memories, and count trips anew.
        anew          in   Strobe: count trips anew, and go on behind what has been recorded.
        first         in   Strobe: a trip begins, with this cycle's sample or a later one.
        sample        in   A beat of samples.
        sample_valid  in   High with each.
        word          in   A beat of words.
        word_valid    in   High with each.
        word_last     in   High with a trip's last.
        recorded      out  The time slots whose samples are held.
        address       in   The slot to read. It must hold still until its sample or word is taken.
        read_sample   out  The sample at `address`.
        read_word     out  The word at `address`.

    Delay: `latency` cycles from `address` to what is read: 4, and one for each bank.
    """

    def __init__(self, config: Config, depth: int) -> None:
        self._depth, self._slot_bits, width = depth, config.slice_bits, config.pulses_per_clock
        self.latency = 4 + -(-depth // BANK_BEATS)
        strobes = ("rewind", "anew", "first", "sample_valid", "word_valid", "word_last")
        ports = {"every": In(EVERY_BITS), **dict.fromkeys(strobes, In(1))}
        ports |= {"sample": In(width * config.adc_bits), "word": In(width * config.dac_bits)}
        ports |= {"recorded": Out(range(width * depth + 1)), "address": In(range(width * depth))}
        ports |= {"read_sample": Out(signed(config.adc_bits)), "read_word": Out(signed(config.dac_bits))}
        super().__init__(ports)

    def _track(self, m: Module, name: str, beat: Value, appends: Value, read: Signal) -> Signal:
        """Append `beat` if `appends` is high a cycle after it. Return the count of beats that are held."""
        count, has_room = Signal(range(self._depth + 1), name=f"{name}_count"), Signal(init=1)
        with m.If(self.rewind):
            m.d.sync += [count.eq(0), has_room.eq(1)]
        with m.Elif(appends & has_room):
            m.d.sync += [count.eq(count + 1), has_room.eq(count != self._depth - 1)]
        write = appends & has_room, count, registered(m, f"{name}_beat", beat)
        found = _chain(m, name, self._depth, write, self.address[self._slot_bits :])
        m.d.sync += read.eq(found.word_select(self.address[: self._slot_bits], len(read)))
        return count

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        trips, is_due, chosen = Signal(EVERY_BITS, init=1), Signal(), Signal()
        m.d.sync += is_due.eq((trips == self.every) & self.every.any())
        with m.If(self.first):
            m.d.sync += [chosen.eq(is_due), trips.eq(Mux(is_due, 1, trips + 1))]
        has_sample, has_word, within = Signal(), Signal(), Signal()
        words_chosen = Signal()  # a trip's words may go on while the next one's samples come in
        m.d.sync += [has_sample.eq(self.sample_valid), has_word.eq(self.word_valid)]
        with m.If(self.word_valid):
            m.d.sync += [within.eq(~self.word_last), words_chosen.eq(Mux(within, words_chosen, chosen))]
        with m.If(self.anew | self.rewind):
            m.d.sync += [trips.eq(1), chosen.eq(0), within.eq(0), words_chosen.eq(0)]

        count = self._track(m, "samples", self.sample, has_sample & chosen, self.read_sample)
        self._track(m, "words", self.word, has_word & words_chosen, self.read_word)
        m.d.comb += self.recorded.eq(count << self._slot_bits)
        return m
