"""One trip through the core: ADC codes in, DAC words out."""

from __future__ import annotations

import numpy as np

from fpga.config import Config
from fpga.formats import Integers
from fpga.golden import average, chain, correction, coupling, dither, monitor, signs, spin_equalizers, steps
from fpga.golden.metric import lane_samples
from fpga.golden.narrowing import Narrower, Stage
from fpga.golden.power import mean_power, power
from fpga.golden.saturation import self_gain
from fpga.golden.schedule import scheduled_at
from fpga.golden.state import State
from fpga.golden.word import Pulse, amplitude, dac_word
from fpga.program import Program, Scheduled
from fpga.terms import CONSTANTS, NOISE_BITS, SPIN_EQUALIZERS


class Core:
    """`stages` holds every narrowed number of the last trip.

    Pass a `state` to go on from it, and to have it changed in place.
    """

    def __init__(self, config: Config, program: Program, state: State | None = None) -> None:
        program.check(config)
        self.config = config
        self.program = program
        self.state = State.at_restart(config, program) if state is None else state
        self.stages: dict[str, Stage] = {}

    def step(self, codes: Integers) -> Integers:
        """`codes` and the result have N rows of D. With `dark_slots`, `codes` is the trip's stream."""
        program, state, f = self.program, self.state, self.config.formats
        narrow = Narrower(f, self.config.rounding)
        constants = {name: getattr(program, name) for name in CONSTANTS}
        taken = codes = np.asarray(codes, dtype=np.int64)
        if program.dark_slots:  # its saturations are not counted: they show as samples at the ADC's rails
            stream = taken.reshape(program.n * program.dim + program.dark_slots)
            codes = correction.corrected(Narrower(f), constants, program.dark_slots, stream, state)
        codes = codes.reshape(program.n, program.dim)
        scheduled = scheduled_at(program.phases, int(state.trips), self.config.word_bits)
        if scheduled.fresh:
            state.start_equalizers(f)

        measured = amplified = np.asarray(amplitude(narrow, codes))
        watched_powers = power(narrow, "watched power", measured[:, : program.watched])
        if scheduled.equalizer == "chain":
            amplified = chain.amplify(narrow, measured, state.y, program.chain_strength, program.watched)
        samples = lane_samples(narrow, amplified, program.metric)
        if scheduled.equalizer == "signs":
            field, kick, uniform = self._sign_field(narrow, samples), self._kick(narrow), None
            state.start_copies(self.config)
        else:
            coupled = steps.follow(narrow, self.config, state, samples) if self.config.step_bits else samples
            field, kick, uniform = coupling.field(narrow, program, coupled), None, None
            if scheduled.noise:
                uniform = narrow("uniform", dither.for_noise(self._mixed()), NOISE_BITS - 1, f.coefficient)
        loop_gain, own_gain = self._gains(narrow, scheduled, amplified)
        pulse = Pulse(codes, state.previous, measured, amplified, field, loop_gain, own_gain, kick, uniform)
        words = np.asarray(dac_word(narrow, constants, scheduled, pulse))

        if scheduled.equalizer == "chain":
            state.y[...] = chain.next_y(narrow, state.y, watched_powers, scheduled.rate)
        elif (held := self._spin_state(scheduled)) is not None:
            seen = (watched_powers, state.mean, signs.signs_of(codes[:, 0]))
            held[...] = np.asarray(spin_equalizers.next_state(narrow, constants, scheduled, held, *seen))
        if scheduled.monitor:
            monitor.observe(state, program.weights, samples, program.linear)
        self.stages = narrow.stages
        state.mean[...] = mean_power(watched_powers)
        state.previous[...] = codes
        average.accumulate(state, codes)
        self._count(taken)
        return words

    def _sign_field(self, narrow: Narrower, samples: Integers) -> Integers:
        """A column: only the first component's is used."""
        program = self.program
        pulls = coupling.row_sums(program.weights, signs.signs_of(samples[:, :1]))
        linear = 0 if program.linear is None else program.linear[:, None]
        return np.asarray(signs.field(narrow, pulls + linear, program.shifts))

    def _mixed(self) -> Integers:
        """This trip's random number for each pulse."""
        program, state = self.program, self.state
        counts = (state.trips * program.n + np.arange(program.n)).astype(np.uint32)
        components = np.arange(program.dim, dtype=np.uint16)
        return np.asarray(dither.mixed(counts[:, None], state.seed.astype(np.uint32), components))

    def _kick(self, narrow: Narrower) -> signs.Kick:
        """The other components get no force and no dither."""
        first = np.arange(self.program.dim) == 0
        noise = signs.noise(narrow, self._mixed() * first)
        return signs.Kick(self.state.fatigue[:, None], noise, self.program.force_limit * first)

    def _spin_state(self, scheduled: Scheduled[int]) -> Integers | None:
        """The array of the trip's equalizer, if that holds one number for each spin."""
        equalizer = SPIN_EQUALIZERS.get(scheduled.equalizer)
        return None if equalizer is None else getattr(self.state, equalizer.state)

    def _gains(
        self, narrow: Narrower, scheduled: Scheduled[int], amplified: Integers
    ) -> tuple[Integers, Integers]:
        """Each pulse's loop gain and self gain."""
        program, trims, gains = self.program, np.zeros_like(amplified), None
        if (held := self._spin_state(scheduled)) is not None:
            trim, gains = spin_equalizers.corrections(narrow, scheduled.equalizer, held)
            trims[:, : program.watched] = np.asarray(trim).reshape(-1, 1)
        powers = power(narrow, "power", amplified)
        bias = (
            scheduled.bias
            if program.slot_trims is None
            else scheduled.bias + program.slot_trims.astype(np.int64)
        )
        return (
            coupling.loop_gain(narrow, program, scheduled, gains),
            self_gain(narrow, powers, program.saturation, bias, trims),
        )

    def _count(self, codes: Integers) -> None:
        state, adc = self.state, self.config.formats.adc
        state.trips[...] += 1
        state.adc_clips[...] += np.count_nonzero((codes == adc.lowest) | (codes == adc.highest))
        state.dac_clips[...] += self.stages["dac"].saturations
        state.saturated_trips[...] += any(
            stage.saturations for name, stage in self.stages.items() if name != "dac"
        )
