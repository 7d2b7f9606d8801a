"""The board's end of the serial link: frames in, register accesses out."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import crc, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fpga.boards.protocol import BUFFER_BYTES, CRC_BYTES, ESCAPE, FLAG, FLIP, HEADER, Operation, Status
from fpga.boards.shell.uart import Receiver, Transmitter
from fpga.gateware import bus


class Escaper(wiring.Component):
    """Escapes the bytes of a frame, and sends the FLAG bytes around it.

    Ports:
        i     in   Stream of the frame's bytes.
        flag  in   While high, a transfer on `i` sends a bare FLAG, and its payload is ignored.
        o     out  Stream of bytes for the line: two for each FLAG or ESCAPE on `i`, else one.

    Delay: 1 cycle from a transfer on `i` to the first byte on `o`.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(8)), "flag": In(1), "o": Out(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        held, second = Signal(8), Signal()
        m.d.comb += self.i.ready.eq(~self.o.valid)
        with m.If(self.i.valid & self.i.ready):
            special = ~self.flag & self.i.payload.matches(FLAG, ESCAPE)
            m.d.sync += [
                self.o.valid.eq(1),
                self.o.payload.eq(Mux(self.flag, FLAG, Mux(special, ESCAPE, self.i.payload))),
                held.eq(Mux(self.i.payload == FLAG, FLAG ^ FLIP, ESCAPE ^ FLIP)),
                second.eq(special),
            ]
        with m.Elif(self.o.valid & self.o.ready):
            m.d.sync += [self.o.valid.eq(second), self.o.payload.eq(held), second.eq(0)]
        return m


class SerialBridge(wiring.Component):
    """Carries out the requests of `fpga.boards.protocol` on a register bus. `fpga.host.link.Link` sends them.

    A request is buffered until its CRC and length are verified, so a damaged one has no effect and gets no
    reply. A repeated write is answered with its first status, and is not carried out again.

    Parameters:
        divisor: clock cycles in one bit of the serial line.

    Ports:
        rx     in   The serial line from the host. It may be asynchronous.
        tx     out  The serial line to the host.
        alive  in   Low while the far side of `bus` has no clock. Accesses then end with status NO_CLOCK.
        bus    out  The register bus. `addr` and `w_data` hold still until `ack`, as a clock crossing needs.

    Delay: the reply starts 4 cycles after the request's closing FLAG has been received. Its status byte
    follows the last access.
    """

    def __init__(self, divisor: int) -> None:
        self.divisor = divisor
        ports = {"rx": In(1, init=1), "tx": Out(1, init=1), "alive": In(1, init=1)}
        super().__init__(ports | {"bus": Out(bus.Signature(32))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.receiver = receiver = Receiver(self.divisor)
        m.submodules.transmitter = transmitter = Transmitter(self.divisor)
        m.submodules.escaper = escaper = Escaper()
        m.submodules.checksum = checksum = crc.catalog.CRC32_ISO_HDLC(data_width=8).create()
        m.submodules.buffer = buffer = Memory(shape=8, depth=BUFFER_BYTES, init=[])
        store, fetch = buffer.write_port(), buffer.read_port()
        wiring.connect(m, escaper.o, transmitter.i)
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]

        sequence, operation, count, word = Signal(8), Signal(8), Signal(8), Signal(32)
        header = Cat(sequence, operation, count, self.bus.addr)
        previous, status = Signal(9, init=256), Signal(2)  # no request has the number 256
        index, byte, escaped = Signal(range(BUFFER_BYTES + 1)), Signal(2), Signal()
        writing, complete = Signal(), Signal()
        received = Mux(escaped, receiver.o.payload ^ FLIP, receiver.o.payload)
        m.d.comb += [store.addr.eq(index), store.data.eq(received), fetch.addr.eq(index), fetch.en.eq(0)]
        m.d.comb += self.bus.w_data.eq(word)
        m.d.sync += [checksum.start.eq(0), checksum.valid.eq(0), self.bus.w_en.eq(0), self.bus.r_en.eq(0)]
        m.d.sync += [
            writing.eq(operation == Operation.WRITE),
            complete.eq(
                (index == HEADER.size + CRC_BYTES + Mux(writing, count << 2, 0))
                & operation.matches(*Operation)
                & checksum.match_detected
            ),
        ]

        def send(value: Any, *, checked: bool = True) -> Any:
            m.d.comb += [escaper.i.valid.eq(1), escaper.i.payload.eq(value)]
            m.d.sync += [checksum.data.eq(value), checksum.valid.eq(escaper.i.ready & checked)]
            return m.If(escaper.i.ready)

        with m.FSM():
            with m.State("clear"):
                m.d.sync += [index.eq(0), escaped.eq(0), checksum.start.eq(1)]
                m.next = "receive"
            with m.State("receive"), m.If(receiver.o.valid):
                m.d.sync += escaped.eq(receiver.o.payload == ESCAPE)
                with m.If(receiver.o.payload == FLAG):
                    m.next = "judge"
                with m.Elif((receiver.o.payload != ESCAPE) & (index != BUFFER_BYTES)):
                    m.d.comb += store.en.eq(1)
                    m.d.sync += [index.eq(index + 1), checksum.data.eq(received), checksum.valid.eq(1)]
                    with m.If(index < HEADER.size):
                        m.d.sync += header.eq(Cat(header[8:], received))
            with m.State("judge"):
                m.next = "clear"
                with m.If(complete):
                    m.d.sync += [previous.eq(sequence), index.eq(HEADER.size), checksum.start.eq(1)]
                    with m.If(writing & (sequence == previous)):
                        m.d.sync += count.eq(0)
                    with m.Else():
                        m.d.sync += status.eq(Status.OK)
                    m.next = "open"
            with m.State("open"):
                m.d.comb += escaper.flag.eq(1)
                with send(0, checked=False):
                    m.next = "sequence"
            with m.State("sequence"), send(sequence):
                m.next = "next word"
            with m.State("next word"):
                m.d.sync += count.eq(count - 1)
                with m.If(count == 0):
                    m.next = "status"
                with m.Elif(writing):
                    m.next = "fetch"
                with m.Else():
                    m.d.sync += self.bus.r_en.eq(1)
                    m.next = "access"
            with m.State("fetch"):
                m.d.comb += fetch.en.eq(1)
                m.d.sync += index.eq(index + 1)
                m.next = "gather"
            with m.State("gather"):
                m.d.sync += [word.eq(Cat(word[8:], fetch.data)), byte.eq(byte + 1)]
                m.next = "fetch"
                with m.If(byte == 3):
                    m.d.sync += self.bus.w_en.eq(1)
                    m.next = "access"
            with m.State("access"), m.If(self.bus.ack | ~self.alive):
                m.d.sync += [word.eq(self.bus.r_data), self.bus.addr.eq(self.bus.addr + 4)]
                with m.If(~self.alive):
                    m.d.sync += status.eq(Status.NO_CLOCK)
                with m.Elif(self.bus.error):
                    m.d.sync += status.eq(Status.REFUSED)
                m.next = "word"
                with m.If(writing):
                    m.next = "next word"
            with m.State("word"), send(word[:8]):
                m.d.sync += [word.eq(word[8:]), byte.eq(byte + 1)]
                with m.If(byte == 3):
                    m.next = "next word"
            with m.State("status"), send(status):
                m.next = "settle"
            with m.State("settle"):
                m.next = "checksum"
            with m.State("checksum"), send(checksum.crc.word_select(byte, 8), checked=False):
                m.d.sync += byte.eq(byte + 1)
                with m.If(byte == 3):
                    m.next = "close"
            with m.State("close"):
                m.d.comb += escaper.flag.eq(1)
                with send(0, checked=False):
                    m.next = "clear"
        return m
