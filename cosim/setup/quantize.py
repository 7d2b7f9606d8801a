"""From a feedback law in physical units to the integers that the core is loaded with."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpga import program as core
from fpga.config import Config
from fpga.formats import Integers
from fpga.registers import SHIFT_BITS
from fpga.terms import (
    CONSTANTS,
    EARLY_TAPS,
    EQUALIZER_TABLE,
    FORCE_SHIFT,
    LATE_TAPS,
    SCHEDULED,
    Coefficient,
    Unit,
)
from optics_model.couplings import Couplings, Floats
from optics_model.feedback import Law
from optics_model.schedule import Phase

_LARGEST_COUPLING = 4.0  # in the core's units: half of what format `coefficient` holds
# Of a field's 17 fractional bits this leaves 5 or 6 for light at half of the ADC's range. With 1, sampled
# energies are a tenth off. A smaller shift would cost the coupling its own bits.
_WEAK_FIELD_SHIFT = 10


@dataclass(frozen=True)
class Units:
    """The core counts amplitudes in the ADC's full scale and words in the DAC's."""

    adc_range: float
    dac_range: float
    tap_ratio: float

    @property
    def gain(self) -> float:
        """The core's coefficient for a term 1·m of √b·X."""
        return self.adc_range / (math.sqrt(self.tap_ratio) * self.dac_range)

    @property
    def power(self) -> float:
        """The S² that the core calls 1."""
        return self.adc_range**2

    def factor(self, unit: Unit) -> float:
        """From a physical value to the core's. Those of COUPLING and RATE depend on J and on the phase."""
        return {
            Unit.PLAIN: 1.0,
            Unit.AMPLITUDE: 1 / self.adc_range,
            Unit.GAIN: self.gain,
            Unit.DRIVE: self.gain / self.adc_range,
            Unit.POWER: 1 / self.power,
            Unit.PER_POWER: self.power,
            Unit.GAIN_PER_POWER: self.gain * self.power,
        }[unit]


def physical_constants(law: Law) -> dict[str, float]:
    """`fpga.terms.CONSTANTS` as they stand in the law's formula for √b·X."""
    b = law.tap_ratio
    derived = {"saturation": b * b * law.saturation, "bypass": 1 - b}
    derived |= {
        name: 0.0
        for name, constant in CONSTANTS.items()
        if constant.is_optional_term and not hasattr(law, name)
    }
    if (correction := law.correction) is not None:
        derived |= dict(zip(EARLY_TAPS + LATE_TAPS, correction.early + correction.late, strict=True))
        derived |= {"fine_offset": correction.offset, "droop": correction.droop}
        derived["dark_gain"] = correction.dark_share / len(correction.dark)
    return {name: derived[name] if name in derived else getattr(law, name) for name in CONSTANTS}


def metric_size(law: Law) -> float:
    """G is loaded divided by this, so that no lane sample can saturate."""
    return 1.0 if law.metric is None else float(np.abs(law.metric).sum(axis=1).max())


def field_size(law: Law, units: Units, equalizer: str) -> float:
    """The physical sample that the core counts as 1. A sign is half of that, and its term is shifted up."""
    return 2.0 ** (1 - FORCE_SHIFT) if equalizer == "signs" else units.adc_range * metric_size(law)


def quantize(
    law: Law, weights: Couplings, config: Config, units: Units, linear: Integers | None = None
) -> core.Program:
    """`weights` is the law's J with an integer matrix, and `linear` its h in the same unit."""
    f, b = config.formats, law.tap_ratio
    used = {phase.equalizer for phase in law.phases}
    size = metric_size(law)
    # Each phase's coupling, against that of a phase which couples amplitudes.
    factors = [field_size(law, units, p.equalizer) / field_size(law, units, "none") for p in law.phases]
    ends = [max(map(abs, (*phase.coupling, *phase.extra_coupling))) for phase in law.phases]
    strongest = float(np.max(np.multiply(ends, factors))) or 1.0
    rows = np.ones(1) if law.row_gains is None else law.row_gains
    room = f.loop_gain.limit / law.gain_max if "chaotic" in used else f.loop_gain.limit
    wanted, ceiling = units.gain * b * weights.unit * size * strongest * rows, min(room, _LARGEST_COUPLING)
    if law.is_seeded and not law.couples_signs:
        ceiling = min(ceiling, _keeping_weak_fields(weights, wanted))
    peak, shifts, mantissas = _split(wanted, ceiling)
    constants: dict[str, Any] = {
        name: _code(CONSTANTS[name], value * units.factor(CONSTANTS[name].unit), config)
        for name, value in physical_constants(law).items()
        if CONSTANTS[name].feature not in EQUALIZER_TABLE.keys() - used
    }
    return core.Program(
        weights=weights.matrix,
        dim=law.dim,
        kept=law.kept,
        watched=law.watched,
        phases=tuple(
            _phase(phase, config, units, peak / strongest * factor, f" in phase {number}")
            for number, (phase, factor) in enumerate(zip(law.phases, factors, strict=True), 1)
        ),
        field_shift=int(shifts[0]),
        **constants,
        y=np.zeros((weights.n - 1, 2), np.int64) if "chain" in used else None,
        row_gains=None
        if law.row_gains is None
        else core.RowGains(f.factor.encode(mantissas, "a row gain"), shifts),
        metric=None if law.metric is None else f.factor.encode(law.metric / size, "the metric"),
        dark_slots=law.correction.dark_slots if law.correction else 0,
        average_from=law.average_from,
        average=law.average,
        linear=linear,
        block=weights.block,
    )


def _keeping_weak_fields(weights: Couplings, wanted: Floats) -> float:
    """A ceiling for `_split` under noise, which lets a force far below the DAC's step count.

    No row's field can then saturate, and the median row's keeps its last bits.
    """
    strongest, sizes = np.max(wanted * weights.row_norms(1)) * weights.block, wanted * weights.row_norms(2)
    return 2 * max(strongest, np.median(sizes[sizes > 0]) * 2**_WEAK_FIELD_SHIFT) if strongest else math.inf


def _split(wanted: Floats, ceiling: float) -> tuple[float, Integers, Floats]:
    """Each row's coupling as peak·mantissa / 2^shift, with mantissas up to 1 and a peak just under `ceiling`.

    A shifted field then saturates only where its term alone, at e = 1, is beyond the DAC's range.
    """
    top, most = float(wanted.max()), (1 << SHIFT_BITS) - 1
    peak = top * 2.0 ** min(max(math.ceil(math.log2(ceiling / 2 / top)), 0), most)
    # The 1e-9 keeps an exact power of two from being rounded down by the logarithm's last bit.
    shifts = np.clip(np.floor(np.log2(peak / wanted) + 1e-9), 0, most).astype(np.int64)
    return peak, shifts, wanted * 2.0**shifts / peak


def _code(coefficient: Coefficient, value: float, config: Config, where: str = "") -> int:
    format = getattr(config.formats, coefficient.format)
    return int(format.encode(value, (coefficient.setting or coefficient.name) + where))


def _phase(phase: Phase, config: Config, units: Units, coupling: float, where: str) -> core.Phase:
    """`coupling` is the factor of Unit.COUPLING. `where` names the phase in a refusal."""
    equalizer = EQUALIZER_TABLE.get(phase.equalizer)
    special = {
        Unit.COUPLING: coupling,
        Unit.RATE: units.factor(equalizer.rate_unit if equalizer else Unit.PER_POWER),
    }
    codes: dict[str, Any] = {}
    for name, coefficient in SCHEDULED.items():
        value, unit = getattr(phase, name), coefficient.unit
        factor = special[unit] if unit in special else units.factor(unit)
        if coefficient.is_optional_term and not np.any(value):
            continue  # it keeps its default, by which `Program.features` sees that it is off
        if coefficient.is_ramp:
            format = getattr(config.formats, coefficient.format)
            first, last = value[0] * factor, value[1] * factor
            codes[name] = core.Ramp.between(first, last, phase.trips, format, name + where)
        else:
            codes[name] = _code(coefficient, value * factor, config, where)
    return core.Phase(phase.trips, phase.equalizer, phase.monitor, **codes)
