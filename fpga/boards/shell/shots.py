"""Shots without the host: a sequencer that repeats a script, between a queue of starts and one of answers."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.script import COUNT_BITS, PACKINGS, QUEUE_BITS, QUEUE_WORDS, STEP_BITS, Action
from fpga.config import BUS_BITS
from fpga.gateware import bus
from fpga.gateware.ram import Ram

_PLACE_BITS = QUEUE_BITS + 1  # a count of a queue's words: the top bit tells a full queue from an empty one


class ShotSequencer(wiring.Component):
    """Carries out the steps of `fpga.boards.script` once for each shot, as the host would over the link.

    Each queue is a ring in a memory, and each end counts the words that it has moved. So a read or a write
    that the link repeats does no harm. A step waits while its queue is empty or full, so a start or an answer
    may be longer than its queue.

    Ports:
        bus            out  The register bus.
        steps          in   The length of the script.
        shots          in   It makes shots until `shots_done` is this.
        starts_given   in   The words that the host has put into the queue of starts.
        answers_taken  in   Those that it has read from the queue of answers.
        address        in   The host's place in a memory. It must hold still until `answer` is taken.
        value          in   What the host writes there.
        load_script    in   Strobe: write a word of the script.
        load_start     in   Strobe: write a word of the queue of starts.
        fault          in   The design has stopped, so the shot that is under way must not end.
        answer         out  The word of the queue of answers at `address`.
        shots_done     out  The shots whose last step is done.
        starts_taken   out  The words that it has taken from the queue of starts.
        answers_given  out  Those that it has put into the queue of answers.
        halted         out  Sticky: there was a fault, or the bus refused a step.
        working        out  It is in a shot, and does not wait for the host.

    Delay: 2 cycles from `address` to `answer`. A step takes 3 cycles, and 5 more than the bus for each word.
    """

    def __init__(self) -> None:
        settings = {"steps": In(STEP_BITS + 1), "shots": In(BUS_BITS)}
        settings |= {"starts_given": In(_PLACE_BITS), "answers_taken": In(_PLACE_BITS)}
        memories = {"address": In(QUEUE_BITS), "value": In(BUS_BITS), "load_script": In(1)}
        memories |= {"load_start": In(1), "answer": Out(BUS_BITS)}
        counts = {"shots_done": Out(BUS_BITS), "starts_taken": Out(_PLACE_BITS)}
        counts |= {"answers_given": Out(_PLACE_BITS)}
        flags = {"fault": In(1), "halted": Out(1), "working": Out(1)}
        super().__init__({"bus": Out(bus.Signature(BUS_BITS))} | settings | memories | counts | flags)

    def _script(self, m: Module, step: Signal) -> list[Any]:
        """Both words of a step, a cycle after `step`."""
        halves = [Ram(m, name, BUS_BITS, 1 << STEP_BITS) for name in ("addresses", "operands")]
        for k, half in enumerate(halves):
            half.write(self.load_script & (self.address[0] == k), self.address[1:], self.value)
        return [half.read(step) for half in halves]

    def _queues(self, m: Module, packed: Signal, stores: Signal) -> Signal:
        """Store `packed` as an answer's word on the strobe `stores`. Return the next word of a start."""
        starts, answers = (Ram(m, name, BUS_BITS, QUEUE_WORDS) for name in ("starts", "answers"))
        starts.write(self.load_start, self.address, self.value)
        answers.write(stores, self.answers_given, packed)
        start, answer = (Signal(BUS_BITS, name=name, reset_less=True) for name in ("start", "fetched"))
        m.d.sync += [start.eq(starts.read(self.starts_taken)), answer.eq(answers.read(self.address))]
        m.d.comb += self.answer.eq(answer)
        with m.If(stores):
            m.d.sync += self.answers_given.eq(self.answers_given + 1)
        return start

    def elaborate(self, platform: Any) -> Module:
        m, port = Module(), self.bus
        step, action = Signal(STEP_BITS + 1, name="step"), Signal(2, name="action")
        packing = Signal(range(len(PACKINGS)))
        left = Signal(COUNT_BITS, reset_less=True)
        data, packed = (Signal(BUS_BITS, name=name, reset_less=True) for name in ("data", "packed"))
        place = Signal(range(BUS_BITS))  # the bit of `packed` that the next value goes to
        is_last, stores, ends_shot = (Signal(name=name) for name in ("is_last", "stores", "ends_shot"))
        address, operand = self._script(m, step)
        start = self._queues(m, packed, stores)

        is_wanted, has_start, has_room = (
            Signal(name=name) for name in ("is_wanted", "has_start", "has_room")
        )
        m.d.sync += [
            is_wanted.eq(self.shots != self.shots_done),
            has_start.eq(self.starts_given != self.starts_taken),
            has_room.eq(self.answers_given ^ self.answers_taken != QUEUE_WORDS),
            is_last.eq(left == 1),
            ends_shot.eq(step + 1 == self.steps),
            self.halted.eq(self.halted | self.fault | port.ack & port.error),
            *(strobe.eq(0) for strobe in (port.w_en, port.r_en, stores)),
        ]
        takes, gives = action == Action.TAKE, action == Action.GIVE
        is_held = self.halted | takes & ~has_start | gives & ~has_room
        with m.FSM() as fsm:
            with m.State("idle"), m.If(is_wanted):
                m.next = "look up"
            with m.State("look up"):
                m.next = "fetch"
            with m.State("fetch"):
                m.d.sync += [action.eq(address[:2]), port.addr[2:].eq(address[2:]), port.w_data.eq(operand)]
                m.d.sync += [left.eq(operand), packing.eq(operand[COUNT_BITS:]), place.eq(0)]
                m.next = "ask"
            with m.State("ask"), m.If(~is_held):
                writes = takes | (action == Action.SET)
                m.d.sync += [port.w_en.eq(writes), port.r_en.eq(~writes)]
                with m.If(takes):
                    m.d.sync += [port.w_data.eq(start), self.starts_taken.eq(self.starts_taken + 1)]
                m.next = "access"
            with m.State("access"):
                m.d.sync += data.eq(port.r_data)
                with m.If(port.ack):
                    m.next = "use"
            with m.State("use"):
                with m.If(takes | gives):
                    m.d.sync += [port.addr[2:].eq(port.addr[2:] + 1), left.eq(left - 1)]
                    m.next = "store"
                with m.If(gives):
                    self._pack(m, data, packing, packed, place, stores, is_last)
                with m.If(action == Action.WAIT):
                    m.next = "ask"
                with m.If(Mux(action == Action.WAIT, data[0] == port.w_data[0], is_last & (takes | gives))):
                    m.next = "next"
                with m.If(action == Action.SET):
                    m.next = "next"
            with m.State("store"):  # `has_room` follows a word that is stored by two cycles
                m.next = "stored"
            with m.State("stored"):
                m.next = "ask"
            with m.State("next"), m.If(~self.halted):
                m.d.sync += step.eq(step + 1)
                m.next = "look up"
                with m.If(ends_shot):
                    m.d.sync += [step.eq(0), self.shots_done.eq(self.shots_done + 1)]
                    m.next = "counted"
            with m.State("counted"):  # `is_wanted` follows by a cycle
                m.next = "idle"
        m.d.sync += self.working.eq(~(fsm.ongoing("idle") | fsm.ongoing("ask") & is_held | self.halted))
        return m

    @staticmethod
    def _pack(
        m: Module,
        data: Signal,
        packing: Signal,
        packed: Signal,
        place: Signal,
        stores: Signal,
        is_last: Signal,
    ) -> None:
        """Put `data` into `packed`, and store that once it is full or the step ends."""
        with m.Switch(packing):
            for code, bits in enumerate(PACKINGS):
                with m.Case(code):
                    field, value = place[bits.bit_length() - 1 :], data[-1] if bits == 1 else data[:bits]
                    for k in range(BUS_BITS // bits):
                        with m.If(field == k):
                            m.d.sync += packed.word_select(k, bits).eq(value)
                    m.d.sync += [field.eq(field + 1), stores.eq(is_last | field.all())]
