"""All that the core remembers from one trip to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpga.config import Config
from fpga.formats import Formats, Integers
from fpga.program import Program
from fpga.terms import SPIN_EQUALIZERS


@dataclass(frozen=True, eq=False)
class State:
    """Arrays that change in place. Those without a shape here have none, and are named as their registers."""

    y: Integers  # (N − 1, 2)
    trim: Integers  # (N,): u
    gain: Integers  # (N,): e
    previous: Integers  # (N, D): the ADC codes of the trip before
    best_signs: Integers  # (N,): ±1
    mean: Integers  # of the watched S² of the trip before, under any equalizer
    trips: Integers
    best_trip: Integers
    best_alignment: Integers
    adc_clips: Integers
    dac_clips: Integers
    saturated_trips: Integers

    @classmethod
    def at_restart(cls, config: Config, program: Program) -> State:
        def filled(value: int, *shape: int) -> Integers:
            return np.full(shape, value, dtype=np.int64)

        n = program.n
        return cls(
            y=filled(0, n - 1, 2) if program.y is None else program.y.astype(np.int64),
            trim=filled(0, n),
            gain=filled(config.formats.state.one, n),
            previous=filled(0, n, program.dim),
            best_signs=filled(1, n),
            mean=filled(0),
            trips=filled(0),
            best_trip=filled(-1),
            best_alignment=filled(0),
            adc_clips=filled(0),
            dac_clips=filled(0),
            saturated_trips=filled(0),
        )

    def start_equalizers(self, formats: Formats) -> None:
        for equalizer in SPIN_EQUALIZERS.values():
            getattr(self, equalizer.state)[...] = equalizer.start * getattr(formats, equalizer.format).one
