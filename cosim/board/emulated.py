"""A machine's optics in the integers of design `emulator`, and that design's golden twin."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from cosim.setup.machine import Machine
from fpga.cavity import NOISE_STATE_BITS, TABLE_BITS, CavityFormats, CavityProgram
from fpga.errors import ConfigError
from fpga.formats import Integers
from fpga.golden.cavity import Cavity
from fpga.golden.core import Core
from fpga.program import Program
from optics_model.couplings import Floats
from optics_model.faults import Faults
from optics_model.medium import amplify

_log = logging.getLogger(__name__)


class EmulatedOptics:
    """`unit` is the field A for which the emulator holds Z = 1."""

    def __init__(self, machine: Machine) -> None:
        cavity = machine.cavity
        ideal = vars(Faults(vacuum_noise=cavity.faults.vacuum_noise, pulse_rate=cavity.faults.pulse_rate))
        if lacking := [name for name, value in vars(cavity.faults).items() if value != ideal[name]]:
            lacking.sort(key=lambda name: name == "dark_slots")  # which a filter brings with it
            raise ConfigError(
                f"the emulator has no {lacking[0]}; of a bench's faults it has vacuum_noise alone"
            )
        self.formats = formats = CavityFormats.of(machine.config)
        self.unit = cavity.keep * machine.adc_range
        middles = (np.arange(2**TABLE_BITS) + 0.5) / 2**TABLE_BITS
        gain = amplify(middles * self.unit, cavity.pump, cavity.interaction) / (middles * machine.adc_range)
        # Without any noise, faint light would stand still: its gain in one trip rounds to nothing.
        asked, floor = cavity.faults.vacuum_noise, formats.light.lsb * self.unit
        if 0 < asked < floor:
            _log.info("the emulator's vacuum_noise is never less than its last bit, %.2g", floor)
        spread, quantiles = max(asked, floor) / self.unit, ndtri(middles)
        self._program = CavityProgram(
            medium=formats.excess.encode(gain - 1, "the emulated medium's gain less one"),
            noise=formats.light.encode(quantiles * (spread / quantiles.std()), "vacuum_noise"),
            injection=int(
                formats.injection.encode(cavity.inject * machine.dac_range / self.unit, "dac_range")
            ),
            seed=1,
        )

    def program(self, key: int) -> CavityProgram:
        """What is loaded for the repeat whose noise has this key."""
        return replace(self._program, seed=key % (2**NOISE_STATE_BITS - 1) + 1)

    def encode(self, field: Floats) -> Integers:
        return self.formats.light.encode(field / self.unit, "start_field")

    def decode(self, codes: Integers) -> Floats:
        return self.formats.light.decode(codes) * self.unit


class Twin:
    """The golden core in the golden cavity."""

    def __init__(self, machine: Machine, program: Program, cavity: CavityProgram, field: Integers) -> None:
        self.core = Core(machine.config, program)
        self.cavity = Cavity(machine.config, cavity, field)

    def run(self, trips: int) -> None:
        for _ in range(trips):
            amplified, codes = self.cavity.measure()
            self.cavity.feed_back(amplified, self.core.step(codes))
