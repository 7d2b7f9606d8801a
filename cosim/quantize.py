"""From a feedback law in physical units to the integers that the core is loaded with."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fpga import program as core
from fpga.config import Config
from fpga.formats import Integers
from fpga.registers import SHIFT_BITS
from optics_model.couplings import Couplings, Floats
from optics_model.feedback import Law
from optics_model.schedule import Phase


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


def metric_size(law: Law) -> float:
    """G is loaded divided by this, so that no lane sample can saturate."""
    return 1.0 if law.metric is None else float(np.abs(law.metric).sum(axis=1).max())


def quantize(law: Law, weights: Couplings, config: Config, units: Units) -> core.Program:
    """`weights` is the law's J with an integer matrix."""
    f, b = config.formats, law.tap_ratio
    used = {phase.equalizer for phase in law.phases}
    size = metric_size(law)
    strongest = (
        max(abs(end) for phase in law.phases for end in (*phase.coupling, *phase.extra_coupling)) or 1.0
    )
    rows = np.ones(1) if law.row_gains is None else law.row_gains
    room = f.loop_gain.limit / law.gain_max if "chaotic" in used else f.loop_gain.limit
    peak, shifts, mantissas = _split(units.gain * b * weights.unit * size * strongest * rows, min(room, 4.0))

    def coefficient(value: float, what: str) -> int:
        return int(f.coefficient.encode(value, what))

    def limit(value: float, what: str, equalizer: str) -> int:
        return int(f.state.encode(value, what)) if equalizer in used else 0

    return core.Program(
        weights=weights.matrix,
        dim=law.dim,
        kept=law.kept,
        watched=law.watched,
        phases=tuple(_phase(phase, config, units, peak / strongest) for phase in law.phases),
        field_shift=int(shifts[0]),
        saturation=coefficient(units.gain * units.power * b * b * law.saturation, "saturation"),
        bypass=coefficient(units.gain * (1 - b), "adc_range / dac_range") if "chain" in used else 0,
        chain_strength=coefficient(law.chain_strength, "equalizer_rate") if "chain" in used else 0,
        trim_limit=limit(units.gain * law.trim_limit, "trim_limit", "integral"),
        gain_min=limit(law.gain_min, "gain_min", "chaotic"),
        gain_max=limit(law.gain_max, "gain_max", "chaotic"),
        y=np.zeros((weights.n - 1, 2), np.int64) if "chain" in used else None,
        row_gains=None
        if law.row_gains is None
        else core.RowGains(f.factor.encode(mantissas, "a row gain"), shifts),
        metric=None if law.metric is None else f.factor.encode(law.metric / size, "the metric"),
    )


def _split(wanted: Floats, ceiling: float) -> tuple[float, Integers, Floats]:
    """Each row's coupling as peak·mantissa / 2^shift, with mantissas up to 1 and a peak just under `ceiling`.

    A shifted field then saturates only where its term alone, at e = 1, is beyond the DAC's range.
    """
    top, most = float(wanted.max()), (1 << SHIFT_BITS) - 1
    peak = top * 2.0 ** min(max(math.ceil(math.log2(ceiling / 2 / top)), 0), most)
    shifts = np.clip(np.floor(np.log2(peak / wanted) + 1e-9), 0, most).astype(np.int64)
    return peak, shifts, wanted * 2.0**shifts / peak


def _phase(phase: Phase, config: Config, units: Units, coupling: float) -> core.Phase:
    f = config.formats

    def ramp(name: str, factor: float) -> core.Ramp:
        first, last = getattr(phase, name)
        format = f.power if name == "target" else f.coefficient
        return core.Ramp.between(first * factor, last * factor, phase.trips, format, name)

    rate = phase.rate * units.power * (units.gain if phase.equalizer == "integral" else 1.0)
    return core.Phase(
        trips=phase.trips,
        equalizer=phase.equalizer,
        monitor=phase.monitor,
        rate=int(f.coefficient.encode(rate, "equalizer_rate")),
        momentum=int(f.coefficient.encode(phase.momentum * units.gain, "momentum")),
        coupling=ramp("coupling", coupling),
        extra_coupling=ramp("extra_coupling", coupling),
        bias=ramp("bias", units.gain),
        target=ramp("target", 1 / units.power),
    )
