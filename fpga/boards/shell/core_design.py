"""Design `core`: the core between a real ADC and DAC, on the laser's clock."""

from typing import Any

from amaranth import Cat, ClockDomain, DomainRenamer, Module, Mux, Signal, signed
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
from fpga.boards.shell.pacing import DarkSlots, Pacer
from fpga.boards.timing import shortest_output_delay
from fpga.config import Config
from fpga.terms import DARK_BITS

_PAD_CYCLES = 2  # one register in the ADC's pads, one in the DAC's
_GATE_CYCLES = 5  # from the marker's pin to `rise` (3), and from a strobe to the pin `pump` (2)
_EARLIER_BIT = 29  # of an address: it parts window `earlier` from `samples`


class CoreDesign(wiring.Component):
    """The top level of design `core`. The host loads and runs it through `fpga.boards.registers`.

    The serial link runs on `clock`. Everything else runs on `pulse_clock`, and is held in reset while that is
    stopped or `locked` is low. No reset touches the calibration, so the DAC rests at the calibrated zero:
    between trips, in reset, and from any fault until `clear`.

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
        pump         out  To its pad's register. During a run, high for a cycle in each slot that holds a
                          pulse. At the pins the first comes with the marker's rise, from the second trip on.
        fault        out  High from a `core_fault`, `late` or `early` until `clear`.

    Delay: at the pins, `sample_delay` cycles from the marker's rise to the first sample, and `output_delay`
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
        self.config, self.divisor, self.patience, self.stride = config, divisor, patience, stride
        self.lean = lean
        self.offset_binary = [coding == "offset-binary" for coding in (adc_coding, dac_coding)]
        ports = {"clock": In(1), "reset": In(1), "rx": In(1, init=1), "tx": Out(1, init=1)}
        ports |= {"pulse_clock": In(1), "locked": In(1, init=1), "marker": In(1), "adc": In(config.adc_bits)}
        super().__init__(
            ports | {"dac": Out(config.dac_bits), "running": Out(1), "pump": Out(1), "fault": Out(1)}
        )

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

    def _calibration(self, m: Module, controls: Controls, **blocks: Any) -> None:
        def kept(name: str, shape: Any, init: int = 0) -> Signal:
            return controls.setting(name, Signal(shape, name=name, init=init, reset_less=True))

        coding = kept("coding", 2, self.offset_binary[0] | self.offset_binary[1] << 1)
        for bit, name in enumerate(("adc", "dac")):
            m.d.comb += [
                blocks[name].offset_binary.eq(coding[bit]),
                blocks[name].offset.eq(kept(f"{name}_offset", blocks[name].offset.shape())),
                blocks[name].gain.eq(kept(f"{name}_gain", signed(GAIN_BITS), 1 << GAIN_FRACTION)),
            ]
        stride = kept("stride", STRIDE_BITS, self.stride)
        for name, init in (("sample", 0), ("output", shortest_output_delay(self.config, self.stride))):
            m.d.comb += [
                blocks[name].delay.eq(kept(f"{name}_delay", DELAY_BITS, init)),
                blocks[name].stride.eq(stride),
                blocks[name].pulses.eq(controls.pulses),
            ]

    def _run_setting(self, m: Module, controls: Controls, name: str, bits: int, init: int = 0) -> Signal:
        """A register that `clear` resets, so that a program that does not know it finds it at rest."""
        if self.lean:
            return Signal(bits, name=name, init=init)
        register = controls.setting(name, Signal(bits, name=name, init=init))
        with m.If(controls.clear):
            m.d.sync += register.eq(init)
        return register

    def _marker(self, m: Module) -> tuple[Signal, Signal]:
        """A strobe two cycles after the marker's rise, and the period."""
        recent, rise = Signal(2, init=0b11), Signal()
        elapsed, period, seen = Signal(DELAY_BITS + 1), Signal(DELAY_BITS), Signal()
        m.d.sync += [recent.eq(Cat(self.marker, recent)), rise.eq(recent == 0b01), elapsed.eq(elapsed + 1)]
        with m.If(rise):
            m.d.sync += [elapsed.eq(1), seen.eq(1), period.eq(Mux(seen, elapsed, 0))]
        with m.Elif(elapsed[-1]):
            m.d.sync += [seen.eq(0), period.eq(0)]
        return rise, period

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

    def _probes(self, m: Module, controls: Controls, player: Pacer) -> Any:
        """The word of a probing trip, a cycle after each of the player's strobes."""
        probe = controls.setting("probe", Signal(signed(self.config.dac_bits)))
        pattern = self._run_setting(m, controls, "pattern", PATTERN_BITS)
        patterned, other, bits = Signal(), Signal.like(probe), Signal(PATTERN_BITS)
        m.d.sync += [patterned.eq(pattern.any()), other.eq(Mux(patterned, -probe, 0))]
        with m.If(player.first):
            m.d.sync += bits.eq(pattern | ~patterned)
        with m.Elif(player.strobe):
            m.d.sync += bits.eq(Cat(bits[1:], bits[0] & patterned))
        return Mux(bits[0], probe, other)

    def _play(
        self, m: Module, controls: Controls, player: Pacer, words: Any, dac: DacOutput, probing: Signal
    ) -> Any:
        """Give the DAC each word when it is due, and zero otherwise. Return whether one was missing."""
        # A block RAM's output goes straight into a register. A word then stays for one stride.
        fetched, due, present = Signal.like(dac.word, reset_less=True), Signal(), Signal()
        m.d.sync += [fetched.eq(words.r_data), present.eq(words.r_rdy)]
        word, hold = Signal.like(dac.word, name="word"), Signal(STRIDE_BITS)
        probe = self._probes(m, controls, player)
        m.d.comb += dac.word.eq(word)
        m.d.sync += [due.eq(player.strobe & ~controls.clear), hold.eq(hold - 1)]
        with m.If(self.fault | controls.clear | ~due & (hold[1:] == 0)):
            m.d.sync += word.eq(0)
        with m.Elif(due):
            m.d.sync += [word.eq(Mux(probing, probe, Mux(present, fetched, 0))), hold.eq(player.stride)]
        return due & ~present & ~probing

    def _feed(
        self, m: Module, controls: Controls, sampler: Pacer, dark: DarkSlots, sample: Signal, probing: Signal
    ) -> None:
        """Pass the samples to the core. It expects a dark slot before the first trip, and gets a zero."""
        begun, leads = Signal(), Signal()
        m.d.sync += begun.eq((begun | sampler.start) & ~controls.clear)
        m.d.sync += leads.eq(sampler.start & ~begun & dark.count.any())
        m.d.sync += [
            controls.core.i.valid.eq((sampler.strobe | dark.strobe | leads) & ~probing),
            controls.core.i.payload.eq(Cat(Mux(leads, 0, sample), sampler.last)),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, depth = self.config, self.config.spins * self.config.dim
        bus, alive = self._host(m)
        controls = Controls(m, bus, "core", config, self.lean)
        core = controls.core
        m.submodules.adc = adc = AdcInput(config.adc_bits)
        m.submodules.dac = dac = DacOutput(config.dac_bits, self.offset_binary[1])
        rise, period = self._marker(m)
        # Each lag makes its delay count from pin to pin: `rise`, and `word`, each take two more cycles.
        sampler = controls.add("sampler", Pacer(depth, lag=adc.latency - 2))
        player = controls.add("player", Pacer(depth, lag=-(adc.latency + 2 + dac.latency + _PAD_CYCLES)))
        gate = controls.add("gate", Pacer(depth, lag=-_GATE_CYCLES))  # it aims at the next marker
        dark, capture = controls.add("dark", DarkSlots()), controls.add("capture", Capture(config, self.lean))
        words = controls.add("words", SyncFIFOBuffered(width=config.dac_bits, depth=depth + 2))
        self._calibration(m, controls, adc=adc, dac=dac, sample=sampler, output=player)
        probing = controls.setting("probing", Signal())
        unpumped = self._run_setting(m, controls, "unpumped", 1)

        m.d.comb += [
            adc.code.eq(self.adc),
            sampler.start.eq(rise & controls.go & ~self.fault),
            controls.begin.eq(sampler.first),
            player.start.eq(sampler.first),
            gate.start.eq(sampler.start),
            gate.delay.eq(period),
            gate.pulses.eq(controls.pulses),
            *(block.stride.eq(sampler.stride) for block in (gate, dark)),
            dark.after.eq(0 if self.lean else sampler.last),
            dark.count.eq(self._run_setting(m, controls, "dark", DARK_BITS)),
            capture.sample.eq(adc.sample),
            capture.strobe.eq(sampler.strobe | dark.strobe),
            capture.first.eq(sampler.first),
            capture.last.eq(sampler.last),
            capture.address.eq(bus.addr[2:]),
            capture.earlier.eq(bus.addr[_EARLIER_BIT]),
            words.w_en.eq(core.o.valid),
            words.w_data.eq(core.o.payload.data),
            core.o.ready.eq(1),
            words.r_en.eq(player.strobe),
            self.dac.eq(dac.code),
        ]
        self._feed(m, controls, sampler, dark, adc.sample, probing)
        causes = {
            "clipped": capture.strobe & adc.clipped,
            "core_fault": core.fault,
            "late": self._play(m, controls, player, words, dac, probing),
            "early": sampler.collision | player.collision | sampler.first & dark.busy,
        }
        status = {name: Signal(name=name) for name in causes}
        m.d.sync += [flag.eq((flag | causes[name]) & ~controls.clear) for name, flag in status.items()]
        faults = Cat(causes[name] for name in ("core_fault", "late", "early"))
        m.d.sync += self.fault.eq((self.fault | faults.any()) & ~controls.clear)
        busy, pumped = Signal(), Signal()
        active = (controls.go | sampler.busy | dark.busy | player.busy) & ~self.fault
        m.d.sync += [busy.eq(active), pumped.eq(active & ~unpumped), self.pump.eq(gate.strobe & pumped)]
        m.d.comb += self.running.eq(pumped & alive)
        readings: dict[str, Any] = {"period": period, "samples": capture.data, "design_features": 0}
        if not self.lean:
            readings |= {"earlier": capture.data, "design_features": 2 ** len(DESIGN_FEATURES) - 1}
            readings["frozen"] = self._snapshots(m, controls, capture, dark, probing)
        controls.finish(status | {"busy": busy}, **readings)
        return m
