"""What is loaded at run time, as integers in the formats of a Config."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fpga.config import Config
from fpga.errors import ConfigError
from fpga.formats import Format, Integers
from fpga.registers import RAMP_BITS, REGISTERS, SHIFT_BITS
from fpga.rows import entries_needed
from fpga.terms import (
    AVERAGE_BITS,
    CONSTANTS,
    CORRECTIONS,
    DARK_BITS,
    EQUALIZERS,
    FEWEST_DARK_SLOTS,
    ISING_FEATURES,
    SCHEDULED,
)

_Number = TypeVar("_Number", covariant=True)  # int, or what the compiled engine computes with


@dataclass(frozen=True)
class Ramp:
    """A 32-bit accumulator whose top `word_bits` bits are the value. `step` is added after each trip."""

    start: int = 0
    step: int = 0

    @classmethod
    def between(cls, first: float, last: float, trips: int, format: Format, what: str) -> Ramp:
        """From `first` on the first of `trips` trips to `last` on the last."""
        format.encode([first, last], what)
        spare = RAMP_BITS - format.width
        # Half a unit is added here, so that taking the top bits rounds to nearest.
        start, end = (round(value * format.one * 2**spare) + (1 << (spare - 1)) for value in (first, last))
        return cls(start, int((end - start) / (trips - 1)) if trips > 1 else 0)


@dataclass(frozen=True)
class Phase:
    """One row of the schedule. After `monitor` come the coefficients of `fpga.terms.SCHEDULED`."""

    trips: int
    equalizer: str = "none"
    monitor: bool = False
    rate: int = 0
    momentum: int = 0
    coupling: Ramp = Ramp()
    extra_coupling: Ramp = Ramp()
    bias: Ramp = Ramp()
    target: Ramp = Ramp()
    fatigue_target: Ramp = Ramp()
    dither: Ramp = Ramp()
    noise: Ramp = Ramp()


@dataclass(frozen=True)
class Scheduled(Generic[_Number]):
    """What the schedule gives one trip: after `monitor`, the codes of `fpga.terms.SCHEDULED`.

    fresh: the trip before had another equalizer, or there was none, so u, e and z start anew.
    """

    equalizer: str
    fresh: bool
    monitor: bool
    rate: _Number | int = 0
    momentum: _Number | int = 0
    coupling: _Number | int = 0
    extra_coupling: _Number | int = 0
    bias: _Number | int = 0
    target: _Number | int = 0
    fatigue_target: _Number | int = 0
    dither: _Number | int = 0
    noise: _Number | int = 0


@dataclass(frozen=True, eq=False)
class RowGains:
    """Row q's field is divided by 2^shifts[q], and its coupling multiplied by mantissas[q]."""

    mantissas: Integers
    shifts: Integers


@dataclass(frozen=True, eq=False)
class Program:
    """One problem with all its coefficients. The scalars are the registers of the same names.

    weights: integers, a dense array or a CSR array: J of N × N, or C with `block` rows for each spin.
    y: the chain's equalizers at trip 0, N − 1 rows of two.
    dark_slots: above 0, the core takes a stream of time slots and corrects it for the detector.
    linear: h, in the weights' unit. The force of `signs` and the monitor take it; nothing else does.
    slot_trims: N rows of D in format `coefficient`. Each is added to its pulse's self gain.
    """

    weights: NDArray[Any] | sparse.csr_array
    dim: int
    kept: int
    watched: int
    phases: tuple[Phase, ...]
    field_shift: int = 0
    saturation: int = 0
    bypass: int = 0
    chain_strength: int = 0
    trim_limit: int = 0
    gain_min: int = 0
    gain_max: int = 0
    y: Integers | None = None
    row_gains: RowGains | None = None
    metric: Integers | None = None
    dark_slots: int = 0
    fine_offset: int = 0
    droop: int = 0
    dark_gain: int = 0
    early_1: int = 0
    early_2: int = 0
    early_3: int = 0
    late_1: int = 0
    late_2: int = 0
    late_3: int = 0
    late_4: int = 0
    average_from: int = 0
    average: int = 0
    force_limit: int = 0
    seed: int = 0
    linear: Integers | None = None
    block: int = 1
    slot_trims: Integers | None = None

    @property
    def n(self) -> int:
        return self.rows // self.block

    @property
    def rows(self) -> int:
        return int(self.weights.shape[0])

    @property
    def shifts(self) -> int | Integers:
        """The field's shift: one for all rows, or a column."""
        return self.field_shift if self.row_gains is None else self.row_gains.shifts[:, None]

    @property
    def features(self) -> set[str]:
        """The build options that this program needs."""
        used = {
            "row_gains": self.row_gains is not None,
            "metric": self.metric is not None,
            "monitor": any(phase.monitor for phase in self.phases),
            "average": self.average > 0,
            "signs": self.linear is not None,
            "blocks": self.block > 1,
            "slot_trims": self.slot_trims is not None,
        }
        used |= dict.fromkeys(self._corrections, True)
        for name, term in SCHEDULED.items():
            if term.is_optional_term and any(
                getattr(phase, name) not in (0, Ramp()) for phase in self.phases
            ):
                used[term.feature] = True
        equalizers = {phase.equalizer for phase in self.phases} - {"none"}
        return equalizers | {name for name, wanted in used.items() if wanted}

    @property
    def _corrections(self) -> set[str]:
        return {
            term.feature for name, term in CONSTANTS.items() if term.is_optional_term and getattr(self, name)
        }

    def check(self, config: Config) -> None:
        """Raise ConfigError unless a core built as `config` can run this."""
        self._check_block()
        for what, wanted, built in (
            ("spins" if self.block == 1 else f"rows, {self.block} for each spin", self.rows, config.spins),
            ("components", self.dim, config.dim),
            ("phases", len(self.phases), config.phases),
        ):
            if not 1 <= wanted <= built:
                raise ConfigError(f"the problem has {wanted} {what}, and the build holds 1 to {built}")
        if lacking := sorted(self.features - set(config.features)):
            raise ConfigError(f"the run needs {', '.join(lacking)}, which the build leaves out")
        largest = max(int(self.weights.max()), -int(self.weights.min()))
        if largest > config.largest_weight:
            raise ConfigError(
                f"a weight of {largest} does not fit the build's {config.weight_bits} weight bits"
            )
        self._check_layout(config)
        _within("kept and watched", [self.kept, self.watched], 1, self.dim)
        _within("field_shift", self.field_shift, 0, (1 << SHIFT_BITS) - 1)
        for name, constant in CONSTANTS.items():
            format = getattr(config.formats, constant.format)
            _within(name, getattr(self, name), format.lowest * constant.signed, format.highest)
        _within("gain_min", self.gain_min, 0, self.gain_max)
        for phase in self.phases:
            _check_phase(phase, config)
        self._check_tables(config)
        _within("average", self.average, 0, (1 << AVERAGE_BITS) - 1)
        _within("average_from", self.average_from, 0, (1 << 32) - 1)
        _within("seed", self.seed, 0, (1 << REGISTERS["seed"].bits) - 1)
        if self.dark_slots or self._corrections:
            _within("with a correction, dark_slots", self.dark_slots, FEWEST_DARK_SLOTS, (1 << DARK_BITS) - 1)
            if not config.builds(CORRECTIONS):
                raise ConfigError(f"dark_slots needs {CORRECTIONS}, which the build leaves out")

    def _check_block(self) -> None:
        if self.block < 1 or self.dim % self.block or self.rows % self.block:
            raise ConfigError(f"block, {self.block}, must divide dim and the rows of the weights")
        if self.block > 1 and (for_ising := sorted(self.features.intersection(ISING_FEATURES))):
            raise ConfigError(f"{for_ising[0]} is for Ising spins, which have no blocks")

    def _check_layout(self, config: Config) -> None:
        count = config.pulses_per_clock
        if self.dark_slots and (beyond := (self.n * self.dim + self.dark_slots) % count):
            raise ConfigError(
                f"with {count} pulses a clock, a trip's pulses and dark slots must fill whole clocks: "
                f"dark_slots = {self.dark_slots + count - beyond} would, and {self.dark_slots} does not"
            )
        if config.is_sparse:
            needed = entries_needed(config, self.weights, self.dim, self.block)
            if needed > config.entries:
                raise ConfigError(
                    f"the problem's rows take {needed:,} entries at {config.neighbours} a clock, "
                    f"and the build has room for {config.entries:,}: it needs --entries {needed}"
                )

    def _check_tables(self, config: Config) -> None:
        factor = config.formats.factor
        if "chain" in self.features:
            _fits("y", _shaped("y", self.y, (self.n - 1, 2)), config.formats.y)
        if self.metric is not None:
            _fits("metric", _shaped("metric", self.metric, (self.dim, self.dim)), factor)
        if self.linear is not None:
            most = config.largest_linear
            _within("the linear terms", _shaped("linear", self.linear, (self.n,)), -most, most)
        if self.slot_trims is not None:
            trims = _shaped("slot_trims", self.slot_trims, (self.n, self.dim))
            _fits("slot_trims", trims, config.formats.coefficient)
        if (gains := self.row_gains) is not None:
            _within("row mantissas", _shaped("row mantissas", gains.mantissas, (self.n,)), 0, factor.highest)
            _within("row shifts", _shaped("row shifts", gains.shifts, (self.n,)), 0, (1 << SHIFT_BITS) - 1)


def _check_phase(phase: Phase, config: Config) -> None:
    if phase.equalizer not in EQUALIZERS:
        raise ConfigError(f"no equalizer is named {phase.equalizer!r}")
    _within("a phase's trips", phase.trips, 1, (1 << 32) - 1)
    accumulator = Format("ramp", RAMP_BITS, 0)
    for name, coefficient in SCHEDULED.items():
        value = getattr(phase, name)
        if coefficient.is_ramp:
            ends = [value.start, value.start + value.step * (phase.trips - 1)]
            _fits(f"the step of {name}", value.step, accumulator)
            _within(f"the ramp of {name}", ends, accumulator.lowest * coefficient.signed, accumulator.highest)
        else:
            format = getattr(config.formats, coefficient.format)
            _within(name, value, format.lowest * coefficient.signed, format.highest)


def _shaped(what: str, table: Integers | None, shape: tuple[int, ...]) -> Integers:
    if table is None or table.shape != shape:
        raise ConfigError(f"{what} must be an array of shape {shape}")
    return table


def _fits(what: str, values: Any, format: Format) -> None:
    _within(what, values, format.lowest, format.highest)


def _ends(values: np.ndarray) -> tuple[Any, ...]:
    return (values.min(), values.max()) if values.size else ()


def _within(what: str, values: Any, lowest: int, highest: int) -> None:
    ends = (values,) if isinstance(values, int) else _ends(np.asarray(values))
    if any(not lowest <= end <= highest for end in ends):
        raise ConfigError(f"{what} must lie between {lowest} and {highest}")
