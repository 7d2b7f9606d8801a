"""A machine's coefficients as the kernels take them: floats, in the core's units or in physical ones."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.engines.layout import VECTOR
from cosim.engines.trip.exact import ANY, Range, outer_range
from cosim.setup.machine import Machine
from fpga.formats import Formats
from fpga.registers import RAMP_BITS
from fpga.terms import RAMPS
from optics_model.couplings import Floats

RAMP_COLUMNS = len(RAMPS)


@dataclass(frozen=True)
class _Unformatted:
    """Stands for `Formats` where nothing is narrowed."""

    def __getattr__(self, name: str) -> None:
        if name not in {field.name for field in fields(Formats)}:
            raise AttributeError(name)


class Rules:
    """What `golden` and `float` have in common. A subclass fills in the numbers."""

    formats: Any
    matrix: Any
    phases: tuple[Any, ...]
    sample_bits: int | None
    common: dict[str, Any]

    def range(self, *values: float) -> Range:
        return ANY

    def number(self, value: Any) -> SimpleNamespace:
        """A coefficient or a table of them, with the range that lets a kernel drop needless saturations."""
        table = np.asarray(value, np.float64)
        passed = np.pad(table, (0, VECTOR)) if table.ndim else table[()]
        return SimpleNamespace(value=passed, range=self.range(table.min(), table.max()))

    def ramps(self, phase: Any, elapsed: NDArray[np.int64]) -> Floats:
        """A row of the values of RAMPS for each of these trips of a phase."""
        raise NotImplementedError

    def rates(self, phase: Any) -> tuple[float, float]:
        """The equalizer's rate, and the momentum."""
        raise NotImplementedError

    def of_phase(self, index: int) -> SimpleNamespace:
        phase, common = self.phases[index], self.common
        rate, momentum = self.rates(phase)
        ends = self.ramps(phase, np.array([0, phase.trips - 1]))
        limit, low, high = (common[name].value for name in ("trim_limit", "gain_min", "gain_max"))
        return SimpleNamespace(
            formats=self.formats,
            equalizer=phase.equalizer,
            rate=self.number(rate),
            momentum=self.number(momentum) if momentum else None,
            ramp_ranges=tuple(self.range(*column) for column in ends.T),
            correction_range=self.range(-limit, limit)
            if phase.equalizer == "integral"
            else self.range(1, low, high),
            **common,
        )


class GoldenRules(Rules):
    def __init__(self, machine: Machine) -> None:
        program, config, f = machine.program, machine.config, machine.config.formats
        self.formats, self.matrix, self.phases = f, program.weights, program.phases
        self.sample_bits = config.adc_bits
        gains = program.row_gains
        shifts = program.field_shift if gains is None else gains.shifts
        registers = {
            f.coefficient: ("saturation", "bypass", "chain_strength"),
            f.state: ("trim_limit", "gain_min", "gain_max"),
        }
        self.common = {
            **{
                name: self.number(format.decode(getattr(program, name)))
                for format, names in registers.items()
                for name in names
            },
            "row_gains": None if gains is None else self.number(f.factor.decode(gains.mantissas)),
            "field_scale": self.number(np.ldexp(f.sample.lsb, -shifts)).value,
            "metric": None
            if program.metric is None
            else np.ascontiguousarray(f.factor.decode(program.metric)),
            "drive_unit": np.float64(machine.dac_range),
            "energy_unit": np.float64(1),
            "truncate": config.rounding == "truncate",
        }

    def range(self, *values: float) -> Range:
        return outer_range(*values)

    def ramps(self, phase: Any, elapsed: NDArray[np.int64]) -> Floats:
        f, ramps = self.formats, [getattr(phase, name) for name in RAMPS]
        accumulators = np.outer(elapsed, [ramp.step for ramp in ramps]) + [ramp.start for ramp in ramps]
        units = [(f.power if name == "target" else f.coefficient).lsb for name in RAMPS]
        return np.asarray((accumulators >> (RAMP_BITS - f.coefficient.width)) * units)

    def rates(self, phase: Any) -> tuple[float, float]:
        return phase.rate * self.formats.coefficient.lsb, phase.momentum * self.formats.coefficient.lsb


class FloatRules(Rules):
    def __init__(self, machine: Machine) -> None:
        law, b = machine.law, machine.law.tap_ratio
        self.formats, self.matrix, self.phases = _Unformatted(), law.couplings.matrix, law.phases
        self.sample_bits, unit = None, law.couplings.unit
        if machine.weights.error == 0:  # the same J, in a fraction of the memory
            self.matrix, unit = machine.weights.couplings.matrix, machine.weights.couplings.unit
        self._scales = [b * unit if "coupling" in name else 1.0 for name in RAMPS]
        as_they_are = ("chain_strength", "trim_limit", "gain_min", "gain_max")
        self.common = {
            **{name: self.number(getattr(law, name)) for name in as_they_are},
            "saturation": self.number(b * b * law.saturation),
            "bypass": self.number(1 - b),
            "row_gains": None if law.row_gains is None else self.number(law.row_gains),
            "metric": None if law.metric is None else np.ascontiguousarray(law.metric, np.float64),
            "drive_unit": np.float64(1 / math.sqrt(b)),
            "energy_unit": np.float64(unit),
            "truncate": False,
        }

    def ramps(self, phase: Any, elapsed: NDArray[np.int64]) -> Floats:
        first, last = np.array([getattr(phase, name) for name in RAMPS], np.float64).T
        return np.asarray((first + np.outer(elapsed / max(1, phase.trips - 1), last - first)) * self._scales)

    def rates(self, phase: Any) -> tuple[float, float]:
        return phase.rate, phase.momentum
