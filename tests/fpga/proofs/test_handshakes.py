"""The AXI ports of the whole exported core, with every input free: samples, stalls, registers and reset."""

import pytest
from amaranth.hdl import Assert, Assume, Cat, ClockDomain, Module, Signal
from amaranth.lib.wiring import In

from fpga.config import Config
from fpga.gateware import timing
from fpga.gateware.axi import AxiCore
from tests.fpga.proofs.prover import Inside, holds, past

pytestmark = pytest.mark.slow

CONFIG = Config(spins=3, dim=2, lanes=2, adc_bits=4, dac_bits=4, word_bits=16, features=())


class Proof:
    def __init__(self, folder):
        self.m, self.core, self._folder = Module(), AxiCore(CONFIG), folder
        self.m.domains.sync = self._domain = ClockDomain()
        self.inside = Inside(self.core)
        self.m.submodules.core = self.inside.fragment
        self.reset = self._domain.rst
        self.cleared = self.reset | self.inside["core.registers.restart"]

    def always(self, *claims):
        self.m.d.comb += [Assert(claim) for claim in claims]

    def waits(self, valid, ready, payload, unless):
        """AXI's rule: what is offered stays, unchanged, until it is taken."""
        return ~past(self.m, valid & ~ready & ~unless) | valid & (payload == past(self.m, payload))

    def holds(self, depth):
        inputs = [value for _, member, value in self.core.signature.flatten(self.core) if member.flow == In]
        return holds(self.m, [self._domain.clk, self.reset, *inputs], self._folder, depth)


@pytest.fixture
def proof(tmp_path):
    return Proof(tmp_path)


def test_a_word_waits_unchanged_until_it_is_taken(proof):
    core = proof.core
    payload = Cat(core.m_axis_tdata, core.m_axis_tlast)
    proof.always(proof.waits(core.m_axis_tvalid, core.m_axis_tready, payload, proof.cleared))
    proof.always(~past(proof.m, proof.reset) | ~core.m_axis_tvalid & ~core.s_axis_tready)
    assert proof.holds(4)


def test_only_a_sample_that_was_taken_enters(proof):
    core, m = proof.core, proof.m
    entered = proof.inside["core.framer.o__valid"]
    proof.always(~entered | past(m, core.s_axis_tvalid & core.s_axis_tready))
    assert proof.holds(4)


def test_no_back_pressure_can_lose_a_word(proof):
    """Each word in the pipeline has a place booked, so the queue is never full when it arrives."""
    m, inside = proof.m, proof.inside
    issued, room, booked, left = (
        inside[f"core.queue.{name}"] for name in ("issued", "room", "booked", "left")
    )
    arrives, accepts, level = (inside[f"core.queue.fifo.{name}"] for name in ("w_en", "w_rdy", "inner_level"))
    under_way = Signal(timing.output_pass(CONFIG))
    with m.If(proof.cleared):
        m.d.sync += under_way.eq(0)
    with m.Else():
        m.d.sync += under_way.eq(Cat(issued, under_way))
    places = 1 << (len(booked) - 1)
    proof.always(~arrives | accepts)
    # What the induction needs to know.
    proof.always(arrives == under_way[-1], booked == sum(under_way) + level + proof.core.m_axis_tvalid + left)
    proof.always(booked + issued + room <= places)
    assert proof.holds(len(under_way) + 4)


def test_each_register_access_gets_one_answer_which_waits(proof):
    m, core = proof.m, proof.core
    port = {name.removeprefix("s_axil_"): value for name, value in vars(core).items() if "s_axil_" in name}
    for channel, payload in (("aw", "awaddr"), ("w", "wdata"), ("ar", "araddr")):
        m.d.comb += Assume(
            proof.waits(port[f"{channel}valid"], port[f"{channel}ready"], port[payload], proof.reset)
        )
    owed = {}
    for ask, answer, payload in (("aw", "b", port["bresp"]), ("ar", "r", Cat(port["rdata"], port["rresp"]))):
        valid, ready = port[f"{answer}valid"], port[f"{answer}ready"]
        asked = port[f"{ask}valid"] & port[f"{ask}ready"]
        owed[ask] = Signal(name=f"{ask}_owed")
        m.d.sync += owed[ask].eq(asked | owed[ask] & ~(valid & ready))
        proof.always(
            proof.waits(valid, ready, payload, proof.reset), ~valid | owed[ask], ~(asked & owed[ask])
        )
    proof.always(port["awready"] == port["wready"])
    # While an answer is owed it is at exactly one stage, and stages cannot stall: so it does come.
    busy, writing, partial = (proof.inside[f"lite.{name}"] for name in ("busy", "writing", "partial"))
    age, started = proof.inside["core.registers.age"], proof.inside["lite.bus__w_en"]
    proof.always(busy == started + partial + port["arready"] + sum(age) + port["bvalid"] + port["rvalid"])
    proof.always(port["awready"] == started + partial)
    proof.always(
        owed["aw"] + port["awready"] == busy & writing, owed["ar"] + port["arready"] == busy & ~writing
    )
    assert proof.holds(3)


def test_a_false_claim_is_refuted(proof):
    proof.always(~proof.core.s_axil_bvalid)
    assert not proof.holds(4)
