"""The driver against the gateware's link, byte for byte, over cables good and bad."""

import itertools
import struct
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpga.boards.protocol import ESCAPE, FLAG, HEADER, MAX_WORDS, Operation, frame, unframe
from fpga.boards.registers import BASE, REGISTERS, windows
from fpga.errors import ConfigError, ToolError
from fpga.host import link as link_module
from fpga.host.driver import Driver
from fpga.host.link import BURST, Link, _is_memory, open_port
from fpga.registers import IDENTITY
from fpga.registers import REGISTERS as CORE_REGISTERS
from fpga.registers import windows as core_windows
from tests.fpga.boards.benches import EMULATED, BadCable, terminal

FIELD = windows("emulator", EMULATED)["field"].base
PULSES = EMULATED.spins * EMULATED.dim
AWKWARD = [FLAG, ESCAPE, FLAG << 8 | ESCAPE, ESCAPE << 8 | 0x5E]
DAMAGE = {
    "lost": lambda byte: b"",
    "flipped": lambda byte: bytes([byte ^ 0x04]),
    "doubled": lambda byte: bytes([byte, byte]),
    "a flag": lambda byte: bytes([FLAG]),
    "an escape": lambda byte: bytes([ESCAPE]),
}


def damaging(kind, positions):
    """A direction of the cable that damages the bytes at these positions."""
    counter = itertools.count()
    return lambda data: b"".join(DAMAGE[kind](b) if next(counter) in positions else bytes([b]) for b in data)


@given(st.lists(st.sampled_from([FLAG, ESCAPE, 0x5E, 0x5D, 0, 255]), min_size=1).map(bytes), st.data())
def test_a_frame_holds_no_flag_and_shows_any_flipped_bit(body, data):
    inside = frame(body)[1:-1]
    assert FLAG not in inside
    assert unframe(inside) == body
    damaged = bytearray(inside)
    damaged[data.draw(st.integers(0, len(inside) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    assert unframe(bytes(damaged)) is None


def test_the_board_says_what_it_is(driver):
    assert (driver.design, driver.config) == ("emulator", EMULATED)


def test_the_longest_frames_pass(port):
    link, medium = Link(port), windows("emulator", EMULATED)["medium"].base
    link.write(medium, [FLAG * 0x01010101] * 256)
    link.write(FIELD, range(PULSES))
    assert link.read(FIELD, MAX_WORDS + 8)[:PULSES] == list(range(PULSES))
    assert link.retries == 0


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_to_any_one_byte_is_retried(port, direction, kind, monkeypatch):
    # Each lost frame is waited for this long. Three words are answered well within it, as the end shows.
    monkeypatch.setattr("cosim.board.simulated_port.PATIENCE", 1000)
    link = Link(cable := BadCable(port))
    link.read(0)
    for position in range(48):
        setattr(cable, direction, damaging(kind, {position}))
        words = [*AWKWARD[position % 2 :: 2], position]
        link.write(FIELD, words)
        assert link.read(FIELD, 3) == words
    assert link.retries >= 20
    setattr(cable, direction, bytes)
    retries = link.retries
    link.write(FIELD, words)
    assert (link.read(FIELD, 3), link.retries) == (words, retries)


class CountingCable(BadCable):
    """`waits` counts the times that the host has sent something, and so has waited for the board."""

    waits = 0

    def write(self, data):
        self.waits += 1
        return super().write(data)


def scattered(rng, count):
    """Writes of one word or two to the field, many to the same address, and what it then holds."""
    writes = [(FIELD + 4 * k, 0) for k in range(PULSES)]
    for start in rng.integers(PULSES - 1, size=count):
        writes += [(FIELD + 4 * int(start + k), int(rng.integers(1000))) for k in range(rng.integers(1, 3))]
    return writes, list(dict(writes).values())


def test_memories_are_written_in_bursts_and_registers_one_by_one(port):
    link, medium = Link(cable := CountingCable(port)), windows("emulator", EMULATED)["medium"].base
    writes, held = scattered(np.random.default_rng(0), 2 * BURST - 3)
    link.read(0)
    link.write_all([*((medium + 4 * k, k) for k in range(2 * MAX_WORDS)), *writes])
    assert (cable.waits, link.retries) == (1 + 2, 0)
    link.write_all([(REGISTERS["emulator"]["clear"].address, 1)] * 3)
    assert cable.waits == 3 + 3
    assert link.read(FIELD, PULSES) == held


def test_only_memories_lie_where_bursts_go():
    registers = [entry for table in (CORE_REGISTERS, *REGISTERS.values()) for entry in table.values()]
    assert not any(_is_memory(register.address + 4) for register in registers)
    tables = (core_windows(EMULATED), *(windows(design, EMULATED) for design in REGISTERS))
    assert all(_is_memory(window.base) for table in tables for window in table.values())


@pytest.mark.parametrize("direction", ["to_board", "to_host"])
def test_a_damaged_burst_leaves_the_words_of_a_whole_one(port, direction):
    rng, retries = np.random.default_rng(1), 0
    for kind in DAMAGE:
        link = Link(cable := BadCable(port))
        link.read(0)
        # Within the third frame or so: the first holds the whole field.
        position = 19 if direction == "to_host" else 20 + 4 * PULSES + 14 + PULSES // 2 + 36
        setattr(cable, direction, damaging(kind, {position}))
        writes, held = scattered(rng, 8)
        link.write_all(writes)
        assert link.read(FIELD, PULSES) == held
        retries += link.retries
    assert retries >= 3


def test_bursts_slow_down_for_a_board_that_needs_longer(port, monkeypatch):
    monkeypatch.setattr(link_module, "_LEAST_IDLE", 0.1)
    link, counts = Link(port), []
    for word in range(4):
        link.write_all([(FIELD + 4 * k, word + turn) for turn in (1, 2) for k in range(PULSES)])
        assert link.read(FIELD, PULSES) == [word + 2] * PULSES
        counts.append(link.retries)
    assert 0 < counts[0] <= counts[-2] == counts[-1]


def test_a_refusal_within_a_burst_names_its_address(port):
    with pytest.raises(ToolError, match=f"refused a write at {BASE // 2:#x}"):
        Link(port).write_all([(FIELD, 1), (BASE // 2, 1), (FIELD, 2)])


def test_a_damaged_write_changes_nothing(port):
    link = Link(port)
    link.write(FIELD, [1, 2])
    request = HEADER.pack(99, Operation.WRITE, 2, FIELD) + struct.pack("<2I", 7, 8)
    unknown = HEADER.pack(99, 2, 0, FIELD)
    wrong = [
        frame(request)[:9] + frame(request)[10:],
        frame(request[:-4]),
        frame(request + bytes(512)),
        frame(unknown),
    ]
    for data in wrong:
        port.write(data)
        assert port.read(1) == b""
    assert link.read(FIELD, 2) == [1, 2]


def test_a_repeated_write_is_answered_but_not_carried_out(port):
    link = Link(port)
    link.write(FIELD, [1])
    for sequence, word in ((200, 5), (200, 6)):
        port.write(frame(HEADER.pack(sequence, Operation.WRITE, 1, FIELD) + struct.pack("<I", word)))
        assert port.read(99) == frame(bytes([200, 0]))
    assert link.read(FIELD) == [5]


def test_a_new_connection_is_not_taken_for_a_repeat(port):
    for word in (1, 2, 3):
        Link(port).write(FIELD, [word])
        assert Link(port).read(FIELD) == [word]


def test_a_late_reply_is_not_taken_for_the_next(port):
    link = Link(port)
    link.write(FIELD, [1, 2])
    port.write(frame(HEADER.pack(77, Operation.READ, 1, FIELD)))
    assert link.read(FIELD + 4) == [2]


@pytest.mark.parametrize("address", [BASE + 0x3F0, BASE // 2, REGISTERS["emulator"]["until"].address, 0xFC])
def test_a_read_of_nothing_is_refused(port, address):
    with pytest.raises(ToolError, match=f"refused a read at {address:#x}"):
        Link(port).read(address)


def test_a_refusal_outlives_a_lost_reply(port):
    link = Link(cable := BadCable(port))
    link.read(0)
    cable.to_host = damaging("lost", {2})
    with pytest.raises(ToolError, match="refused a write"):
        link.write(BASE, [0])
    assert link.retries == 1
    link.write(core_windows(EMULATED)["weights"].base, [0])


def test_values_and_names_are_checked_before_they_are_sent(driver):
    with pytest.raises(ConfigError, match="pulses must lie between 0 and 127, not 128"):
        driver.write(pulses=128)
    with pytest.raises(ConfigError, match="design emulator has no register 'stride'"):
        driver.write(stride=2)


def test_pyserial_reaches_the_board(port):
    def answer(data):
        port.write(data)
        return port.read(2000)

    with terminal(answer) as name, closing(open_port(name)) as serial:
        link = Link(serial, name)
        link.write(FIELD, [*AWKWARD, 0x0A0D, 0x1113])  # a terminal that is not raw would change these
        assert link.read(FIELD, 6) == [*AWKWARD, 0x0A0D, 0x1113]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda data: b"", "is silent"),
        (lambda data: data, "no intact reply"),
        (lambda data: np.random.default_rng(0).bytes(300), "no intact reply"),
    ],
    ids=["silence", "echo", "noise"],
)
def test_what_is_no_board_is_a_clear_error(monkeypatch, answer, message):
    assert link_module.ATTEMPTS * link_module.PATIENCE <= 3
    monkeypatch.setattr(link_module, "PATIENCE", 0.02)
    with (
        terminal(answer) as name,
        closing(open_port(name)) as serial,
        pytest.raises(ToolError, match=message),
    ):
        Driver(Link(serial, name))


@pytest.mark.parametrize(
    ("words", "message"),
    [({0: 0}, "no hyperspin core"), ({BASE + 4: 99}, "version 99, and this driver needs")],
)
def test_another_design_is_refused(port, words, message):
    class Altered(Link):
        def read(self, address, count=1):
            return [words.get(address + 4 * k, word) for k, word in enumerate(super().read(address, count))]

    assert Link(port).read(0) == [IDENTITY]
    with pytest.raises(ConfigError, match=message):
        Driver(Altered(port))


def test_a_port_that_cannot_be_opened(tmp_path):
    with pytest.raises(ToolError, match="No such file"):
        open_port(str(tmp_path / "absent"))
    (plain := tmp_path / "notes.txt").write_text("kept")
    with pytest.raises(ToolError, match="not a serial port"):
        open_port(str(plain))
    assert plain.read_text() == "kept"


def test_a_port_in_use_says_so():
    with terminal(bytes) as name, closing(open_port(name)), pytest.raises(ToolError, match="another program"):
        open_port(name)


def test_the_driver_is_asked_for_low_latency(monkeypatch):
    asked = []
    monkeypatch.setattr("serial.Serial.set_low_latency_mode", lambda _, on: asked.append(on))
    with terminal(bytes) as name, closing(open_port(name)):
        assert asked == [True]


def test_a_board_that_is_unplugged(driver, port):
    port._process.kill()
    with pytest.raises(ToolError, match="lost the board"):
        driver.read("begun")
