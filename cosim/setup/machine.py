"""One machine, whole: its optics, its feedback law and the build of the core that computes it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from numpy.typing import ArrayLike

from cosim.setup.quantize import Units, quantize
from cosim.setup.weights import Weights
from fpga.caching import cached_property
from fpga.config import Config
from fpga.formats import Format, Integers
from fpga.gateware.timing import sweep
from fpga.program import Program
from fpga.rows import entries_needed, row_lines
from fpga.terms import USUAL_FEATURES, Equalizer
from optics_model.cavity import Cavity
from optics_model.converters import Converter
from optics_model.couplings import Floats
from optics_model.feedback import Law


@dataclass(frozen=True, eq=False)
class Initial:
    """fields: A at trip 0, as states × N × components. Further components start at random, as ever.

    for_all: the repeats take the states in turn. Otherwise only the first repeats take one each.
    noise: each repeat adds its own to them, uniform within ± this.
    """

    fields: Floats
    for_all: bool = True
    noise: float = 0.0

    def of(self, repeat: int) -> Floats | None:
        return self.fields[repeat % len(self.fields)] if self.for_all or repeat < len(self.fields) else None


@dataclass(frozen=True, eq=False)
class Machine:
    """`weights` is `law.couplings` as the core holds it, at the same scale.

    adc_range, dac_range: full scale, in units of B and of X.
    start_field, start_y: A and Y start uniform within ± these.
    railed: backend `float`, which has no converters, keeps to their ranges all the same.
    initial: where some repeats start instead.
    """

    cavity: Cavity
    law: Law
    weights: Weights
    config: Config
    adc_range: float = 2.0
    dac_range: float = 2.0
    start_field: float = 0.01
    start_y: float = 0.5
    railed: bool = False
    initial: Initial | None = None

    @property
    def n(self) -> int:
        return self.law.couplings.n

    @property
    def pulses(self) -> int:
        """Of one trip, with any annealed components."""
        return self.n * self.law.dim

    @property
    def trips(self) -> int:
        """The length of the schedule."""
        return sum(phase.trips for phase in self.law.phases)

    @property
    def usual_build(self) -> Config:
        """`config` with the usual features too, so that it serves other runs as well."""
        return replace(self.config, features=(*USUAL_FEATURES, *self.config.features))

    @cached_property
    def adc(self) -> Converter:
        return Converter(self.config.adc_bits, self.adc_range)

    @cached_property
    def dac(self) -> Converter:
        return Converter(self.config.dac_bits, self.dac_range)

    @cached_property
    def units(self) -> Units:
        return Units(self.adc_range, self.dac_range, self.law.tap_ratio)

    @cached_property
    def program(self) -> Program:
        """The law in the core's integers, with Y and the seed at zero: each repeat has its own."""
        program = quantize(self.law, self.weights.couplings, self.config, self.units, self.weights.linear)
        program.check(self.config)
        return program

    def row_lines(self, build: Config) -> Integers:
        """That each row of J takes in a sparse `build`, whatever room that has."""
        weights = self.weights.couplings
        return row_lines(build, weights.matrix, self.law.dim, weights.block)

    def entries_needed(self, build: Config) -> int:
        """The least `entries` with which a sparse `build` holds J."""
        weights = self.weights.couplings
        return entries_needed(build, weights.matrix, self.law.dim, weights.block)

    def fits_rows(self, build: Config) -> bool:
        has_spins = self.law.couplings.rows <= build.spins
        return has_spins and (not build.is_sparse or self.entries_needed(build) <= build.entries)

    def extra_clocks(self, build: Config) -> int:
        """That the rows which take more than one line of a sparse `build` add to a trip."""
        if not build.is_sparse:
            return 0
        clocks = partial(sweep, build, self.n, self.law.dim, block=self.weights.couplings.block)
        return clocks(lines=int(self.row_lines(build).sum())) - clocks()

    def physical_state(self, equalizer: Equalizer, codes: ArrayLike) -> Floats:
        """An equalizer's state, from the core's codes to the law's units."""
        format: Format = getattr(self.config.formats, equalizer.format)
        return format.decode(codes) / self.units.factor(equalizer.unit)
