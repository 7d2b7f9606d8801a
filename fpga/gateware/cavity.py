"""The cavity in fixed point, for a chip that runs the whole loop alone."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import crc, wiring
from amaranth.lib.wiring import In, Out

from fpga.cavity import NOISE_SHIFTS, NOISE_STATE_BITS, TABLE_BITS, CavityFormats
from fpga.config import Config
from fpga.gateware.pipeline import Pipeline, Staged, overflows, rounded, saturated
from fpga.gateware.ports import converter_stream
from fpga.gateware.ram import Ram


def _xorshift(state: Value) -> Value:
    first, second, third = NOISE_SHIFTS
    state = (state ^ state << first)[:NOISE_STATE_BITS]
    state = state ^ state >> second
    return (state ^ state << third)[:NOISE_STATE_BITS]


class Cavity(wiring.Component):
    """Turns the core's words into each pulse's next sample.

    In a run the memory holds B. The first pass takes no feedback and the last leaves out the medium, so
    between runs it holds Z, which the host can read and write.

    Parameters
        config: the build.

    Ports
        i               in   the core's words; always ready
        o               out  the next samples. Light cannot wait: `o.ready` is ignored
        go              in   trips follow one another while it is high
        pulses          in   N·D in use
        injection       in   multiplies a word, in format `injection`
        address, value  in   the host's place in a memory, and what it writes there
        load_field      in   strobe: writes a pulse's Z
        load_medium     in   strobe: writes an entry of the medium's table
        load_noise      in   strobe: writes an entry of the noise table
        load_seed       in   strobe: `value` becomes the state of the noise generator
        field           out  between runs: the Z at `address`, two cycles later
        digest          out  a CRC-16 of all the words that were fed back
        begun           out  strobe: a trip's last sample is on `o`
        busy            out  a run is under way
        clipped         out  sticky: the light has saturated its format

    Delay
        `latency` cycles from a word on `i` to its pulse's sample on `o`.
    """

    # Five stages from a word to Z, two to fetch the medium's gain, four to apply it, and one for the ADC.
    latency = 12

    def __init__(self, config: Config) -> None:
        self.config, self.depth = config, config.spins * config.dim
        ports = {
            "i": In(converter_stream(config.dac_bits)),
            "o": Out(converter_stream(config.adc_bits)),
            "go": In(1),
        }
        ports |= {"pulses": In(range(self.depth + 1)), "injection": In(signed(config.word_bits))}
        ports |= {"address": In(range(max(self.depth, 2**TABLE_BITS))), "value": In(32)}
        ports |= {f"load_{name}": In(1) for name in ("field", "medium", "noise", "seed")}
        ports |= {"field": Out(signed(config.word_bits)), "digest": Out(16)}
        super().__init__(ports | {"begun": Out(1), "busy": Out(1), "clipped": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        formats, shape = CavityFormats.of(self.config), self.field.shape()
        adc, dac = self.config.formats.adc, self.config.formats.dac
        pipe = Pipeline(m)
        store = Ram(m, "pulses", shape, self.depth)
        medium, noise = (Ram(m, name, shape, 2**TABLE_BITS) for name in ("medium", "noise"))
        medium.write(self.load_medium, self.address, self.value)
        noise.write(self.load_noise, self.address, self.value)

        # Each pass is fed back (not the first of a run) and measured (not the last). Neither changes
        # while a pass is in the pipeline, since the core answers only after the last sample.
        opening, fed, measured, fresh = Signal(), Signal(), Signal(), Signal(init=1)
        index, remaining = Signal.like(self.address), Signal.like(self.pulses)
        valid = Staged(opening | self.i.valid, is_strobe=True)
        last = Staged(Mux(opening, remaining == 1, self.i.payload.last))
        m.d.comb += self.i.ready.eq(1)
        with m.If(~self.busy):
            m.d.sync += [self.busy.eq(self.go), opening.eq(self.go), remaining.eq(self.pulses)]
        with m.Elif(valid.value):
            m.d.sync += [index.eq(index + 1), remaining.eq(remaining - 1), fresh.eq(last.value)]
            with m.If(fresh):
                m.d.sync += [fed.eq(~opening), measured.eq(opening | self.go)]
            with m.If(last.value):
                m.d.sync += [index.eq(0), opening.eq(0)]

        state = Signal(NOISE_STATE_BITS, reset_less=True)
        with m.If(self.load_seed):
            m.d.sync += state.eq(self.value)
        with m.Elif(self.i.valid):
            m.d.sync += state.eq(_xorshift(state))

        word = pipe.stage("word", lambda x: x, Staged(self.i.payload.data))
        product = pipe.stage("injected_product", lambda x: Mux(fed, x, 0) * self.injection, word)
        surplus = dac.fraction + formats.injection.fraction - formats.light.fraction
        injected = pipe.stage("injected", lambda x: rounded(x, surplus), product)
        stored = pipe.stage("stored", lambda x: x, Staged(store.read(Mux(self.busy, index, self.address)), 1))
        random = pipe.stage("random", lambda x: Mux(fed, x, 0), Staged(noise.read(state[-TABLE_BITS:]), 1))
        joined = pipe.stage(
            "joined", lambda a, b: a + b, pipe.stage("noisy", lambda a, b: a + b, stored, random), injected
        )
        z = pipe.stage("z", lambda x: saturated(x, shape), joined)

        entry = z.value[-1 - TABLE_BITS : -1] ^ z.value[-1].replicate(TABLE_BITS)
        excess = pipe.stage("excess", lambda x: Mux(measured, x, 0), Staged(medium.read(entry), z.cycle + 1))
        product = pipe.stage("gained_product", lambda a, b: a * b, z, excess)
        gained = pipe.stage("gained", lambda x: rounded(x, formats.excess.fraction), product)
        grown = pipe.stage("grown", lambda a, b: a + b, z, gained)
        light = pipe.stage("light", lambda x: saturated(x, shape), grown)
        code = pipe.stage(
            "code",
            lambda x: saturated(rounded(x, formats.light.fraction - adc.fraction), signed(adc.width)),
            light,
        )

        place = Signal.like(self.address)
        storing, wraps = pipe.at(valid, light.cycle), pipe.at(last, light.cycle)
        with m.If(storing):
            m.d.sync += place.eq(Mux(wraps, 0, place + 1))
        store.write(
            storing | self.load_field,
            Mux(self.busy, place, self.address),
            Mux(self.busy, light.value, self.value),
        )

        ending = pipe.at(valid, self.latency) & pipe.at(last, self.latency)
        m.d.comb += [
            self.o.valid.eq(pipe.at(valid, self.latency) & measured),
            self.o.payload.eq(Cat(pipe.at(code, self.latency), pipe.at(last, self.latency))),
            self.begun.eq(ending & measured),
            self.field.eq(stored.value),
        ]
        with m.If(ending & ~measured):
            m.d.sync += self.busy.eq(0)
        for total in (joined, grown):
            with m.If(pipe.at(valid, total.cycle) & overflows(total.value, shape)):
                m.d.sync += self.clipped.eq(1)

        m.submodules.digest = digest = crc.catalog.CRC16_IBM_3740(data_width=32).create()
        m.d.comb += [digest.data.eq(word.value.as_unsigned()), digest.valid.eq(pipe.at(valid, 1) & fed)]
        m.d.comb += self.digest.eq(digest.crc)
        return m
