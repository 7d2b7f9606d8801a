"""From the fields to the next trip's light, with the equalizers.

The arithmetic is in the block functions of `fpga.golden`. This file fetches and stores their numbers.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from cosim.engines.codegen.vector import Array, Value, Variable, constant, loop, select
from cosim.engines.layout import VECTOR, signs_of
from cosim.engines.trip.arguments import Arrays, Exchange, Optics, PhaseRules, Shape
from cosim.engines.trip.exact import Exact
from cosim.engines.trip.exchange import checked_word
from cosim.engines.trip.narrowing import RunTimeShift
from cosim.engines.trip.optics import feed_back, parts_on, rotations_of
from cosim.engines.trip.rules import RAMP_COLUMNS
from cosim.engines.trip.samples import Pass, exact, is_shaped
from cosim.engines.trip.totals import Total, observe, set_mean
from fpga.formats import Format
from fpga.golden import chain, coupling, dither, signs, spin_equalizers
from fpga.golden.narrowing import Codes
from fpga.golden.saturation import pulse_self_gain
from fpga.golden.word import Pulse, dac_word
from fpga.program import Scheduled
from fpga.terms import CONSTANTS, DITHER_BITS, NOISE_BITS, RAMPS, SCHEDULED, SPIN_EQUALIZERS

_UNIFORM = Format("uniform", DITHER_BITS, DITHER_BITS - 1)  # what `dither.mixed` gives
_FOR_NOISE = Format("uniform", NOISE_BITS, NOISE_BITS - 1)


class _Drive(Pass):
    def __init__(
        self, shape: Shape[Value], rules: PhaseRules[Array, Value], memory: Arrays[Array], ramps: Array
    ) -> None:
        super().__init__(shape, rules, memory)
        formats = {name: getattr(self.f, entry.format) for name, entry in (CONSTANTS | SCHEDULED).items()}
        self.constants = {name: self.coefficient(name, formats[name]) for name in rules.constants}
        codes = {name: self.coefficient(name, formats[name]) for name in rules.steady}
        for name, span in rules.ramp_ranges.items():
            codes[name] = self.codes(ramps[RAMPS.index(name)], formats[name], span)
        self.scheduled: Scheduled[Codes] = Scheduled(rules.equalizer, fresh=False, monitor=False, **codes)
        # Only such a term can look at the trip before. Without one, `Ring` copies the last readings.
        self.remembers = any(SCHEDULED[name].is_optional_term for name in codes)
        self.adc_clips = Variable(constant(0, np.int32, self.slots))

    def per_row(self, table: Array, place: Value) -> tuple[Value, list[int]]:
        """The entries for a vector's spins, and which of them each slot takes."""
        repeats = self.shape.interleave
        order = [slot // repeats for slot in range(self.slots)]
        return table.load(place // repeats, self.slots // repeats), order

    def row_gain(self, component: int, place: Value) -> Codes:
        scheduled, gains = self.scheduled, self.rules.row_gains
        strength = scheduled.coupling if component < self.shape.kept else scheduled.extra_coupling
        if gains is None:
            return coupling.row_gain(self.narrow, strength, self.f.factor.one)
        mantissas, order = self.per_row(gains.value, place)
        mantissa = self.codes(mantissas, self.f.factor, gains.range)
        return exact(coupling.row_gain(self.narrow, strength, mantissa)).picked(order)

    def of_rows(self, table: Array, place: Value) -> Value:
        entries, order = self.per_row(table, place)
        return entries.pick(order)

    def shift(self, place: Value) -> RunTimeShift | int:
        if (scale := self.rules.field_scale) is None:
            return 0
        return RunTimeShift(self.of_rows(scale, place) if isinstance(scale, Array) else scale)

    def field(self, fields: Array, place: Value, at: Value) -> Codes:
        sums = Exact(fields.load(at, self.slots).astype(np.float64))
        return coupling.shifted_field(self.narrow, sums, self.shift(place))

    def pulls(self, sign_fields: Array, place: Value, at: Value, times: int) -> Value:
        """J·s + `times`·h."""
        pulls, linear = sign_fields.load(at, self.slots), self.rules.linear
        return pulls if linear is None else pulls.astype(np.float64) + self.of_rows(linear, place) * times

    def mixed(self, trip: Value, group: Value, place: Value, component: Value | int = 0) -> Any:
        repeats = self.shape.interleave
        spins = constant([slot // repeats for slot in range(self.slots)], np.uint32, self.slots)
        counts = spins + (trip * self.shape.n + place // repeats).astype(np.uint32)
        seeds = self.memory.seeds.load(group * repeats, repeats).spread(self.slots)
        return dither.mixed(counts, seeds, component)

    def kick(self, trip: Value, group: Value, place: Value, fatigue: Codes) -> signs.Kick:
        noise = Exact.of(self.mixed(trip, group, place), _UNIFORM) << self.f.amplitude.fraction
        return signs.Kick(fatigue, noise, self.constants["force_limit"])

    def uniform(self, trip: Value, group: Value, place: Value, component: Value) -> Exact | None:
        """What `noise` multiplies, if the phase has any."""
        if "noise" not in self.rules.ramp_ranges:
            return None
        numbers = dither.for_noise(self.mixed(trip, group, place, component.astype(np.uint16)))
        return Exact.of(numbers, _FOR_NOISE) << self.f.coefficient.fraction

    def word(
        self, at: Value, field: Codes, loop_gain: Codes, self_gain: Codes, kick: signs.Kick | None,
        uniform: Codes | None,
    ) -> Exact:  # fmt: skip
        f, memory = self.f, self.memory
        readings = memory.readings.load(at, self.slots)
        code, previous = self.codes(readings, f.adc), self.load(memory.previous, at, f.adc)
        measured, amplified = self.pulse(at), self.amplified(at)
        pulse = Pulse(code, previous, measured, amplified, field, loop_gain, self_gain, kick, uniform)
        word = dac_word(self.narrow, self.constants, self.scheduled, pulse)
        if self.remembers:
            memory.previous[at] = readings
        if self.rules.fixed_point and not self.rules.corrected:
            # With its sign folded away, either end of the range is the highest code.
            self.adc_clips.value += (readings ^ (readings >> 15)).equals(f.adc.highest).astype(np.int32)
        return exact(word)

    def move_chain(self, at: Value, powers: Exact) -> None:
        f, memory = self.f, self.memory
        span = (powers >> f.power.fraction).range
        following = self.load(memory.powers, at + self.shape.interleave, f.power, span)
        step = chain.step(self.narrow, powers, following, self.scheduled.rate)
        for k, (y, signed) in enumerate(zip(self.y(at), (step, -step), strict=True)):
            self.store(memory.y, at + self.shape.plane * k, chain.moved(self.narrow, y, signed), f.y)

    def powers(self, at: Value) -> tuple[Exact, Exact]:
        """The S² that saturates, and the one that the equalizer watches."""
        f, shape = self.f, self.shape
        powers = self.power(self.amplified, at, shape.dim)
        if self.rules.equalizer == "chain":
            return powers, self.load(self.memory.powers, at, f.power, (powers >> f.power.fraction).range)
        return powers, self.power(self.pulse, at, shape.watched) if shape.watched < shape.dim else powers

    def spins(
        self,
        trip: Value,
        group: Value,
        place: Value,
        mean: Exact,
        fields: Array,
        emit: Callable[[Value, Exact], None],
    ) -> Exact:
        """For a vector of spins: `emit` each pulse's word, move the equalizers, return the watched S².

        Under `signs`, `fields` is J·s.
        """
        at = group * self.shape.stride + place
        narrow, shape, scheduled, name = self.narrow, self.shape, self.scheduled, self.rules.equalizer
        with narrow.watching(self.spins_from(place)):
            powers, watched_powers = self.powers(at)
            corrections = neutral = spin_equalizers.neutral(narrow)
            if name in SPIN_EQUALIZERS:
                states, format = self.memory.spin_states[name], getattr(self.f, SPIN_EQUALIZERS[name].format)
                state = self.load(states, at, format, self.rules.state_range)
                corrections = spin_equalizers.corrections(narrow, name, state)
            # Components differ only in whether they are kept, watched or kicked. Each run shares its gains.
            for first, last in pairwise(
                sorted({0, int(name == "signs"), shape.kept, shape.watched, shape.dim})
            ):
                trim, gain = corrections if first < shape.watched else neutral
                loop_gain = coupling.pulse_loop_gain(narrow, self.row_gain(first, place), gain)
                self_gain = pulse_self_gain(
                    narrow, powers, self.constants["saturation"], scheduled.bias, trim
                )
                with loop(first, last) as component:
                    field: Codes = Exact.whole(0)
                    pulse, kick, uniform = at + component * shape.plane, None, None
                    if name != "signs":
                        field = self.field(fields, place, pulse)
                        uniform = self.uniform(trip, group, place, component)
                    elif first == 0:
                        pulls = Exact(self.pulls(fields, place, at, 1).astype(np.float64))
                        field = signs.field(narrow, pulls, self.shift(place))
                        kick = self.kick(trip, group, place, state)
                    emit(pulse, self.word(pulse, field, loop_gain, self_gain, kick, uniform))
            if name in SPIN_EQUALIZERS:
                readings = self.memory.readings.load(at, self.slots)
                sign = Exact(signs_of(readings).astype(np.float64), 0, (-1, 1))  # LLVM drops it if unused
                moved = spin_equalizers.next_state(
                    narrow, self.constants, scheduled, state, watched_powers, mean, sign
                )
                self.store(states, at, moved, format)
        if name == "chain":
            with narrow.watching(self.spins_from(place, ahead=1)):
                self.move_chain(at, watched_powers)
        return watched_powers

    def count(self, group: Value) -> None:
        """Add this trip to the counters of the group's repeats."""
        repeats, memory, narrow = self.shape.interleave, self.memory, self.narrow
        saturations = narrow.saturations.value
        if is_shaped(self.rules):
            saturations |= memory.saturations.load(group * self.slots, self.slots)
        for counts, new in (
            (memory.adc_clips, self.adc_clips.value.fold(repeats)),
            (memory.dac_clips, narrow.dac_clips.value.fold(repeats)),
            (memory.saturated_trips, saturations.fold(repeats, operator.or_).differs(0)),
        ):
            counts[group * repeats] = counts.load(group * repeats, repeats) + new.astype(np.int64)
        self.adc_clips.value = narrow.dac_clips.value = constant(0, np.int32, self.slots)
        narrow.saturations.value = constant(0, np.int64, self.slots)


def drive(
    trip: Value, row: Value, shape: Shape[Value], rules: PhaseRules[Array, Value], memory: Arrays[Array],
    optics: Optics[Array, Value], ramps: Array, fields: Array, sign_fields: Array | None,
    exchange: Exchange[Array, Value] | None = None,
) -> None:  # fmt: skip
    """`row` is this trip's in `ramps`. `fields` is J·v, or J·s under `signs`.

    `sign_fields` is J·s for the monitor.
    """
    on = _Drive(shape, rules, memory, ramps + row * RAMP_COLUMNS)
    f, slots, repeats, parts = on.f, on.slots, shape.interleave, parts_on(optics, row)

    def emit(at: Value, word: Exact) -> None:
        if exchange is not None:
            word = checked_word(exchange, trip, at, word, on.spins_from(place))
        word >>= f.dac.fraction
        field = word.value(word.scale) * (rules.drive_unit * 2.0**-word.scale)
        feed_back(optics, trip, at, field, turns, parts)

    with loop(0, shape.groups) as group:
        turns = rotations_of(optics, shape, row, group)
        means = memory.mean + group * repeats
        mean = on.codes(means.load(0, repeats).spread(slots), f.power)
        total_power, alignment = (
            Total(memory.partial_sums + k * VECTOR * repeats, repeats) for k in range(2)
        )
        with loop(0, shape.span, slots) as place:
            at = group * shape.stride + place
            powers = on.spins(trip, group, place, mean, fields, emit) >> f.power.fraction
            total_power.add(place, powers.value(powers.scale))
            if sign_fields is not None:
                pulls = on.pulls(sign_fields, place, at, 2)
                alignment.add(place, select(memory.samples.load(at, slots) < 0, -pulls, pulls))
        set_mean(
            means, total_power.total() * 2.0**-powers.scale, shape.n, f.power if rules.fixed_point else None
        )
        if rules.fixed_point:
            on.count(group)
        if sign_fields is not None:
            observe(shape, memory, group, trip, alignment.total() * rules.energy_unit)
