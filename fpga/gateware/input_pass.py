"""All that happens to a pulse on its way in: the chain's gain, S², the metric, and the trip's memory."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.chain import Chain
from fpga.gateware.metric import mixed_pulses
from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Operand, Staged
from fpga.gateware.power import mean_power, power
from fpga.gateware.pulses import PulsePipeline, slice_pulses
from fpga.gateware.ram import Ram, read_port
from fpga.gateware.signs import sign_sample


def trip_memory(config: Config) -> wiring.Signature:
    """The trip that is being sent, seen from the output pass: one memory by pulse, two by spin."""
    f = config.formats
    pulse = {"code": shape_of(f.adc)} | ({"amplified": shape_of(f.amplitude)} if config.has("chain") else {})
    return wiring.Signature(
        {
            "pulse": Out(read_port(config.slice_pulses, data.StructLayout(pulse))),
            "power": Out(read_port(config.slice_spins, shape_of(f.power))),
            "watched_power": Out(read_port(config.slice_spins, shape_of(f.power))),
        }
    )


def _shared(config: Config) -> data.StructLayout:
    """What a slice shows the others: the chain's P, and the watched S²."""
    return data.StructLayout(
        {"push": shape_of(config.formats.factor), "power": shape_of(config.formats.power)}
    )


class InputPass(wiring.Component):
    """Turns ADC codes into lane samples, and keeps what the output pass needs of them.

    `trip` and `signs` have two banks, so that one trip can be read while the next is written.

    Parameters
        config: the build.
        index: which of its slices this is.

    Ports
        settings   in   the registers
        scheduled  in   the coefficients of the trip that is coming in
        y          in   the host's writes to the chain's equalizers
        metric     in   the host's writes to G
        start      in   strobe: hand the filled bank to the readers
        drained    in   strobe: the trip's last state is written; change banks and find the mean
        prepare    in   strobe: find the chain's gains for the next trip
        i          in   framed ADC codes
        o          out  lane samples; under `signs`, their signs
        trip       in   the output pass's reads of x, w and S²
        signs      in   the monitor's reads of each spin's sign
        shared     out  what the chain and the mean need of this slice
        peers      in   the same of every slice, in a wide build
        mean       out  in slice 0: the mean of the trip's watched S², ready by the next `start`
        saturated  out  at `drained`: a number of this trip saturated here

    Delay
        `timing.input_pass` cycles from `i` to `o`.
    """

    def __init__(self, config: Config, index: int = 0) -> None:
        self._config, self._index = config, index
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "scheduled": In(ports.scheduled(config)),
                "y": In(ports.table_writes(config, "y")),
                "metric": In(ports.table_writes(config, "metric")),
                "start": In(1),
                "drained": In(1),
                "prepare": In(1),
                "i": In(slice_pulses(config, code=signed(config.adc_bits))),
                "o": Out(slice_pulses(config, sample=signed(config.adc_bits))),
                "trip": In(trip_memory(config)),
                "signs": In(read_port(config.slice_spins, 1)),
                "shared": Out(_shared(config)),
                "peers": In(data.ArrayLayout(_shared(config), config.pulses_per_clock)),
                "mean": Out(shape_of(config.formats.power)),
                "saturated": Out(1),
            }
        )

    def _keep(self, p: PulsePipeline, name: str, value: Staged, enable: Operand = 1) -> None:
        """Store `value` for the reader of port `name`. Bit 0 of an address is the bank."""
        port = self.signs if name == "signs" else getattr(self.trip, name)
        index, per_spin = (p.pulse, p.config.dim) if name == "pulse" else (p.spin, 1)
        if name == "signs":  # one bit wide, so even a deep one is few block RAMs
            ram = Ram(p.m, "signs_memory", 1, 2 * p.config.slice_spins)
        else:
            ram = p.table(f"{name}_memory", len(Value.cast(port.data)), 2 * per_spin)
        value = p.since(value, max(value.cycle, timing.COUNT))
        p.store(ram, lambda cycle: p.wire(Cat, self._filling, index(cycle)), value, enable)
        p.m.d.comb += port.data.eq(ram.read(Cat(self._sending, port.addr)))

    def _samples(self, narrow: Narrower, codes: Staged, amplified: Staged) -> Value:
        """Drive `o`, and return whether the metric saturated."""
        config, f, saturated = self._config, narrow.formats, Cat()
        if config.has("metric"):
            narrow, mixed = mixed_pulses(narrow.p, amplified, self.settings, self.metric)
            samples = narrow("sample", mixed, f.amplitude.fraction + f.factor.fraction, f.sample)
            saturated, cycle = narrow.saturated(by=timing.DRAIN), samples.cycle
        else:
            samples = (
                narrow("sample", amplified, f.amplitude.fraction, f.sample) if config.has("chain") else codes
            )
            cycle = timing.input_pass(config, config.dim)
        p = narrow.p
        emitted = samples
        if config.has("signs"):
            emitted = p.wire(
                lambda x: sign_sample(x, self.scheduled.signs, f.sample), p.since(samples, cycle)
            )
        p.emit(self.o, cycle, sample=emitted)
        if config.has("monitor"):
            self._keep(p, "signs", p.wire(lambda sample: sample[-1], samples), p.spin_first)
        return saturated.any()

    def elaborate(self, platform: object) -> Module:
        m, config, f = Module(), self._config, self._config.formats
        self._filling, self._sending = Signal(name="filling"), Signal(name="sending")
        with m.If(self.start):
            m.d.sync += self._sending.eq(self._filling)
        with m.If(self.drained):
            m.d.sync += self._filling.eq(~self._filling)

        p = PulsePipeline(m, config, self.i, self._index)
        narrow, codes = Narrower(p), Staged(self.i.payload.code, name="code")
        measured = amplified = p.wire(lambda x: x.shift_left(f.amplitude.fraction - f.adc.fraction), codes)
        # The watched S² is whole at the last watched component.
        whole = p.stage(
            "watched_whole",
            lambda mu, last: (mu + 1 == self.settings.watched) | last & (mu < self.settings.watched),
            p.component(timing.COUNT),
            p.spin_last,
        )
        saturations, stores_powers = [], not timing.recomputes_power(config)
        if config.has("chain"):
            count, closed = config.pulses_per_clock, self.scheduled.chain
            before = self.peers[(self._index - 1) % count].push if config.is_wide else None
            after = self.peers[(self._index + 1) % count].power if config.is_wide else None
            chain = Chain(m, config, self.settings, closed, self.prepare, self._index, before)
            amplified = chain.amplify(narrow, measured)
            if stores_powers:
                self._keep(p, "power", power(narrow, "power", amplified, p.spin_last), p.spin_last)
            watched = power(narrow, "watched_power", measured, whole)
            chain.update(narrow, watched, whole, self.scheduled.rate, self.y, after)
            saturations.append(chain.saturated)
            self._keep(p, "pulse", p.wire(Cat, codes, amplified))
            m.d.comb += self.shared.push.eq(chain.push)
        else:
            watched = power(narrow, "power", measured, p.spin_last)
            self._keep(p, "pulse", codes)
            if stores_powers:
                self._keep(p, "power", watched, p.spin_last)

        m.d.comb += self.shared.power.eq(watched.value)
        if config.has_spin_state and stores_powers:
            self._keep(p, "watched_power", watched, whole)
        if config.has("integral") and self._index == 0:
            # A slice without a spin gets codes of 0, so it adds nothing.
            others = [Staged(peer.power, watched.cycle) for peer in list(self.peers)[1:]]
            powers = p.sum("slice_powers", [watched, *others])
            m.d.comb += self.mean.eq(mean_power(p, powers, whole, self.settings.spins, self.drained))
        saturations.append(self._samples(narrow, codes, amplified))
        drained = timing.input_pass(config, 1) + timing.HANDOVER + timing.DRAIN
        saturations.append(narrow.saturated(by=drained - 1))  # a cycle early, for the register below
        m.d.sync += self.saturated.eq(Cat(saturations).any())
        return m
