"""The cavity in fixed point, for a chip that runs the whole loop alone."""

from typing import NamedTuple

from amaranth import Array, Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import crc, wiring
from amaranth.lib.wiring import In, Out

from fpga.cavity import NOISE_SHIFTS, NOISE_STATE_BITS, TABLE_BITS, CavityFormats
from fpga.config import BUS_BITS, Config
from fpga.gateware.pipeline import Pipeline, Staged, overflows, rounded, saturated
from fpga.gateware.ports import converter_stream, in_slice, slots
from fpga.gateware.ram import Ram


def xorshift(state: Value) -> Value:
    """The next state of the noise generator."""
    first, second, third = NOISE_SHIFTS
    state = (state ^ state << first)[:NOISE_STATE_BITS]
    state = state ^ state >> second
    return (state ^ state << third)[:NOISE_STATE_BITS]


class Digest(wiring.Component):
    """A CRC-16 of a stream of words, each as an unsigned bus word.

    Parameters
        config: the build.

    Ports
        words  in   a beat of them, the earliest in the low bits
        valid  in   high with each beat
        crc    out  of all the beats since the reset

    Delay
        One cycle from a beat to `crc`.
    """

    def __init__(self, config: Config) -> None:
        self._count, self._bits = config.pulses_per_clock, config.dac_bits
        super().__init__({"words": In(self._count * self._bits), "valid": In(1), "crc": Out(16)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crc = digest = crc.catalog.CRC16_IBM_3740(data_width=BUS_BITS * self._count).create()
        for k in range(self._count):  # it takes the highest bit first
            word = self.words.word_select(self._count - 1 - k, self._bits)
            m.d.comb += digest.data.word_select(k, BUS_BITS).eq(word)
        m.d.comb += [digest.valid.eq(self.valid), self.crc.eq(digest.crc)]
        return m


class _Sweep(NamedTuple):
    """What all slots share of a pass over the pulses. `reading` and `writing` count its beats."""

    valid: Staged
    last: Staged
    last_slot: Value
    fed: Value
    measured: Value
    reading: Value
    writing: Value


class _Slot(NamedTuple):
    """The word a cycle after it came, the memory's output, the next sample, and whether the light clips."""

    word: Value
    stored: Value
    code: Value
    clips: Value


class Cavity(wiring.Component):
    """Turns the core's words into each pulse's next sample.

    In a run the memory holds B. The first pass takes no feedback and the last leaves out the medium, so
    between runs it holds Z, which the host can read and write. A wide build has all but the counters and
    the noise generator once for each slot of a beat.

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
        digest          out  a CRC-16 of all the words that were fed back, with their beats' spare slots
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
            "i": In(converter_stream(config.dac_bits, config.pulses_per_clock)),
            "o": Out(converter_stream(config.adc_bits, config.pulses_per_clock)),
            "go": In(1),
        }
        ports |= {"pulses": In(range(self.depth + 1)), "injection": In(signed(config.word_bits))}
        ports |= {"address": In(range(max(self.depth, 2**TABLE_BITS))), "value": In(32)}
        ports |= {f"load_{name}": In(1) for name in ("field", "medium", "noise", "seed")}
        ports |= {"field": Out(signed(config.word_bits)), "digest": Out(16)}
        super().__init__(ports | {"begun": Out(1), "busy": Out(1), "clipped": Out(1)})

    def _noise_states(self, m: Module, last_slot: Value) -> list[Value]:
        """The generator's state for each slot. It moves on by one step for each pulse."""
        states = [state := Signal(NOISE_STATE_BITS, reset_less=True)]
        for k in range(self.config.pulses_per_clock):
            states.append(Signal.like(state, name=f"state_{k + 1}"))
            m.d.comb += states[-1].eq(xorshift(states[-2]))
        following: Value = states[-1]
        if self.config.is_wide:
            following = Mux(self.i.payload.last, Array(states[1:])[last_slot], following)
        with m.If(self.load_seed):
            m.d.sync += state.eq(self.value)
        with m.Elif(self.i.valid):
            m.d.sync += state.eq(following)
        return list(states[:-1])

    def _slot(self, m: Module, slot: int, given: Value, state: Value, sweep: _Sweep) -> _Slot:
        """One slot's way from the word `given` to its next sample."""
        config, pipe, valid, fed = self.config, Pipeline(m), sweep.valid, sweep.fed
        formats, shape = CavityFormats.of(config), self.field.shape()
        adc, dac = config.formats.adc, config.formats.dac
        store = Ram(m, f"pulses_{slot}", shape, config.beats)
        medium, noise = (Ram(m, f"{name}_{slot}", shape, 2**TABLE_BITS) for name in ("medium", "noise"))
        medium.write(self.load_medium, self.address, self.value)
        noise.write(self.load_noise, self.address, self.value)
        loads, address = in_slice(config, slot, self.load_field, self.address)

        word = pipe.stage("word", lambda x: x, Staged(given))
        product = pipe.stage("injected_product", lambda x: Mux(fed, x, 0) * self.injection, word)
        surplus = dac.fraction + formats.injection.fraction - formats.light.fraction
        injected = pipe.stage("injected", lambda x: rounded(x, surplus), product)
        stored = pipe.stage(
            "stored", lambda x: x, Staged(store.read(Mux(self.busy, sweep.reading, address)), 1)
        )
        random = pipe.stage("random", lambda x: Mux(fed, x, 0), Staged(noise.read(state[-TABLE_BITS:]), 1))
        joined = pipe.stage(
            "joined", lambda a, b: a + b, pipe.stage("noisy", lambda a, b: a + b, stored, random), injected
        )
        z = pipe.stage("z", lambda x: saturated(x, shape), joined)

        entry = z.value[-1 - TABLE_BITS : -1] ^ z.value[-1].replicate(TABLE_BITS)
        excess = pipe.stage(
            "excess", lambda x: Mux(sweep.measured, x, 0), Staged(medium.read(entry), z.cycle + 1)
        )
        product = pipe.stage("gained_product", lambda a, b: a * b, z, excess)
        gained = pipe.stage("gained", lambda x: rounded(x, formats.excess.fraction), product)
        grown = pipe.stage("grown", lambda a, b: a + b, z, gained)
        light = pipe.stage("light", lambda x: saturated(x, shape), grown)
        code = pipe.stage(
            "code",
            lambda x: saturated(rounded(x, formats.light.fraction - adc.fraction), signed(adc.width)),
            light,
        )
        assert light.cycle == self.latency - 1
        store.write(
            pipe.at(valid, light.cycle) | loads,
            Mux(self.busy, sweep.writing, address),
            Mux(self.busy, light.value, self.value),
        )
        if slot:  # in a trip's last beat it may hold no pulse
            valid = Staged(valid.value & (~sweep.last.value | (sweep.last_slot >= slot)), is_strobe=True)
        clips = Cat(pipe.at(valid, total.cycle) & overflows(total.value, shape) for total in (joined, grown))
        return _Slot(word.value, stored.value, code.value, clips.any())

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), self.config.slice_bits
        pipe, beats, last_slot = Pipeline(m), self.pulses, Signal(bits, reset_less=True)
        if bits:
            beats = Signal.like(self.pulses, name="beats", reset_less=True)
            m.d.sync += Cat(last_slot, beats).eq(self.pulses + (1 << bits) - 1)

        # Each pass is fed back (not the first of a run) and measured (not the last). Neither changes
        # while a pass is in the pipeline, since the core answers only after the last sample.
        opening, fed, measured, fresh = Signal(), Signal(), Signal(), Signal(init=1)
        reading, writing, remaining = Signal.like(self.address), Signal.like(self.address), Signal.like(beats)
        valid = Staged(opening | self.i.valid, is_strobe=True)
        last = Staged(Mux(opening, remaining == 1, self.i.payload.last))
        m.d.comb += self.i.ready.eq(1)
        with m.If(~self.busy):
            m.d.sync += [self.busy.eq(self.go), opening.eq(self.go), remaining.eq(beats)]
        with m.Elif(valid.value):
            m.d.sync += [reading.eq(reading + 1), remaining.eq(remaining - 1), fresh.eq(last.value)]
            with m.If(fresh):
                m.d.sync += [fed.eq(~opening), measured.eq(opening | self.go)]
            with m.If(last.value):
                m.d.sync += [reading.eq(0), opening.eq(0)]
        with m.If(pipe.at(valid, self.latency - 1)):
            m.d.sync += writing.eq(Mux(pipe.at(last, self.latency - 1), 0, writing + 1))

        sweep = _Sweep(valid, last, last_slot, fed, measured, reading, writing)
        given = zip(slots(self.i.payload.data), self._noise_states(m, last_slot), strict=True)
        beat = [self._slot(m, slot, word, state, sweep) for slot, (word, state) in enumerate(given)]
        ending = pipe.at(valid, self.latency) & pipe.at(last, self.latency)
        m.d.comb += [
            self.o.valid.eq(pipe.at(valid, self.latency) & measured),
            self.o.payload.eq(Cat(*(slot.code for slot in beat), pipe.at(last, self.latency))),
            self.begun.eq(ending & measured),
            self.field.eq(
                Array(slot.stored for slot in beat)[self.address[:bits]] if bits else beat[0].stored
            ),
        ]
        with m.If(ending & ~measured):
            m.d.sync += self.busy.eq(0)
        with m.If(Cat(slot.clips for slot in beat).any()):
            m.d.sync += self.clipped.eq(1)

        m.submodules.digest = digest = Digest(self.config)
        m.d.comb += digest.words.eq(Cat(slot.word for slot in beat))
        m.d.comb += [digest.valid.eq(pipe.at(valid, 1) & fed), self.digest.eq(digest.crc)]
        return m
