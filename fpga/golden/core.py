"""One trip through the core: ADC codes in, DAC words out."""

from __future__ import annotations

import numpy as np

from fpga.config import Config
from fpga.formats import Integers
from fpga.golden import chain, chaotic, coupling, integral, monitor
from fpga.golden.metric import lane_samples
from fpga.golden.narrowing import Narrower, Stage
from fpga.golden.power import mean_power, power
from fpga.golden.saturation import self_gain
from fpga.golden.schedule import scheduled_at
from fpga.golden.state import State
from fpga.program import Program, Scheduled


class Core:
    """word = loop gain·field + self gain·w + bypass·(w − x) + momentum·(x − x of the trip before),

    where x is the pulse as measured and w the pulse after the chain's gain. `stages` holds every
    narrowed number of the last trip. Pass a `state` to go on from it, and to have it changed in place.
    """

    def __init__(self, config: Config, program: Program, state: State | None = None) -> None:
        program.check(config)
        self.config = config
        self.program = program
        self.state = State.at_restart(config, program) if state is None else state
        self.stages: dict[str, Stage] = {}

    def step(self, codes: Integers) -> Integers:
        """`codes` and the result have N rows of D."""
        program, state, f = self.program, self.state, self.config.formats
        codes = np.asarray(codes, dtype=np.int64).reshape(program.n, program.dim)
        narrow = Narrower(f, self.config.rounding)
        scheduled = scheduled_at(program.phases, int(state.trips), self.config.word_bits)
        if scheduled.fresh:
            state.trim[...], state.gain[...] = 0, f.state.one

        pulses = amplified = narrow("pulse", codes, f.adc.fraction, f.amplitude)
        watched_powers = power(narrow, "watched power", pulses[:, : program.watched])
        if scheduled.equalizer == "chain":
            amplified = chain.amplify(narrow, pulses, state.y, program.chain_strength, program.watched)
        samples = lane_samples(narrow, amplified, program.metric)
        words = self._words(narrow, scheduled, codes, pulses, amplified, samples)

        self._equalize(narrow, scheduled, watched_powers)
        if scheduled.monitor:
            monitor.observe(state, program.weights, samples)
        self.stages = narrow.stages
        state.mean[...] = mean_power(watched_powers)
        state.previous[...] = codes
        self._count(codes)
        return words

    def _words(
        self,
        narrow: Narrower,
        scheduled: Scheduled[int],
        codes: Integers,
        pulses: Integers,
        amplified: Integers,
        samples: Integers,
    ) -> Integers:
        program, state, f = self.program, self.state, self.config.formats
        trims = np.zeros_like(pulses)
        if scheduled.equalizer == "integral":
            trims[:, : program.watched] = state.trim[:, None]
        powers = power(narrow, "power", amplified)
        local = self_gain(narrow, powers, program.saturation, scheduled.bias, trims) * amplified
        if scheduled.equalizer == "chain":
            local += program.bypass * narrow("excess", amplified - pulses, f.amplitude.fraction, f.amplitude)
        if scheduled.momentum:
            local += scheduled.momentum * narrow(
                "change", codes - state.previous, f.adc.fraction, f.amplitude
            )

        gains = chaotic.gain_operand(narrow, state.gain) if scheduled.equalizer == "chaotic" else None
        coupled = coupling.loop_gain(narrow, program, scheduled, gains) * coupling.field(
            narrow, program, samples
        )
        fraction = f.coefficient.fraction + f.amplitude.fraction
        total = local + (coupled << (fraction - f.loop_gain.fraction - f.field.fraction))
        return narrow("dac", total, fraction, f.dac)

    def _equalize(self, narrow: Narrower, scheduled: Scheduled[int], powers: Integers) -> None:
        program, state, rate = self.program, self.state, scheduled.rate
        if scheduled.equalizer == "chain":
            state.y[...] = chain.next_y(narrow, state.y, powers, rate)
        elif scheduled.equalizer == "integral":
            state.trim[...] = integral.next_trim(
                narrow, state.trim, powers, int(state.mean), rate, program.trim_limit
            )
        elif scheduled.equalizer == "chaotic":
            limits = (program.gain_min, program.gain_max)
            state.gain[...] = chaotic.next_gain(narrow, state.gain, powers, scheduled.target, rate, limits)

    def _count(self, codes: Integers) -> None:
        state, adc = self.state, self.config.formats.adc
        state.trips[...] += 1
        state.adc_clips[...] += np.count_nonzero((codes == adc.lowest) | (codes == adc.highest))
        state.dac_clips[...] += self.stages["dac"].saturations
        state.saturated_trips[...] += any(
            stage.saturations for name, stage in self.stages.items() if name != "dac"
        )
