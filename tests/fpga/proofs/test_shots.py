"""The shot sequencer behind its arbiter, whatever its script, its bus and its host's timing."""

import pytest
from amaranth.hdl import Assume, Cat, ClockDomain, Module, Signal

from fpga.boards.script import QUEUE_WORDS
from fpga.boards.shell import shots
from fpga.boards.shell.arbiter import Arbiter
from tests.fpga.proofs.prover import Inside, always, holds, past

pytestmark = pytest.mark.slow


def clocked(block):
    m, inside = Module(), Inside(block)
    m.domains.sync = domain = ClockDomain(reset_less=True)
    m.submodules.block = inside.fragment
    return m, inside, domain.clk


def queues_hold(folder, miscount=0):
    """Given a host that takes only words that are there, and gives only where there is room."""
    block = shots.ShotSequencer()
    m, inside, clock = clocked(block)
    given, taken, host_gives, host_takes = Signal(10), block.answers_taken, Signal(10), Signal(10)
    m.d.comb += block.starts_given.eq(given + miscount)
    starts, answers = (given - block.starts_taken)[:10], (block.answers_given - taken)[:10]
    m.d.comb += [Assume(host_gives <= QUEUE_WORDS - starts), Assume(host_takes <= answers)]
    m.d.sync += [given.eq(given + host_gives), taken.eq(taken + host_takes)]
    # A word that is overwritten, or read twice, would take one of these counts out of its range.
    always(m, starts <= QUEUE_WORDS, answers <= QUEUE_WORDS)

    wanted, more = block.shots, Signal()
    left = (wanted - block.shots_done)[:32]
    m.d.sync += wanted.eq(wanted + (more & (left < 4)))
    always(m, left <= 4)  # no shot is made that was not asked for
    always(m, (block.shots_done - past(m, block.shots_done))[:32] <= 1)

    # For the induction: the states in which it may wait have kept what it found before them.
    state, action, stores = inside["fsm_state"], inside["action"], inside["answers_write"]

    def within(*names):
        return Cat(state == code for code in range(16) for name in names if is_state(state, code, name)).any()

    fetching, asking, accessing = within("look up", "fetch", "next"), within("ask"), within("access", "use")
    always(m, fetching | asking | accessing | within("idle", "store", "stored", "counted"))
    always(m, within("idle", "counted") | (left > 0), ~(within("idle") & inside["is_wanted"]) | (left > 0))
    always(m, ~(accessing & (action == shots.Action.GIVE) | stores) | (answers < QUEUE_WORDS))
    always(m, ~stores | within("store", "next"), ~(asking & inside["has_room"]) | (answers < QUEUE_WORDS))
    always(m, ~(asking & inside["has_start"]) | (starts > 0))
    free = [block.steps, block.fault, block.bus.ack, block.bus.error, block.bus.r_data]
    return holds(m, [clock, host_gives, host_takes, more, *free], folder, 12)


def is_state(state, code, name):
    try:
        return state.decoder(code).rpartition("/")[0] == name
    except KeyError:
        return False


def test_no_word_of_either_queue_is_lost_or_repeated_and_no_shot_is_made_unasked(tmp_path):
    assert queues_hold(tmp_path)


def test_a_count_that_is_off_by_one_is_refuted(tmp_path):
    assert not queues_hold(tmp_path, miscount=1)


def test_each_access_is_passed_on_once_and_answered_to_its_own_user(tmp_path):
    block = Arbiter()
    m, inside, clock = clocked(block)
    shared, under_way, free = block.shared, Signal(), []
    m.d.sync += under_way.eq((shared.w_en | shared.r_en | under_way) & ~shared.ack)
    m.d.comb += Assume(~shared.ack | under_way)
    always(m, shared.w_en + shared.r_en + under_way == inside["served"][0] + inside["served"][1])
    always(m, inside["served"] != 3)
    for k, user in enumerate((block.host, block.sequencer)):
        owed, strobes = Signal(name=f"owed_{k}"), user.w_en + user.r_en
        m.d.sync += owed.eq(strobes.any() | owed & ~user.ack)
        m.d.comb += Assume(strobes + owed <= 1)
        always(m, owed == inside["waiting"][k] + inside["served"][k] + user.ack)
        free += [user.w_en, user.r_en, user.addr, user.w_data]
    assert holds(m, [clock, shared.ack, shared.error, shared.r_data, *free], tmp_path, 4)
