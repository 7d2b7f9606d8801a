"""The framer, the correction and the counters, with up to eight pulses a clock, in Amaranth's simulator."""

from types import SimpleNamespace

import numpy as np
import pytest
from amaranth.hdl import Module, ResetInserter, Signal
from amaranth.lib.wiring import connect
from amaranth.sim import Simulator

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.correction import Correction, fewest_free_running
from fpga.gateware.counters import Counters
from fpga.gateware.framer import Framer
from fpga.golden.correction import corrected
from fpga.golden.narrowing import Narrower
from fpga.terms import EARLY_TAPS, FEWEST_DARK_SLOTS, LATE_TAPS

TAPS = EARLY_TAPS + LATE_TAPS
BOTH = ("baseline", "crosstalk")


def simulate(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


class FrontEnd:
    """A framer that is always open, and its correction, joined as in the core."""

    def __init__(self, width, features):
        self.config = config = Config(160, 1, pulses_per_clock=width, features=features)
        self.m, self.restart, self.width = Module(), Signal(), width
        self.framer, correction = Framer(config), Correction(config)
        self.m.submodules += [ResetInserter(self.restart)(block) for block in (self.framer, correction)]
        self.settings = ports.settings(config).create()
        connect(self.m, self.settings, self.framer.settings, correction.settings)
        connect(self.m, self.framer.slots, correction.i)
        connect(self.m, correction.o, self.framer.corrected)

    async def load(self, ctx, pulses, **settings):
        last = "last_pulse" if self.config.is_wide else "last_spin"
        for name, value in (settings | {last: pulses - 1, "run": 1}).items():
            ctx.set(getattr(self.settings, name), value)
        ctx.set(self.restart, 1)
        await ctx.tick()
        ctx.set(self.restart, 0)
        ctx.set(self.framer.open, 1)
        await ctx.tick().repeat(2)

    def beats(self, codes, last):
        """`codes` as (samples, tlast). Spare slots hold a clipped code, which must not count."""
        padded = np.append(codes, [self.config.formats.adc.highest] * (-len(codes) % self.width))
        rows = padded.astype(int).reshape(-1, self.width).tolist()
        return [(row, k == last // self.width) for k, row in enumerate(rows)]

    async def feed(self, ctx, beats, rng=None):
        """Offer `beats` on every clock, or with the gaps that `rng` draws. Return all that happened."""
        framer, seen = self.framer, SimpleNamespace(trips=[], clips=0, framing=0, stalls=0, taken=[], ends=[])
        sent, cycle, trip = 0, 0, []
        while sent < len(beats) or cycle <= seen.taken[-1] + timing.correction(self.config) + 3:
            offers = sent < len(beats) and (rng is None or rng.random() < 0.6)
            ctx.set(framer.i.valid, offers)
            if offers:
                samples, last = beats[sent]
                ctx.set(framer.i.payload, {"data": samples if self.width > 1 else samples[0], "last": last})
                ready = ctx.get(framer.i.ready)
                sent, seen.stalls, seen.taken = (
                    sent + ready,
                    seen.stalls + 1 - ready,
                    seen.taken + [cycle] * ready,
                )
            if ctx.get(framer.o.valid):
                out = ctx.get(framer.o.payload)
                trip = ([] if out.place.first else trip) + (list(out.code) if self.width > 1 else [out.code])
                if out.place.last:
                    seen.trips.append(trip)
                    seen.ends.append(cycle)
            seen.clips += ctx.get(framer.adc_clip)
            seen.framing += ctx.get(framer.framing)
            await ctx.tick()
            cycle += 1
        ctx.set(framer.i.valid, 0)
        return seen

    def clips(self, codes):
        return np.isin(codes, (self.config.formats.adc.lowest, self.config.formats.adc.highest)).sum()


def drawn_constants(config, rng, scale):
    """Each is up to `scale` of its format's range, and 0 if the build lacks it."""
    names = ("fine_offset", *TAPS * config.has("crosstalk"), *("droop", "dark_gain") * config.has("baseline"))
    limit = int(scale * (2 ** (config.word_bits - 1) - 1))
    drawn = {name: int(rng.integers(-limit, limit)) for name in names}
    return dict.fromkeys((*TAPS, "droop", "dark_gain"), 0) | drawn


async def check_correction(ctx, front, rng, pulses, extra, gaps, scale):
    config, width, trips = front.config, front.width, 3
    dark = FEWEST_DARK_SLOTS + extra
    dark += -(pulses + dark) % width
    constants, adc = drawn_constants(config, rng, scale), config.formats.adc
    reach = int(adc.highest * min(4 * scale, 1.2))
    streams = np.clip(rng.integers(-reach, reach, (trips, pulses + dark)), adc.lowest, adc.highest)
    await front.load(ctx, pulses, dark_slots=dark, **constants)
    beats = [beat for stream in streams for beat in front.beats(stream, pulses)]
    seen = await front.feed(ctx, beats, rng if gaps else None)

    state = SimpleNamespace(history=np.zeros(len(TAPS), int), baseline=np.zeros((), int))
    expected = [corrected(Narrower(config.formats), constants, dark, stream, state) for stream in streams]
    case = f"{pulses} pulses and {dark} dark slots"
    assert [trip[:pulses] for trip in seen.trips] == [codes.tolist() for codes in expected], case
    assert {len(trip) for trip in seen.trips} == {pulses + -pulses % width}, case
    assert (seen.clips, seen.framing) == (front.clips(streams), 0), case
    if not gaps:
        pauses = (trips - 1) * (pulses < fewest_free_running(config))
        assert seen.stalls == pauses * timing.correction_wait(config), case
        lasts = [cycle for cycle, (_, last) in zip(seen.taken, beats, strict=True) if last]
        delay = timing.correction_lead(config, pulses) + timing.correction(config) + timing.FRAME
        assert seen.ends == [cycle + delay for cycle in lasts], case


@pytest.mark.parametrize(
    ("width", "features"), [(1, BOTH), (2, BOTH), (4, ("baseline",)), (4, ("crosstalk",)), (8, BOTH)]
)
def test_the_corrected_pulses_are_the_golden_ones_and_come_when_they_should(width, features):
    front, rng = FrontEnd(width, features), np.random.default_rng(width)
    fewest = fewest_free_running(front.config)
    assert fewest <= 16 * width

    async def bench(ctx):
        # A single beat, and either side of the limit below which trips are kept apart.
        for pulses in sorted({1, width, max(fewest - 1, 1), fewest, fewest + 1}):
            await check_correction(ctx, front, rng, pulses, 0, gaps=False, scale=0.1)
        await check_correction(ctx, front, rng, fewest + 2, 9, gaps=True, scale=0.1)
        await check_correction(ctx, front, rng, width + 1, 20, gaps=True, scale=1)  # all saturates

    simulate(front.m, bench)


@pytest.mark.parametrize(
    ("width", "pulses", "dark"), [(2, 7, 0), (8, 17, 0), (8, 24, 0), (2, 6, 18), (4, 9, 19)]
)
def test_a_misplaced_last_drops_its_trip_alone(width, pulses, dark):
    front, rng = FrontEnd(width, ("crosstalk",)), np.random.default_rng(pulses)
    adc = front.config.formats.adc
    lengths = [pulses, pulses - width, pulses, pulses + width, pulses, pulses + 3 * width, pulses]
    streams = [np.clip(rng.integers(-9000, 9000, n + dark), adc.lowest, adc.highest) for n in lengths]
    lead = dark > 0

    async def bench(ctx):
        await front.load(ctx, pulses, dark_slots=dark)
        beats = [front.beats(stream, n - 1 + lead) for stream, n in zip(streams, lengths, strict=True)]
        seen = await front.feed(ctx, [beat for trip in beats for beat in trip], rng)
        assert [trip[:pulses] for trip in seen.trips] == [s[lead:][:pulses].tolist() for s in streams[::2]]
        assert (seen.framing, seen.clips) == (3, front.clips(np.concatenate(streams)))

    simulate(front.m, bench)


@pytest.mark.parametrize("most", [2, 8])
def test_a_counter_of_several_clips_a_cycle_is_exact_until_it_is_full_and_then_stays(most):
    dut, rng, restart = Counters(bits=6, most=most), np.random.default_rng(most), Signal()

    async def bench(ctx):
        for fewest in (0, 1, most - 1, most):
            total = 0
            while total < 90:
                ctx.set(dut.dac_clip, clips := int(rng.integers(fewest, most + 1)))
                await ctx.tick()
                total += clips
                assert (ctx.get(dut.tallies.dac_clips), ctx.get(dut.tallies.flags) > 0) == (
                    min(total, 63),
                    total > 0,
                )
            ctx.set(restart, 1)
            await ctx.tick()
            ctx.set(restart, 0)

    simulate(ResetInserter(restart)(dut), bench)
