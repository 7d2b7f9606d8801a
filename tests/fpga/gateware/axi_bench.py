"""cocotb tests of the AXI ports, driven by cocotbext-axi. test_axi.py runs them."""

import json
import logging
import os
from itertools import count, pairwise
from pathlib import Path

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSink, AxiStreamSource

from cosim.checks.random_programs import random_program
from fpga.config import Config
from fpga.gateware import timing
from fpga.golden.core import Core
from fpga.registers import REGISTERS, reset_words, windows
from fpga.writes import register_writes
from tests.fpga.gateware.stimulus import codes_for

CONFIG = Config(**json.loads(os.environ["CONFIG"]))
FLAGS = REGISTERS["flags"]
WIDTH = CONFIG.pulses_per_clock  # of 16 bits each
UNMAPPED = 0x78
bench_test = cocotb.test(timeout_time=2, timeout_unit="ms")


def beats(codes, spare):
    slots = np.append(codes, np.full(-codes.size % WIDTH, spare)).astype("<i2")
    return [int.from_bytes(beat.tobytes(), "little") for beat in slots.reshape(-1, WIDTH)]


class Bench:
    @classmethod
    async def start(cls, dut, seed):
        self = cls()
        self.dut, self.rng = dut, np.random.default_rng(seed)
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        dut.rst.value = 1
        Clock(dut.clk, 10, "ns").start(start_high=False)
        self.source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst, byte_lanes=1)
        self.sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst, byte_lanes=1)
        self.host = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
        await self.reset()
        return self

    async def reset(self):
        self.dut.rst.value = 1
        await RisingEdge(self.dut.clk)
        self.dut.rst.value = 0
        await RisingEdge(self.dut.clk)

    def pauses(self, share, length=1):
        """Pauses of `length` cycles that fill about `share` of the time."""
        rng = np.random.default_rng(self.rng.integers(1 << 32))
        return (paused for _ in count() for paused in [rng.random() < share] * length)

    async def write(self, address, value):
        return (await self.host.write(address, value.to_bytes(4, "little"))).resp

    async def read(self, name):
        answer = await self.host.read(REGISTERS[name].address, 4)
        assert answer.resp == AxiResp.OKAY
        return int.from_bytes(answer.data, "little")

    async def load(self, n=None, dim=None, modes=()):
        """`modes`: equalizers that the program must visit, as far as they are built."""
        while True:
            self.program = random_program(self.rng, CONFIG, 0.05, n, dim)
            if {phase.equalizer for phase in self.program.phases} >= set(filter(CONFIG.has, modes)):
                break
        self.golden = Core(CONFIG, self.program)
        for address, value in register_writes(CONFIG, self.program):
            assert await self.write(address, value) == AxiResp.OKAY
        await RisingEdge(self.dut.running)

    def codes(self):
        return codes_for(self.rng, CONFIG, self.program, 0.1)

    def send(self, codes):
        self.source.send_nowait(beats(codes, self.rng.integers(-8192, 8192)))

    async def expect(self, codes, after=()):
        assert list((await self.sink.recv()).tdata) == [*after, *beats(self.golden.step(codes), 0)]

    async def trips(self, number):
        """Queue them all at once, so that each streams in while the one before streams out."""
        trips = [self.codes() for _ in range(number)]
        for codes in trips:
            self.send(codes)
        for codes in trips:
            await self.expect(codes)

    async def check_counters(self):
        for name in ("trips", "dac_clips", "saturated_trips"):
            assert await self.read(name) == getattr(self.golden.state, name), name


@bench_test
async def one_cycle_of_reset_is_enough(dut):
    bench = await Bench.start(dut, cocotb.RANDOM_SEED)
    expected = dict.fromkeys(REGISTERS, 0) | reset_words(CONFIG)
    assert {name: await bench.read(name) for name in REGISTERS} == expected
    counts = [expected[name] for name in ("spins", "dim", "kept", "watched", "phases")]
    assert counts == [CONFIG.spins, CONFIG.dim, CONFIG.dim, CONFIG.dim, 1]
    assert (dut.s_axis_tready.value, dut.running.value, dut.fault.value, bench.sink.count()) == (0, 0, 0, 0)
    await bench.load(3, 2)
    await bench.trips(3)


@bench_test
@cocotb.parametrize((("idle", "blocked", "length"), [(0, 0, 1), (0.6, 0, 1), (0, 0.7, 1), (0.3, 0.5, 150)]))
async def idle_and_back_pressure(dut, idle, blocked, length):
    bench = await Bench.start(dut, 1)
    bench.source.set_pause_generator(bench.pauses(idle))
    bench.sink.set_pause_generator(bench.pauses(blocked, length))
    for n, dim in [(CONFIG.spins, CONFIG.dim), (1, 1), (2, 2), (5, CONFIG.dim)]:
        await bench.load(n, dim, ["chain"] if n > 2 else [])
        await bench.trips(8)
        await bench.check_counters()


@bench_test
async def a_misplaced_tlast_drops_that_trip_alone(dut):
    bench = await Bench.start(dut, 2)
    await bench.load(6 * WIDTH + 1, 3, ["chain", "integral"])
    whole = -(-bench.program.n * 3 // WIDTH)
    lengths = [1, 2, whole - 1, whole + 1, 2 * whole, 12] * 2
    for length in lengths:
        bench.send(bench.rng.integers(-8192, 8192, length * WIDTH))
        await bench.trips(1)
    await bench.check_counters()
    assert await bench.read("framing_errors") == len(lengths)
    assert await bench.read("flags") & FLAGS.bit("framing")
    assert dut.fault.value == 1
    await bench.write(FLAGS.address, FLAGS.bit("framing") | FLAGS.bit("overrun"))
    assert dut.fault.value == 0
    assert await bench.read("framing_errors") == len(lengths)


@bench_test
async def a_source_that_cannot_wait_is_flagged_and_falls_in_step(dut):
    bench = await Bench.start(dut, 3)
    await bench.load(CONFIG.lanes, CONFIG.dim, ["chain"])
    trips, late = [bench.codes() for _ in range(4)], 3
    # The second trip comes too soon, and its first samples are lost.
    rest = timing.cycles_per_trip(CONFIG, CONFIG.lanes) - trips[0].size
    for codes, gap in zip(trips, (rest - late, rest, rest, 0), strict=True):
        for index, code in enumerate(codes.ravel().tolist()):
            dut.s_axis_tdata.value, dut.s_axis_tvalid.value = code & 0xFFFF, 1
            dut.s_axis_tlast.value = index == codes.size - 1
            await RisingEdge(dut.clk)
        dut.s_axis_tvalid.value = 0
        await ClockCycles(dut.clk, gap)
    for codes in (trips[0], *trips[2:]):
        await bench.expect(codes)
    assert (await bench.read("overruns"), await bench.read("framing_errors")) == (late, 1)
    await bench.write(FLAGS.address, FLAGS.bit("framing"))
    assert await bench.read("flags") & 3 == FLAGS.bit("overrun")


@bench_test
@cocotb.parametrize(how=["reset", "restart"])
async def starting_over_in_mid_trip(dut, how):
    bench, waited = await Bench.start(dut, 4), 0
    for cycles in (5, 26, 41, 60, 83):
        await bench.load(CONFIG.lanes + 1, CONFIG.dim)
        await bench.trips(2)
        bench.sink.pause = True
        bench.send(first := bench.codes())
        bench.send(bench.codes())
        await ClockCycles(dut.clk, cycles)
        if how == "reset":
            await bench.reset()
        else:
            await bench.write(REGISTERS["control"].address, 0)
            await bench.write(REGISTERS["restart"].address, 1)
        bench.source.clear()
        bench.source.assert_reset()
        assert await bench.read("trips") == 0
        # A beat that was offered outlasts `restart` and a whole new trip, and comes out ahead of that.
        waiting = beats(bench.golden.step(first), 0)[: int(dut.m_axis_tvalid.value)]
        waited += len(waiting)
        await bench.load(2, 2)
        bench.send(codes := bench.codes())
        await ClockCycles(dut.clk, 2 * timing.latency(CONFIG))
        bench.sink.pause = False
        await bench.expect(codes, after=waiting)
    assert (waited > 0) == (how == "restart")
    await bench.load()
    await bench.trips(3)
    await bench.check_counters()


@bench_test
async def stopping_loses_nothing(dut):
    bench = await Bench.start(dut, 5)
    await bench.load(CONFIG.spins, CONFIG.dim, ["chain"])
    control = await bench.read("control")
    work = cocotb.start_soon(bench.trips(6))
    while not work.done():
        for value in (control & ~1, control):
            await ClockCycles(dut.clk, int(bench.rng.integers(1, 30)))
            await bench.write(REGISTERS["control"].address, value)
    await work


@bench_test
async def registers_read_back_under_any_handshake(dut):
    bench = await Bench.start(dut, 6)
    writes, reads = bench.host.write_if, bench.host.read_if
    for channel in (writes.aw_channel, writes.w_channel, writes.b_channel, reads.ar_channel, reads.r_channel):
        channel.set_pause_generator(bench.pauses(0.5, 2))

    async def exercise(name, register):
        format = getattr(CONFIG.formats, register.format)
        for value in (format.lowest, format.highest, -1, 5):
            assert await bench.write(register.address, value % 2**32) == AxiResp.OKAY
            assert await bench.read(name) == value % 2**32

    for task in [cocotb.start_soon(exercise(*entry)) for entry in REGISTERS.items() if entry[1].format]:
        await task


@bench_test
async def bad_accesses_are_refused_and_change_nothing(dut):
    bench = await Bench.start(dut, 7)
    await bench.load(CONFIG.spins, CONFIG.dim)
    window, spins = windows(CONFIG), REGISTERS["spins"].address
    bad_writes = [
        (REGISTERS["trips"].address, 9),
        (UNMAPPED, 1),
        (0xFC, 1),
        (spins, 0),
        (spins, CONFIG.spins + 1),
        (spins, 2**31 + 1),
        (REGISTERS["dim"].address, CONFIG.dim + 1),
        (REGISTERS["phases"].address, CONFIG.phases + 1),
        (window["best_signs"].base, 1),
        (window["weights"].address(CONFIG.spins, 0, 0), 0x5555),
        (window["weights"].address(0, CONFIG.passes, 0), 0x5555),
        (window["metric"].address(0, CONFIG.dim), 1),
    ]
    for address, value in bad_writes:
        assert await bench.write(address, value) == AxiResp.SLVERR, hex(address)
    assert (await bench.host.write(spins, b"\x01")).resp == AxiResp.SLVERR
    for address, length in [(UNMAPPED, 4), (window["weights"].base, 4), (spins + 2, 2)]:
        assert (await bench.host.read(address, length)).resp == AxiResp.SLVERR, hex(address)
    await bench.trips(2)


@bench_test
async def trips_back_to_back(dut):
    """Write down the cycles a trip and the latency, seen at the ports."""
    bench = await Bench.start(dut, 8)
    measured = []
    for n in json.loads(os.environ["SIZES"]):
        await bench.load(n, CONFIG.dim)
        ends, starts, between_trips = [], [], True
        work = cocotb.start_soon(bench.trips(7))
        for cycle in count():
            await RisingEdge(dut.clk)
            if dut.s_axis_tvalid.value and dut.s_axis_tready.value and dut.s_axis_tlast.value:
                ends.append(cycle)
            if dut.m_axis_tvalid.value and dut.m_axis_tready.value:
                starts += [cycle] if between_trips else []
                between_trips = bool(dut.m_axis_tlast.value)
            if work.done():
                break
        await work
        latencies = [start - end for start, end in zip(starts, ends, strict=True)]
        measured.append({"periods": [b - a for a, b in pairwise(starts)], "latencies": latencies})
    Path("timing.json").write_text(json.dumps(measured))
