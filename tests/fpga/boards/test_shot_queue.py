"""The sequencer and its host, with scripts that only move words: none may be lost, repeated or changed."""

import numpy as np
import pytest

from fpga.boards.script import QUEUE_WORDS
from fpga.errors import ToolError
from fpga.host.driver import Driver
from fpga.host.link import Link
from fpga.host.shots import Script, ShotQueue
from fpga.host.watch import BoardReset
from tests.fpga.boards.benches import EMULATED, BadCable

PULSES, MOST = EMULATED.spins * EMULATED.dim, 1 << EMULATED.word_bits - 1


def echoing(driver, count, copies=1, bits=32):
    """Each shot gives back the words of its start."""
    script, field = Script(), driver.windows["field"].base
    for k in range(copies):
        script.take(field, count)
        script.give(str(k), field, count, bits)
    return ShotQueue(driver, script)


def words(count, most=MOST):
    return np.random.default_rng(count).integers(-most, most, count).tolist()


def flat(bursts):
    return [
        int(value) for answers in bursts for answer in answers for part in answer.values() for value in part
    ]


@pytest.mark.parametrize(("count", "copies", "shots"), [(1, 1, 1100), (7, 1, 160), (PULSES, 8, 2)])
def test_every_word_comes_back_once_and_in_order(driver, count, copies, shots):
    """The rings wrap, and so do their counts. The last case's start and answer are longer than a queue."""
    sent = words(count * copies * shots)
    assert len(sent) > 2 * QUEUE_WORDS
    assert flat(echoing(driver, count, copies).run(sent, shots)) == sent
    assert driver.read("shots_done") == shots


def test_so_it_does_over_a_line_that_damages_frames(port):
    rng = np.random.default_rng(1)

    def noisy(data):
        return bytes(byte ^ 16 if rng.random() < 1e-3 else byte for byte in data)

    driver = Driver(link := Link(BadCable(port, noisy, noisy)))
    queue, sent = echoing(driver, 3), words(600)
    assert flat(queue.run(sent[:90], 30)) + flat(queue.run(sent[90:], 170)) == sent
    assert link.retries > 3


def test_a_full_queue_holds_the_next_shot_back(driver):
    script = Script()
    script.give("number", driver.registers["shots_done"].address)
    bursts = ShotQueue(driver, script).run([], 3 * QUEUE_WORDS)
    first = next(bursts)
    for _ in range(3):
        driver.link.pause()
    assert len(first) < driver.read("shots_done") <= len(first) + QUEUE_WORDS
    assert flat([first, *bursts]) == list(range(3 * QUEUE_WORDS))


@pytest.mark.parametrize("count", [1, 2, 31, 32, 33, 65])
def test_halves_and_signs_are_packed(driver, count):
    sent = words(2 * count, 1 << 15)
    assert flat(echoing(driver, count, bits=16).run(sent, 2)) == sent
    driver.write(clear=1)
    assert flat(echoing(driver, count, bits=1).run(sent, 2)) == [-1 if word < 0 else 1 for word in sent]


def test_a_refused_step_ends_the_shots_with_no_answer(driver):
    script = Script()
    script.give("fine", driver.registers["begun"].address)
    script.give("write-only", driver.registers["until"].address)
    with pytest.raises(ToolError, match="refused a step"):
        next(ShotQueue(driver, script).run([], 5))


@pytest.mark.parametrize("between", [False, True], ids=["in a series", "between two"])
def test_a_reset_is_noticed_and_gives_no_wrong_answer(driver, port, between):
    queue, sent = echoing(driver, 4), words(2400)
    bursts = queue.run(sent[:400], 100) if between else queue.run(sent, 600)
    found = flat(bursts if between else [next(bursts)])
    port.press_reset()
    with pytest.raises(BoardReset):
        for answers in queue.run(sent[400:], 500) if between else bursts:
            found += flat([answers])
    assert found == sent[: len(found)]


def test_shots_that_nobody_takes_are_stopped(driver):
    bursts = echoing(driver, 1).run(words(2000), 2000)
    next(bursts)
    bursts.close()
    assert (driver.read("shots"), driver.status()) == (0, set())
