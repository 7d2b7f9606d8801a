"""The AXI ports of the whole exported core, with every input free: samples, stalls, registers and reset."""

from dataclasses import replace
from functools import partial

import pytest
from amaranth.hdl import Assume, Cat, ClockDomain, Module, Mux, Signal
from amaranth.lib.wiring import In

from fpga.config import Config
from fpga.gateware import timing
from fpga.gateware.axi import AxiCore
from fpga.gateware.pulses import slice_pulses
from tests.fpga.proofs.prover import Inside, always, holds, lite_port, one_answer_each, past

pytestmark = pytest.mark.slow

CONFIG = Config(spins=3, dim=2, lanes=2, adc_bits=4, dac_bits=4, word_bits=16, features=())
BUILDS = {
    "dense": CONFIG,
    "sparse": replace(CONFIG, neighbours=1, entries=5),
    "wide": replace(CONFIG, pulses_per_clock=2),
}


class Proof:
    def __init__(self, config, folder):
        self.m, self.core, self._folder = Module(), AxiCore(config), folder
        self.m.domains.sync = self._domain = ClockDomain()
        self.inside = Inside(self.core)
        self.m.submodules.core = self.inside.fragment
        self.reset = self._domain.rst
        self.cleared = self.reset | self.inside["core.registers.restart"]
        self.dequeued = self.inside["core.queue.fifo.r_rdy"] & self.inside["core.queue.fifo.r_en"]

    def always(self, *claims):
        always(self.m, *claims)

    def history(self, strobe, cycles):
        """`strobe` in each of the last `cycles`, the latest first, as far back as a reset or a restart."""
        earlier = Signal(cycles)
        self.m.d.sync += earlier.eq(Mux(self.cleared, 0, Cat(strobe, earlier)))
        return earlier

    def waits(self, valid, ready, payload, unless):
        """AXI's rule: what is offered stays, unchanged, until it is taken."""
        return ~past(self.m, valid & ~ready & ~unless) | valid & (payload == past(self.m, payload))

    def holds(self, depth):
        inputs = [value for _, member, value in self.core.signature.flatten(self.core) if member.flow == In]
        return holds(self.m, [self._domain.clk, self.reset, *inputs], self._folder, depth)


def one_access_at_a_time(inside, axi_core=""):
    """Claims: while its AXI4-Lite port is busy, an access is at exactly one stage."""
    names = ("busy", "bus__w_en", "partial", "awready", "arready", "bvalid", "rvalid")
    busy, started, refused, awready, *stages = (inside[f"{axi_core}lite.{name}"] for name in names)
    stages.extend(inside[f"{axi_core}core.registers.age"])
    return busy == awready + sum(stages), awready == started + refused


@pytest.fixture
def proof(request, tmp_path):
    return Proof(BUILDS[getattr(request, "param", "dense")], tmp_path)


@pytest.mark.parametrize("proof", ["dense", "wide"], indirect=True)
def test_a_word_waits_unchanged_until_it_is_taken_or_reset(proof):
    core, m = proof.core, proof.m
    payload = Cat(core.m_axis_tdata, core.m_axis_tlast)
    proof.always(proof.waits(core.m_axis_tvalid, core.m_axis_tready, payload, proof.reset))
    proof.always(~past(m, proof.reset) | ~core.m_axis_tvalid & ~core.s_axis_tready)
    # Each beat that leaves the queue is sent once.
    owed = Signal(2)
    m.d.sync += owed.eq(owed + proof.dequeued - (core.m_axis_tvalid & core.m_axis_tready))
    proof.always(owed == proof.inside["waits"])
    assert proof.holds(4)


@pytest.mark.parametrize("proof", ["dense", "wide"], indirect=True)
def test_only_a_sample_that_was_taken_enters(proof):
    core, m = proof.core, proof.m
    entered = proof.inside["core.framer.o__valid"]
    proof.always(~entered | past(m, core.s_axis_tvalid & core.s_axis_tready))
    assert proof.holds(4)


def collected(proof, under_way):
    """The places of a wide build's words that are in its collector, or about to be given back.

    It counts on D, so the host may change that only while no trip is being sent.
    """
    m, inside = proof.m, proof.inside
    row, left, spared = (inside[f"core.word_collector.{name}"] for name in ("row", "left", "spared"))
    fetching = proof.history(inside["core.word_collector.beats__valid"], timing.FETCH)
    dim, last = (inside[f"core.registers.settings__{name}"] for name in ("dim", "last_component"))
    sending, start = (inside[f"core.sequencer.{name}"] for name in ("sending", "start"))
    m.d.comb += Assume(~(sending | (left != 0)) | (dim == past(m, dim)))
    proof.always(~sending | (last == dim - 1), dim >= 1, dim <= proof.core.config.dim, row + left <= dim)
    proof.always(*one_access_at_a_time(inside))

    # One trip is sent at a time, and its pulses reach the collector as whole spins.
    active, component, issued = (
        inside[f"core.coupling.{name}"] for name in ("active", "component", "issued__valid")
    )
    place = (
        slice_pulses(proof.core.config)
        .members["payload"]
        .shape(inside["core.coupling.issued__payload"])
        .place
    )
    ends_trip, ends_spin = (
        Cat(issued & flag, proof.history(issued & flag, len(under_way)))
        for flag in (place.last, place.spin_last)
    )
    proof.always(sending == start + active + sum(ends_trip), sending | ~issued & ~under_way.any())
    position = row
    for valid, ends in reversed(list(zip(Cat(issued, under_way), ends_spin, strict=True))):
        proof.always(ends == valid & (position == last))
        following = Signal.like(row)
        m.d.comb += following.eq(Mux(ends, 0, position + valid))
        position = following
    proof.always(position == Mux(active, component, 0), ~sending | (row <= last))
    return row + left + spared + sum(fetching), fetching[-1]


@pytest.mark.parametrize("proof", BUILDS, indirect=True)
def test_no_back_pressure_can_lose_a_word(proof):
    """Each word in the pipeline has a place booked, so the queue is never full when it arrives."""
    inside, config = proof.inside, proof.core.config
    issued, room, booked, left = (
        inside[f"core.queue.{name}"] for name in ("issued", "room", "booked", "left")
    )
    arrives, accepts, level, offered = (
        inside[f"core.queue.fifo.{name}"] for name in ("w_en", "w_rdy", "inner_level", "r_rdy")
    )
    proof.always(~arrives | accepts)
    # What the induction needs to know.
    under_way = proof.history(issued, timing.output_pass(config))
    collecting, due = collected(proof, under_way) if config.is_wide else (0, under_way[-1])
    proof.always(arrives == due, booked == sum(under_way) + collecting + level + offered + left)
    places = 1 << (len(booked) - 1)
    proof.always(booked + issued + room + sum(proof.history(room, timing.lookup(config))) <= places)
    assert proof.holds(len(under_way) + 8)


def test_each_register_access_gets_one_answer_which_waits(proof):
    m, port, waits = proof.m, lite_port(proof.core), partial(proof.waits, unless=proof.reset)
    for channel, payload in (("aw", "awaddr"), ("w", "wdata"), ("ar", "araddr")):
        m.d.comb += Assume(waits(port[f"{channel}valid"], port[f"{channel}ready"], port[payload]))
    one_answer_each(m, port, waits, proof.inside["lite.busy"], proof.inside["lite.writing"])
    # While an answer is owed it is at exactly one stage, and stages cannot stall: so it does come.
    proof.always(*one_access_at_a_time(proof.inside))
    assert proof.holds(3)


def test_a_false_claim_is_refuted(proof):
    proof.always(~proof.core.s_axil_bvalid)
    assert not proof.holds(4)
