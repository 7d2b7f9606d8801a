"""A board that is reset, cleared or switched off and on gives a clear error or the right answer."""

from functools import partial

import numpy as np
import pytest
import serial

import hyperspin
from benchmarks.benches import port_of
from fpga.boards.protocol import FLAG
from fpga.boards.registers import REGISTERS
from fpga.errors import CheckFailed, ToolError
from fpga.host.driver import ENDLESS, Driver
from fpga.host.link import Link
from fpga.host.watch import BoardReset
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.probe import PATTERNS, Ping, Probe
from hyperspin.errors import InputError
from tests.fpga.boards.benches import emulator_port
from tests.hyperspin.calibration.test_calibrate import GRAPH, LAB, saved  # noqa: F401

UPSETS = ("button", "power", "clear")


class Upset:
    """A line whose board suffers `upset` just before the host's request number `at`."""

    def __init__(self, switch_on, upset=None, at=None):
        self.switch_on, self.upset, self.at = switch_on, upset, at
        self.board, self.requests = switch_on(), 0

    def __getattr__(self, name):
        return getattr(self.board, name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.board.close()

    def write(self, data):
        if self.requests == self.at:
            getattr(self, self.upset)(data.strip(bytes([FLAG]))[0])
        self.requests += 1
        return self.board.write(data)

    def button(self, _):
        self.board.press_reset()

    def power(self, _):
        self.board.close()
        self.board = self.switch_on()

    def clear(self, number):
        """As from a second program, whose requests have other numbers."""
        link = Link(self.board)
        link._sequence = (number + 64) % 256
        link.write(REGISTERS["core"]["clear"].address, [1])


def noticed(switch_on, upset, moments, work, is_right):
    """The moments at which `work(line)` said so. At the others it must be right."""
    said = []
    for at in moments:
        with Upset(switch_on, upset, at) as line:
            try:
                assert is_right(work(line)), f"wrong after an upset at request {at}"
            except BoardReset:
                said.append(at)
    return said


def undisturbed(switch_on, work):
    with Upset(switch_on) as line:
        return work(line), line.requests


def spread(requests, count, upset):
    """Each upset gets other moments."""
    return range(UPSETS.index(upset) * requests // count // len(UPSETS), requests, -(-requests // count))


@pytest.fixture
def bench(tmp_path):
    return partial(hyperspin.open_port, port_of(tmp_path, **LAB))


@pytest.mark.parametrize("upset", UPSETS)
def test_at_each_request_of_a_ping(tmp_path, upset):
    switch_on = partial(hyperspin.open_port, port_of(tmp_path, adc_offset=0.2))

    def set_up(line):
        driver = Driver(Link(line))
        driver.watch()
        driver.write(adc_offset=100, output_delay=driver.read("output_delay") + 1)
        return driver

    def ping(line):
        return Probe(set_up(line), 4).fire(Ping(3, 4, 4, pattern=PATTERNS[0]), 0.1)

    right, requests = undisturbed(switch_on, ping)
    said = noticed(switch_on, upset, range(requests), ping, partial(np.allclose, right, atol=1e-3))
    assert len(said) > (requests - undisturbed(switch_on, set_up)[1]) / 2


@pytest.mark.parametrize(
    ("upset", "dim", "count"),
    [
        ("clear", 1, 3),
        *(pytest.param(u, dim, 8, marks=pytest.mark.slow) for dim, u in enumerate(UPSETS[:2], 1)),
    ],
)
def test_at_any_stage_of_solve(bench, saved, upset, dim, count):  # noqa: F811
    def solve(line):
        return hyperspin.solve(GRAPH, dim=dim, port=line, calibration=saved, seed=1, repeats=2, trips=600)

    right, requests = undisturbed(bench, solve)
    said = noticed(
        bench,
        upset,
        spread(requests, count, upset),
        solve,
        lambda result: result.energy < 0.98 * right.energy,
    )
    assert len(said) >= count // 3


@pytest.mark.slow
def test_at_each_stage_of_calibrate(bench):
    ends = []
    with Upset(bench) as line:
        right, _ = calibrate(line, progress=lambda *_: ends.append(line.requests))

    def is_right(found):
        delays = (found[0].sample_delay, found[0].output_delay) == (right.sample_delay, right.output_delay)
        return delays and found[0].feedback_gain == pytest.approx(right.feedback_gain, rel=0.01)

    said = [
        noticed(bench, UPSETS[stage % 2], [(first + last) // 2], calibrate, is_right)
        for stage, (first, last) in enumerate(zip([0, *ends], ends, strict=False))
    ]
    assert len(said) == 11 and sum(map(bool, said)) >= 9


@pytest.mark.slow
@pytest.mark.parametrize("upset", UPSETS)
def test_an_emulator(upset):
    def solve(line):
        return hyperspin.solve(-np.ones((3, 3)) + np.eye(3), port=line, seed=1, repeats=2, trips=60)

    right, requests = undisturbed(emulator_port, solve)
    moments = spread(requests, 8, upset)
    assert (
        len(noticed(emulator_port, upset, moments, solve, lambda r: np.array_equal(r.spins, right.spins))) > 3
    )


def test_a_snapshot_of_a_trip_that_will_not_come_is_an_error(bench):
    with bench() as line:
        driver = Driver(Link(line))
        driver.rest(5)
        with driver.snapshot(4):
            pass
        with pytest.raises(ToolError, match="was reset"), driver.snapshot(5):
            pass
        driver.write(clear=1, probing=0, until=9)  # the core has no program, so it takes no sample
        with pytest.raises(CheckFailed, match="the board stopped after"), driver.snapshot(5):
            pass


def test_a_wait_ends_although_the_trips_go_on(bench):
    with bench() as line:
        driver = Driver(Link(line))
        driver.rest(1)
        driver.write(until=ENDLESS)
        with pytest.raises(ToolError, match="has not done what was due by trip 1,004"):
            driver.wait_for(lambda *_: False, due=1000)


def test_a_line_without_a_timeout_is_refused():
    with serial.serial_for_url("loop://") as line, pytest.raises(InputError, match="open it with timeout"):
        calibrate(line)
