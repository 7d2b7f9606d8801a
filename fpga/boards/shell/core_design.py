"""Design `core`: the core between a real ADC and DAC, on the laser's clock."""

from typing import Any, NamedTuple

from amaranth import Cat, ClockDomain, DomainRenamer, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.cdc import AsyncFFSynchronizer
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from fpga.boards.catalog import CODINGS
from fpga.boards.registers import (
    DELAY_BITS,
    DESIGN_FEATURES,
    GAIN_BITS,
    GAIN_FRACTION,
    NO_SNAPSHOT,
    PATTERN_BITS,
    STRIDE_BITS,
)
from fpga.boards.shell.bridge import SerialBridge
from fpga.boards.shell.capture import Capture
from fpga.boards.shell.controls import Controls
from fpga.boards.shell.converters import AdcInput, DacOutput
from fpga.boards.shell.crossing import BusCrossing, ClockWatch
from fpga.boards.shell.deep_fifo import DeepFifo
from fpga.boards.shell.pacing import DarkSlots, Pacer
from fpga.boards.shell.slots import gathered, in_use, spread
from fpga.boards.timing import pad_cycles, shortest_output_delay
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.terms import DARK_BITS

_GATE_CYCLES = 3  # from `marker` to `rise` (2), and from a strobe to `pump` (1)
_EARLIER_BIT = 29  # of an address: it parts window `earlier` from `samples`


class _Beats(NamedTuple):
    """A trip's sampled slots, cut into beats."""

    lit: Value  # the beats that hold pulses
    dark: Value  # those that follow
    last_pulse: Value  # its slot in its beat
    last_sampled: Value  # the same of the last slot of all


class CoreDesign(wiring.Component):
    """The top level of design `core`. The host loads and runs it through `fpga.boards.registers`.

    The serial link runs on `clock`. Everything else runs on `pulse_clock`, and is held in reset while that is
    stopped or `locked` is low. No reset touches the calibration, so the DAC rests at the calibrated zero:
    between trips, in reset, and from any fault until `clear`.

    In a wide build a cycle has P time slots. `marker`, `adc`, `dac` and `pump` hold them all, the earliest in
    the low bits, and the registers count slots. A trip may begin in any slot of a cycle, but `pulses` +
    `dark`, rounded up to whole beats, must fit into `period`, or the trip is `early`. `stride` is 1, and a
    write of any other value is refused.

    Parameters:
        config: the build of the core.
        divisor: cycles of `clock` in one bit of the serial line.
        patience: cycles of `clock` after which `pulse_clock` counts as stopped; see `ClockWatch`.
        adc_coding, dac_coding: register `coding` at power-on, each one of CODINGS.
        stride: register `stride` at power-on.
        lean: for a small chip: no snapshots, and nothing that calibration needs.

    Ports:
        clock        in   The board's own clock.
        reset        in   Synchronous to `clock`, active high.
        rx           in   The serial line from the host.
        tx           out  The serial line to the host.
        pulse_clock  in   The laser's clock, or a multiple of it.
        locked       in   Of the PLL that makes `pulse_clock`; high if there is none.
        marker       in   From its pad's register. It rises once a trip.
        adc          in   The ADC's code, from the pads' registers.
        dac          out  The DAC's code, to the pads' registers.
        running      out  High during a run. It falls on a fault, and also without `pulse_clock`.
        pump         out  To its pad's register. During a run, high for a cycle (if wide, for a slot) with
                          each pulse. At the pins the first comes with the marker's rise, from the second
                          trip on.
        fault        out  High from a `core_fault`, `late` or `early` until `clear`.

    Delay: at the pins, `sample_delay` slots from the marker's rise to the first sample, and `output_delay`
    from there to the first word. `fpga.boards.timing.shortest_output_delay` gives the least of the latter.
    """

    def __init__(
        self,
        config: Config,
        divisor: int,
        patience: int,
        *,
        adc_coding: str = CODINGS[0],
        dac_coding: str = CODINGS[0],
        stride: int = 1,
        lean: bool = False,
    ) -> None:
        width = config.pulses_per_clock
        if config.is_wide and stride != 1:
            raise ConfigError(f"a build of {width} pulses a clock needs a stride of 1, not {stride}")
        self.config, self.divisor, self.patience, self.stride = config, divisor, patience, stride
        self.lean, self._most_beats = lean, -(-config.spins * config.dim // width)
        self.offset_binary = [coding == "offset-binary" for coding in (adc_coding, dac_coding)]
        ports = {"clock": In(1), "reset": In(1), "rx": In(1, init=1), "tx": Out(1, init=1)}
        ports |= {"pulse_clock": In(1), "locked": In(1, init=1), "marker": In(width)}
        ports |= {"adc": In(width * config.adc_bits), "dac": Out(width * config.dac_bits)}
        super().__init__(ports | {"running": Out(1), "pump": Out(width), "fault": Out(1)})

    def _host(self, m: Module) -> tuple[Any, Signal]:
        """Both domains and the link. Returns the bus on the laser's side, and whether its clock is there."""
        m.domains.host = host = ClockDomain(local=True)
        m.domains.sync = sync = ClockDomain(local=True)
        m.submodules.link = link = DomainRenamer("host")(SerialBridge(self.divisor))
        m.submodules.crossing = crossing = BusCrossing()
        m.submodules.watch = watch = ClockWatch(self.patience)
        wiring.connect(m, link.bus, crossing.host)
        m.d.comb += [host.clk.eq(self.clock), host.rst.eq(self.reset), sync.clk.eq(self.pulse_clock)]
        m.d.comb += [link.rx.eq(self.rx), self.tx.eq(link.tx), watch.locked.eq(self.locked)]
        m.d.comb += [link.alive.eq(watch.alive), crossing.alive.eq(watch.alive)]
        # The core's reset is synchronous, so two plain registers follow the asynchronous ones.
        stopped, held = Signal(), Signal(2, init=0b11, reset_less=True)
        m.submodules.stopped = AsyncFFSynchronizer(~watch.alive, stopped)
        m.d.sync += held.eq(Cat(stopped, held))
        m.d.comb += sync.rst.eq(held[-1])
        return crossing.far, watch.alive

    def _calibration(
        self, m: Module, controls: Controls, converters: dict[str, Any], **pacers: Pacer
    ) -> None:
        def kept(name: str, shape: Any, init: int = 0) -> Signal:
            return controls.setting(name, Signal(shape, name=name, init=init, reset_less=True))

        coding = kept("coding", 2, self.offset_binary[0] | self.offset_binary[1] << 1)
        for bit, name in enumerate(("adc", "dac")):
            offset = kept(f"{name}_offset", converters[name][0].offset.shape())
            gain = kept(f"{name}_gain", signed(GAIN_BITS), 1 << GAIN_FRACTION)
            for block in converters[name]:
                m.d.comb += [
                    block.offset_binary.eq(coding[bit]),
                    block.offset.eq(offset),
                    block.gain.eq(gain),
                ]
        stride = (
            controls.fixed("stride", 1) if self.config.is_wide else kept("stride", STRIDE_BITS, self.stride)
        )
        for name, init in (("sample", 0), ("output", shortest_output_delay(self.config, self.stride))):
            delay = kept(f"{name}_delay", DELAY_BITS, init)
            m.d.comb += [pacers[name].delay.eq(delay), pacers[name].stride.eq(stride)]

    def _in_beats(self, m: Module, pulses: Value, dark: Value) -> _Beats:
        if not (bits := self.config.slice_bits):
            return _Beats(pulses, dark, pulses[:0], pulses[:0])
        lit, last_lit = Signal(len(pulses), reset_less=True), Signal(bits, reset_less=True)
        unlit = Signal(len(dark) + 1, reset_less=True)  # counted from slot 1 of the last pulse's beat
        m.d.sync += [Cat(last_lit, lit).eq(pulses + (1 << bits) - 1), unlit.eq(dark + last_lit)]
        return _Beats(lit, unlit[bits:], last_lit, unlit[:bits])

    def _run_setting(self, m: Module, controls: Controls, name: str, bits: int, init: int = 0) -> Signal:
        """A register that `clear` resets, so that a program that does not know it finds it at rest."""
        if self.lean:
            return Signal(bits, name=name, init=init)
        register = controls.setting(name, Signal(bits, name=name, init=init))
        with m.If(controls.clear):
            m.d.sync += register.eq(init)
        return register

    def _marker(self, m: Module) -> tuple[Signal, Signal, Signal]:
        """A strobe two cycles after the marker's rise (three if wide), that rise's slot, and the period."""
        width = len(self.marker)
        recent, rise, slot = Signal(width + 1, init=(2 << width) - 1), Signal(), Signal(range(width))
        edges: Value = recent[1:] & ~recent[:-1]
        if self.config.is_wide:  # the samples take a cycle longer too, to be gathered into beats
            m.d.sync += (found := Signal(width)).eq(edges)
            edges = found
        for k in reversed(range(width)):
            with m.If(edges[k]):
                m.d.sync += slot.eq(k)
        elapsed, period, seen = Signal(DELAY_BITS + 1), Signal(DELAY_BITS), Signal()
        m.d.sync += [
            recent.eq(Cat(recent[-1], self.marker)),
            rise.eq(edges.any()),
            elapsed.eq(elapsed + width),
        ]
        with m.If(rise):
            m.d.sync += [elapsed.eq(width - slot), seen.eq(1), period.eq(Mux(seen, elapsed + slot, 0))]
        with m.Elif(elapsed[-1]):
            m.d.sync += [seen.eq(0), period.eq(0)]
        return rise, slot, period

    def _snapshots(
        self, m: Module, controls: Controls, capture: Capture, dark: DarkSlots, probing: Signal
    ) -> Any:
        """Let the host pick a trip. Return whether that one is frozen."""
        asked, trip = (
            controls.written("snapshot"),
            self._run_setting(m, controls, "snapshot", 32, NO_SNAPSHOT),
        )
        m.d.sync += [capture.wanted.eq((controls.begun >= trip) & ~asked), capture.thaw.eq(asked)]
        m.d.comb += controls.core.hold.eq(capture.picked)
        # The core has a trip's words before a ring's dark slots have all passed.
        whole, frozen = Signal(), Signal()
        m.d.sync += whole.eq(capture.picked & (whole | ~dark.busy | capture.first))
        m.d.sync += frozen.eq(capture.picked & whole & (controls.core.held | probing))
        return frozen

    def _probes(self, m: Module, controls: Controls, player: Pacer) -> list[Value]:
        """The words of a probing trip, a cycle after each of the player's strobes."""
        probe = controls.setting("probe", Signal(signed(self.config.dac_bits)))
        pattern = self._run_setting(m, controls, "pattern", PATTERN_BITS)
        patterned, other, bits = Signal(), Signal.like(probe), Signal(PATTERN_BITS)
        m.d.sync += [patterned.eq(pattern.any()), other.eq(Mux(patterned, -probe, 0))]
        width = self.config.pulses_per_clock
        with m.If(player.first):
            m.d.sync += bits.eq(pattern | ~patterned)
        with m.Elif(player.strobe):
            m.d.sync += bits.eq(Cat(bits[width:], Mux(patterned, bits[:width], 0)))
        return [Mux(bit, probe, other) for bit in bits[:width]]

    def _play(
        self, m: Module, controls: Controls, player: Pacer, beats: _Beats, probing: Signal
    ) -> tuple[Signal, Value]:
        """The DAC's words: each when it is due, and zero otherwise. And whether one was missing."""
        config, core, bits = self.config, controls.core, self.config.dac_bits
        word, hold = Signal(len(self.dac), name="word"), Signal(STRIDE_BITS)
        depth = self._most_beats + 2
        fifo = (
            DeepFifo(len(word), depth) if config.is_sparse else SyncFIFOBuffered(width=len(word), depth=depth)
        )
        words = controls.add("words", fifo)
        m.d.comb += [words.w_en.eq(core.o.valid), words.w_data.eq(core.o.payload.data), core.o.ready.eq(1)]
        m.d.comb += words.r_en.eq(player.strobe)
        # A block RAM's output goes straight into a register. A word then stays for one stride.
        fetched, due, present = Signal.like(word, reset_less=True), Signal(), Signal()
        m.d.sync += [fetched.eq(words.r_data), present.eq(words.r_rdy)]
        m.d.sync += [due.eq(player.strobe & ~controls.clear), hold.eq(hold - 1)]
        chosen = [
            Mux(probing, probe, Mux(present, fetched.word_select(k, bits), 0))[:bits]
            for k, probe in enumerate(self._probes(m, controls, player))
        ]
        slot, used = Signal.like(player.slot), Signal(config.pulses_per_clock)
        stop, rests = self.fault | controls.clear, ~due & (hold[1:] == 0)
        if config.is_wide:  # a beat's end may fall into the next cycle
            m.d.sync += slot.eq(player.slot)
            m.d.sync += used.eq(
                Mux(player.strobe & ~controls.clear, in_use(beats.last_pulse, player.last), 0)
            )
            moved = spread(m, [Mux(used[k], value, 0) for k, value in enumerate(chosen)], slot, stop)
            m.d.sync += word.eq(Mux(stop, 0, moved))
        else:
            with m.If(stop | rests):
                m.d.sync += word.eq(0)
            with m.Elif(due):
                m.d.sync += [word.eq(chosen[0]), hold.eq(player.stride)]
        return word, due & ~present & ~probing

    def _feed(
        self, m: Module, controls: Controls, sampler: Pacer, dark: DarkSlots, beats: _Beats,
        samples: list[Value], probing: Signal,
    ) -> None:  # fmt: skip
        """Pass the samples to the core. It expects a dark slot before the first trip, and gets a zero."""
        valid, last = sampler.strobe | dark.strobe, sampler.last
        if self.config.is_wide:  # that slot moves all others up by one
            has_dark, held, was_last = Signal(), Signal.like(samples[-1], reset_less=False), Signal()
            m.d.sync += [has_dark.eq(dark.count.any()), was_last.eq(sampler.last & ~controls.clear)]
            with m.If(valid | controls.clear):
                m.d.sync += held.eq(Mux(controls.clear, 0, samples[-1]))
            data = Mux(has_dark, Cat(held, samples[:-1]), Cat(samples))
            last = Mux(has_dark & beats.last_pulse.all(), was_last, last)
        else:
            begun, leads = Signal(), Signal()
            m.d.sync += begun.eq((begun | sampler.start) & ~controls.clear)
            m.d.sync += leads.eq(sampler.start & ~begun & dark.count.any())
            valid, data = valid | leads, Mux(leads, 0, samples[0])
        m.d.sync += [controls.core.i.valid.eq(valid & ~probing), controls.core.i.payload.eq(Cat(data, last))]

    def _clipped(
        self,
        m: Module,
        controls: Controls,
        sampler: Pacer,
        dark: DarkSlots,
        beats: _Beats,
        clips: list[Value],
    ) -> Value:
        """Whether a sample of a slot that is in use has clipped."""
        strobe = sampler.strobe | dark.strobe
        if not self.config.is_wide:
            return strobe & clips[0]
        seen, is_past_pulses = Signal(len(clips)), Signal()
        m.d.sync += [
            seen.eq(Mux(strobe & ~controls.clear, Cat(clips), 0)),
            is_past_pulses.eq(sampler.last | dark.strobe),
        ]
        return (seen & in_use(beats.last_sampled, is_past_pulses & ~dark.busy)).any()

    def _converters(self, m: Module) -> tuple[list[AdcInput], list[DacOutput]]:
        """One of each for each slot of a cycle."""
        config, slots = self.config, range(self.config.pulses_per_clock)
        adcs = [AdcInput(config.adc_bits) for _ in slots]
        dacs = [DacOutput(config.dac_bits, self.offset_binary[1]) for _ in slots]
        for name, blocks in (("adc", adcs), ("dac", dacs)):
            for k, block in enumerate(blocks):
                m.submodules[f"{name}_{k}" if k else name] = block
        m.d.comb += [Cat(adc.code for adc in adcs).eq(self.adc), self.dac.eq(Cat(dac.code for dac in dacs))]
        return adcs, dacs

    def _pacers(self, controls: Controls) -> list[Pacer]:
        """Of the samples, the words and the pump. The last aims at the next marker."""
        # Each lag makes its delay count from pin to pin: `rise`, and `word`, each take two more cycles.
        outside = pad_cycles(self.config) + self.config.is_wide
        lags = {
            "sampler": AdcInput.latency - 2,
            "player": -(AdcInput.latency + 2 + DacOutput.latency + outside),
            "gate": -(_GATE_CYCLES + outside),
        }
        bits = self.config.slice_bits
        return [controls.add(name, Pacer(self._most_beats, lag, bits)) for name, lag in lags.items()]

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        bus, alive = self._host(m)
        controls = Controls(m, bus, "core", config, self.lean)
        adcs, dacs = self._converters(m)
        rise, rise_slot, period = self._marker(m)
        sampler, player, gate = self._pacers(controls)
        dark, capture = controls.add("dark", DarkSlots()), controls.add("capture", Capture(config, self.lean))
        self._calibration(m, controls, {"adc": adcs, "dac": dacs}, sample=sampler, output=player)
        probing = controls.setting("probing", Signal())
        unpumped = self._run_setting(m, controls, "unpumped", 1)
        beats = self._in_beats(m, controls.pulses, self._run_setting(m, controls, "dark", DARK_BITS))
        samples = gathered(m, [adc.sample for adc in adcs], sampler.slot)
        word, late = self._play(m, controls, player, beats, probing)

        m.d.comb += [
            sampler.start.eq(rise & controls.go & ~self.fault),
            controls.begin.eq(sampler.first),
            player.start.eq(sampler.first),
            player.offset.eq(sampler.slot),
            gate.start.eq(sampler.start),
            gate.delay.eq(period),
            *(pacer.offset.eq(rise_slot) for pacer in (sampler, gate)),
            *(pacer.pulses.eq(beats.lit) for pacer in (sampler, player, gate)),
            *(block.stride.eq(sampler.stride) for block in (gate, dark)),
            dark.after.eq(0 if self.lean else sampler.last),
            dark.count.eq(beats.dark),
            capture.sample.eq(Cat(samples)),
            capture.strobe.eq(sampler.strobe | dark.strobe),
            capture.first.eq(sampler.first),
            capture.last.eq(sampler.last),
            capture.address.eq(bus.addr[2:]),
            capture.earlier.eq(bus.addr[_EARLIER_BIT]),
            Cat(dac.word for dac in dacs).eq(word),
        ]
        self._feed(m, controls, sampler, dark, beats, samples, probing)
        clips = gathered(m, [adc.clipped for adc in adcs], sampler.slot)
        causes = {
            "clipped": self._clipped(m, controls, sampler, dark, beats, clips),
            "core_fault": controls.core.fault,
            "late": late,
            "early": sampler.collision | player.collision | sampler.first & dark.busy,
        }
        status = {name: Signal(name=name) for name in causes}
        m.d.sync += [flag.eq((flag | causes[name]) & ~controls.clear) for name, flag in status.items()]
        faults = Cat(causes[name] for name in ("core_fault", "late", "early"))
        m.d.sync += self.fault.eq((self.fault | faults.any()) & ~controls.clear)
        busy, pumped = Signal(), Signal()
        active = (controls.go | sampler.busy | dark.busy | player.busy) & ~self.fault
        lit = spread(
            m, list(Mux(gate.strobe, in_use(beats.last_pulse, gate.last), 0)), gate.slot, controls.clear
        )
        m.d.sync += [busy.eq(active), pumped.eq(active & ~unpumped), self.pump.eq(Mux(pumped, lit, 0))]
        m.d.comb += self.running.eq(pumped & alive)
        readings: dict[str, Any] = {"period": period, "samples": capture.data, "design_features": 0}
        if not self.lean:
            readings |= {"earlier": capture.data, "design_features": 2 ** len(DESIGN_FEATURES) - 1}
            readings["frozen"] = self._snapshots(m, controls, capture, dark, probing)
        controls.finish(status | {"busy": busy}, **readings)
        return m
