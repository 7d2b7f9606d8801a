"""The wrapper round a whole core, with both clocks, both resets and every other input free."""

from functools import partial
from itertools import pairwise

import pytest
from amaranth.hdl import Assume, Cat, ClockDomain, Module, Mux, Signal
from amaranth.lib.wiring import In

from fpga.export.wrapper import Wrapper
from fpga.gateware.axi import AxiCore
from tests.fpga.proofs.prover import Inside, always, holds, lite_port, one_answer_each, past
from tests.fpga.proofs.test_handshakes import CONFIG, one_access_at_a_time

pytestmark = pytest.mark.slow

PATIENCE = 8


class WithCore(Wrapper):
    def add_core(self, m, ports):
        m.submodules.core = core = AxiCore(CONFIG)
        for name, member in core.signature.members.items():
            inner = getattr(core, name)
            m.d.comb += inner.eq(ports[name]) if member.flow == In else ports[name].eq(inner)


class Proof:
    """Claims in domains `stream` and `bus`. A past value is that at the domain's last edge."""

    def __init__(self, folder):
        self.m, self.ports, self._folder = Module(), WithCore(CONFIG, PATIENCE), folder
        self.inside = Inside(self.ports)
        self.m.submodules.wrapper = self.inside.fragment
        self.reset = {"stream": ~self.ports.aresetn, "bus": ~self.ports.s_axil_aresetn}
        for name, clock in (("stream", self.ports.aclk), ("bus", self.ports.s_axil_aclk)):
            self.m.domains += (domain := ClockDomain(name))
            self.m.d.comb += [domain.clk.eq(clock), domain.rst.eq(self.reset[name])]

    def always(self, *claims):
        always(self.m, *claims)

    def waited(self, domain, valid, ready):
        return past(self.m, valid & ~ready & ~self.reset[domain], domain)

    def waits(self, domain, valid, ready, payload):
        return ~self.waited(domain, valid, ready) | valid & (payload == past(self.m, payload, domain))

    def crossing(self, *names):
        return [self.inside[f"hyperspin_crossing.{name}"] for name in names]

    def holds(self, depth):
        inputs = [value for _, member, value in self.ports.signature.flatten(self.ports) if member.flow == In]
        return holds(self.m, inputs, self._folder, depth, free_clocks=True)


@pytest.fixture
def proof(tmp_path):
    return Proof(tmp_path)


def test_only_its_own_reset_withdraws_a_word(proof):
    ports = proof.ports
    payload = Cat(ports.m_axis_tdata, ports.m_axis_tlast)
    proof.always(proof.waits("stream", ports.m_axis_tvalid, ports.m_axis_tready, payload))
    proof.always(
        proof.waited("stream", ports.m_axis_tvalid, ports.m_axis_tready) == proof.inside["core.waits"]
    )
    assert proof.holds(3)


def test_each_access_gets_one_answer_in_time_whatever_the_cores_clock_does(proof):
    m, port = proof.m, lite_port(proof.ports)
    for channel in ("aw", "w", "ar"):
        valid, ready = port[f"{channel}valid"], port[f"{channel}ready"]
        waited = proof.waited("bus", valid, ready)
        m.d.comb += Assume(~waited | valid)
        proof.always(~ready | waited)
    busy, writing = proof.crossing("lite.busy", "lite.writing")
    owed = one_answer_each(m, port, partial(proof.waits, "bus"), busy, writing, "bus")
    age = Signal(range(2 * PATIENCE))
    unanswered = owed & ~(port["bvalid"] | port["rvalid"])
    m.d.bus += age.eq(Mux(unanswered, age + 1, 0))
    proof.always(~unanswered | (age <= PATIENCE))
    # What the induction needs to know.
    queued, passed, waited = proof.crossing("queued", "passed", "waited")
    refused, started = proof.crossing("lite.partial", "lite.bus__w_en")
    proof.always(port["awready"] == started + refused)
    proof.always(
        busy == started + refused + port["arready"] + queued + passed + port["bvalid"] + port["rvalid"]
    )
    proof.always(~unanswered | (age == waited))
    assert proof.holds(3)


def test_nothing_changes_while_the_other_clock_reads_it_and_the_core_gets_each_access_once(proof):
    m, inside = proof.m, proof.inside
    toggles = ("request", "request_caught", "request_seen", "answer", "answer_caught", "answer_seen")
    request, _, seen, answer, _, answered = ring = proof.crossing(*toggles)
    # One edge at most is on its way round. Each side has the words to itself until it sends that on.
    proof.always(sum(a != b for a, b in pairwise(ring)) <= 1)
    sent = Cat(proof.crossing("sent_address", "sent_data", "sent_write"))
    returned = Cat(proof.crossing("returned_data", "returned_error"))
    for domain, words, toggle, its_turn in (
        ("bus", sent, request, request == answered),
        ("stream", returned, answer, answer != seen),
    ):
        toggled = toggle != past(m, toggle, domain)
        proof.always(toggled | (words == past(m, words, domain)), ~toggled | past(m, its_turn, domain))
    # From the one request to the one answer, the core has the access at exactly one stage.
    asked, writes, reads = proof.crossing("asked", "core__awvalid", "core__arvalid")
    writing, reading, written, read = (
        inside[f"core.lite.{name}"] for name in ("awready", "arready", "bvalid", "rvalid")
    )
    later = sum(inside["core.core.registers.age"]) + written + read
    proof.always(~asked | (seen != answer), asked == writes + reads + later, ~inside["core.lite.partial"])
    proof.always(*one_access_at_a_time(inside, "core."), ~writing | writes, ~reading | reads)
    assert proof.holds(3)


def test_an_access_can_be_left_under_way(proof):
    """A false claim, which only a slow or stopped clock refutes: so the clocks are free indeed."""
    request, caught, waited = proof.crossing("request", "request_caught", "waited")
    proof.always((request == caught) | (waited < 4))
    assert not proof.holds(12)
