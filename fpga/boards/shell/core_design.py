"""Design `core`: the core between a real ADC and DAC, on the laser's clock."""

from typing import Any

from amaranth import Cat, ClockDomain, Const, DomainRenamer, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.cdc import AsyncFFSynchronizer
from amaranth.lib.wiring import In, Out

from fpga.boards.catalog import CODINGS
from fpga.boards.options import NO_OPTIONS, DesignOptions
from fpga.boards.registers import (
    DELAY_BITS,
    EARLIER_BIT,
    GAIN_BITS,
    GAIN_FRACTION,
    NO_SNAPSHOT,
    REST_BITS,
    STRIDE_BITS,
)
from fpga.boards.shell.additions import add_recorder, add_sequencer
from fpga.boards.shell.bridge import SerialBridge
from fpga.boards.shell.capture import Capture
from fpga.boards.shell.controls import Controls
from fpga.boards.shell.converters import AdcInput, DacOutput
from fpga.boards.shell.crossing import BusCrossing, ClockWatch
from fpga.boards.shell.marker import RISE_CYCLES, marker_rise
from fpga.boards.shell.pacing import DarkSlots, Pacer
from fpga.boards.shell.pilots import Surroundings, add_pilots
from fpga.boards.shell.playing import WORD_CYCLES, play
from fpga.boards.shell.predistortion import predistorted
from fpga.boards.shell.sampling import clipped, feed
from fpga.boards.shell.slots import gathered, in_beats, in_use, spread
from fpga.boards.shell.testing import adc_codes, divert, own_marker
from fpga.boards.timing import pad_cycles, shortest_output_delay
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.terms import DARK_BITS

_PUMP_CYCLES = 1  # from the gate's strobe to `pump`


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
        lean: for a small chip: no snapshots, no self-test, and nothing that calibration needs.
        options: what it has beside the core. A lean design has none.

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
        running      out  High during a run, and while pilots are pumped. It falls on a fault, and also
                          without `pulse_clock`.
        pump         out  To its pad's register. During a run, high for a cycle (if wide, for a slot) with
                          each pulse. At the pins the first comes with the marker's rise, from the second
                          trip on. Pilots may be pumped too.
        fault        out  High from a `core_fault`, `late` or `early` until `clear`.
        working      out  For a simulation: while it is low, the design only counts its marker's period.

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
        options: DesignOptions = NO_OPTIONS,
    ) -> None:
        width = config.pulses_per_clock
        if config.is_wide and stride != 1:
            raise ConfigError(f"a build of {width} pulses a clock needs a stride of 1, not {stride}")
        if lean and options != NO_OPTIONS:
            raise ConfigError("design core has no room on this chip for shots, a recorder or the like")
        options.check("core", config)
        self.config, self.divisor, self.patience, self.stride = config, divisor, patience, stride
        self.lean, self.options = lean, options
        self.offset_binary = [coding == "offset-binary" for coding in (adc_coding, dac_coding)]
        ports = {"clock": In(1), "reset": In(1), "rx": In(1, init=1), "tx": Out(1, init=1)}
        ports |= {"pulse_clock": In(1), "locked": In(1, init=1), "marker": In(width)}
        ports |= {"adc": In(width * config.adc_bits), "dac": Out(width * config.dac_bits)}
        super().__init__(ports | {"running": Out(1), "pump": Out(width), "fault": Out(1), "working": Out(1)})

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
        self, m: Module, controls: Controls, adcs: list[AdcInput], dacs: list[DacOutput], **pacers: Pacer
    ) -> tuple[Signal, Signal]:
        """Wire its registers. Return the DAC's gain and offset, which the pilots may change."""
        kept, config = controls.kept, self.config
        coding = kept("coding", 2, self.offset_binary[0] | self.offset_binary[1] << 1)
        (adc_gain, adc_offset), for_dac = (
            (
                kept(f"{name}_gain", signed(GAIN_BITS), 1 << GAIN_FRACTION),
                kept(f"{name}_offset", signed(bits)),
            )
            for name, bits in (("adc", config.adc_bits), ("dac", config.dac_bits))
        )
        for adc, dac in zip(adcs, dacs, strict=True):
            m.d.comb += [adc.gain.eq(adc_gain), adc.offset.eq(adc_offset)]
            m.d.comb += Cat(adc.offset_binary, dac.offset_binary).eq(coding)
        stride = controls.fixed("stride", 1) if config.is_wide else kept("stride", STRIDE_BITS, self.stride)
        for name, init in (("sample", 0), ("output", shortest_output_delay(config, self.stride))):
            delay = kept(f"{name}_delay", DELAY_BITS, init)
            m.d.comb += [pacers[name].delay.eq(delay), pacers[name].stride.eq(stride)]
        return for_dac

    def _snapshots(
        self, m: Module, controls: Controls, capture: Capture, dark: DarkSlots, probing: Signal
    ) -> Any:
        """Let the host pick a trip. Return whether that one is frozen."""
        asked, trip = controls.written("snapshot"), controls.run_setting("snapshot", 32, NO_SNAPSHOT)
        m.d.sync += [capture.wanted.eq((controls.begun >= trip) & ~asked), capture.thaw.eq(asked)]
        m.d.comb += controls.core.hold.eq(capture.picked)
        # The core has a trip's words before a ring's dark slots have all passed.
        whole, frozen = Signal(), Signal()
        m.d.sync += whole.eq(capture.picked & (whole | ~dark.busy | capture.first))
        m.d.sync += frozen.eq(capture.picked & whole & (controls.core.held | probing))
        return frozen

    def _resting(self, m: Module, controls: Controls, rise: Value) -> tuple[Value, Value]:
        """The dark trips that are left before a shot, and whether they are over."""
        if not self.options.shots:
            return Const(0), Const(1)
        left, is_over = Signal(REST_BITS, name="resting"), Signal(init=1)
        m.d.sync += is_over.eq(left == 0)
        with m.If(controls.written("anew") | controls.clear):
            m.d.sync += left.eq(Mux(controls.clear, 0, controls.bus.w_data))
        with m.Elif(rise & left.any()):
            m.d.sync += left.eq(left - 1)
        return left, is_over

    def _observe(self, m: Module, controls: Controls, capture: Capture, sample: Value, strobe: Value) -> None:
        """Give the capture and the recorder these samples, or the pulses as the core has corrected them."""
        corrected, pulses = controls.run_setting("corrected", 2), controls.core.pulses
        taps = [(Mux(bit, pulses.payload, sample), Mux(bit, pulses.valid, strobe)) for bit in corrected]
        m.d.comb += Cat(capture.sample, capture.strobe).eq(Cat(taps[0]))
        add_recorder(m, controls, capture.first, *taps[1])

    def _converters(self, m: Module, codes: Value) -> tuple[list[AdcInput], list[DacOutput]]:
        """One of each for each slot of a cycle."""
        config, slots = self.config, range(self.config.pulses_per_clock)
        adcs = [AdcInput(config.adc_bits) for _ in slots]
        dacs = [DacOutput(config.dac_bits, self.offset_binary[1], self.options.pilots) for _ in slots]
        for name, blocks in (("adc", adcs), ("dac", dacs)):
            for k, block in enumerate(blocks):
                m.submodules[f"{name}_{k}" if k else name] = block
        m.d.comb += [Cat(adc.code for adc in adcs).eq(codes), self.dac.eq(Cat(dac.code for dac in dacs))]
        return adcs, dacs

    def _pacers(self, controls: Controls) -> list[Pacer]:
        """Of the samples, the words and the pump. The last aims at the next marker."""
        # Each lag makes its delay count from pin to pin.
        outside = pad_cycles(self.config) + self.config.is_wide
        lags = {
            "sampler": AdcInput.latency - RISE_CYCLES,
            "player": -(AdcInput.latency + WORD_CYCLES + DacOutput.latency + outside),
            "gate": -(RISE_CYCLES + _PUMP_CYCLES + outside),
        }
        bits = self.config.slice_bits
        return [controls.add(name, Pacer(self.config.beats, lag, bits)) for name, lag in lags.items()]

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        bus, alive = self._host(m)
        controls = Controls(m, bus, "core", config, self.lean, self.options)
        sampler, player, gate = self._pacers(controls)
        testing, codes, marker, switches = controls.run_setting("testing", 1), self.adc, self.marker, Const(0)
        if not self.lean:
            codes = adc_codes(m, controls, testing, sampler.start, self.adc)
            marker, switches = own_marker(m, controls, self.marker)
        adcs, dacs = self._converters(m, codes)
        elapsed, following = Signal(DELAY_BITS), Signal(len(self.dac))
        rise, rise_slot, period = marker_rise(m, marker, switches, elapsed)
        resting, is_rested = self._resting(m, controls, rise)
        dark, capture = controls.add("dark", DarkSlots()), controls.add("capture", Capture(config, self.lean))
        for_dac = self._calibration(m, controls, adcs, dacs, sample=sampler, output=player)
        probing = controls.setting("probing", Signal())
        unpumped = controls.run_setting("unpumped", 1)
        beats = in_beats(m, controls.pulses, controls.run_setting("dark", DARK_BITS), config.slice_bits)
        samples = gathered(m, [adc.sample for adc in adcs], sampler.slot)
        busy, pumped, stops = Signal(), Signal(), self.fault | testing
        around = rise, elapsed, sampler.stride, samples[0], adcs[0].clipped, busy, stops, sampler.first
        pilots = add_pilots(m, controls, Surroundings(*around, *for_dac))
        word, late = play(m, controls, player, beats, probing, self.fault, pilots.word, following)
        sent = predistorted(m, controls, word, following, elapsed, sampler.stride, self.fault, testing)

        m.d.comb += [
            sampler.start.eq(rise & controls.go & is_rested & ~self.fault),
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
            capture.first.eq(sampler.first),
            capture.last.eq(sampler.last),
            capture.address.eq(controls.bus.addr[2:]),
            capture.earlier.eq(controls.bus.addr[EARLIER_BIT]),
            Cat(dac.word for dac in dacs).eq(sent),
            *(dac.gain.eq(pilots.gain) for dac in dacs),
            *(dac.offset.eq(pilots.offset) for dac in dacs),
        ]
        self._observe(m, controls, capture, Cat(samples), sampler.strobe | dark.strobe)
        feed(m, controls, sampler, dark, beats, samples, probing)
        clips = gathered(m, [adc.clipped for adc in adcs], sampler.slot)
        causes = {
            "clipped": clipped(m, controls, sampler, dark, beats, clips),
            "core_fault": controls.core.fault,
            "late": late,
            "early": sampler.collision | player.collision | sampler.first & dark.busy,
        }
        status = {name: Signal(name=name) for name in causes}
        for name, flag in status.items():  # a fault outlasts the shot
            m.d.sync += flag.eq(
                (flag | causes[name]) & ~(controls.anew if name == "clipped" else controls.clear)
            )
        faults = Cat(causes[name] for name in ("core_fault", "late", "early"))
        m.d.sync += self.fault.eq((self.fault | faults.any()) & ~controls.clear)
        active = (controls.go | sampler.busy | dark.busy | player.busy) & ~self.fault
        lit = spread(
            m, list(Mux(gate.strobe, in_use(beats.last_pulse, gate.last), 0)), gate.slot, controls.anew
        )
        m.d.sync += [busy.eq(active), pumped.eq(active & is_rested & ~unpumped & ~testing)]
        m.d.sync += self.pump.eq(Mux(pumped, lit, 0) | pilots.pump)
        m.d.comb += self.running.eq((pumped | pilots.is_pumped) & alive)
        m.d.comb += self.working.eq(busy | pilots.is_on | add_sequencer(m, controls, self.fault, resting))
        if not self.lean:
            divert(m, controls, testing, player.strobe, dacs)
            controls.show(earlier=capture.data, frozen=self._snapshots(m, controls, capture, dark, probing))
        controls.finish(status | {"busy": busy}, period=period, samples=capture.data)
        return m
