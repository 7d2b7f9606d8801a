"""Every parameter of a run: the keywords of `solve`, the keys of `--config`, and the flags."""

from __future__ import annotations

import difflib
import math
import sys
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from cosim.backends import BACKEND_TABLE, BACKENDS, Backend
from fpga.sizes import RANGES, ROUNDINGS, SIZES
from fpga.terms import EQUALIZERS
from hyperspin.errors import InputError
from hyperspin.problems.limits import MAX_DIM, MAX_SPINS

MAX_TRIPS = 2**32 - 1  # what the core's registers count


@dataclass(frozen=True)
class Rule:
    """What a parameter may be. A number lies from `low` to `high`; if `strict`, strictly between them."""

    kind: type
    doc: str
    low: float = -math.inf
    high: float = math.inf
    strict: bool = False
    choices: tuple[str, ...] = ()

    def wanted(self) -> str:
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        if self.kind not in (int, float):
            return {bool: "true or false", str: "text", tuple: "a symmetric matrix that is not zero"}[
                self.kind
            ]
        noun, spec = ("a whole number", ",") if self.kind is int else ("a number", "g")
        low, high = format(self.low, spec), format(self.high, spec)
        if self.high == math.inf:
            return f"{noun} from {low}"
        return f"{noun} between {low} and {high}" if self.strict else f"{noun} from {low} to {high}"

    def accept(self, name: str, value: Any) -> Any:
        """`value` as a plain Python value, or InputError."""
        plain = value.tolist() if hasattr(value, "tolist") else value
        if self.kind is tuple:
            if (matrix := _symmetric(plain)) is not None:
                return matrix
        elif self.kind in (bool, str):
            if isinstance(plain, self.kind) and (not self.choices or plain in self.choices):
                return plain
        elif _is_number(plain) and self._admits(plain):
            return self.kind(plain)
        raise InputError(f"{name} must be {self.wanted()}, not {str(value)[:80]!r}")

    def _admits(self, number: float) -> bool:
        inside = self.low < number < self.high if self.strict else self.low <= number <= self.high
        return inside and (self.kind is float or number == int(number))


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    return isinstance(value, Integral) or math.isfinite(value)


def _symmetric(rows: Any) -> tuple[tuple[float, ...], ...] | None:
    try:
        numbers = all(_is_number(entry) for row in rows for entry in row)
        matrix = tuple(tuple(map(float, row)) for row in rows)
        symmetric = matrix == tuple(zip(*matrix, strict=True))
    except (TypeError, ValueError, OverflowError):
        return None
    return matrix if numbers and symmetric and any(map(any, matrix)) else None


def _rule(default: Any, *rule: Any, **named: Any) -> Any:
    return field(default=default, metadata={"rule": Rule(*rule, **named)})


def _size(name: str) -> Any:
    size = SIZES[name]
    return _rule(size.default, int, size.doc, size.lowest, size.highest)


@dataclass(frozen=True)
class Settings:
    """None leaves a parameter to the preset."""

    # fmt: off
    dim: int | None = _rule(None, int, "D, components per spin: 2 for couplings, else 1", 1, MAX_DIM)
    backend: str = _rule("golden", str, "what computes the feedback", choices=BACKENDS)
    preset: str = _rule("auto", str, "auto tunes itself; paper is fixed", choices=("auto", "paper"))
    equalizer: str | None = _rule(None, str, "what evens the amplitudes out", choices=EQUALIZERS)
    equalize_from: int | None = _rule(None, int, "τ_eq, the trip on which the switch closes", 0, MAX_TRIPS)
    anneal_from: int | None = _rule(None, int, "D′, components at the start; D for no annealing", 1, MAX_DIM)
    pump_excess: float | None = _rule(None, float, "δh, the pump's share above threshold", -1, 100, True)
    trips: int | None = _rule(None, int, "round trips in each repeat", 1, MAX_TRIPS)
    repeats: int | None = _rule(None, int, "independent starts; the best is reported", 1, 10**7)
    time_limit: float | None = _rule(None, float, "seconds of solving, in place of a count", 0, 1e8, True)
    seed: int | None = _rule(None, int, "drawn and reported if absent", 0)
    bound: bool = _rule(False, bool, "also compute the certificate")
    port: str | None = _rule(None, str, "the serial port of backend `board`, or `sim`")
    check_all: bool = _rule(False, bool, "hold every trip of a real board to its twin, as verify does")
    threads: int | None = _rule(None, int, "cores to use (all); results do not depend on it", 1, 4096)
    engine: str = _rule("compiled", str, "`plain` is NumPy, the specification", choices=("compiled", "plain"))
    samples: int | None = _rule(None, int, "points in the trace: 200 if drawn or saved, else 0", 0, 10**6)

    adc_bits: int = _size("adc_bits")
    dac_bits: int = _size("dac_bits")
    lanes: int | None = _rule(None, int, "columns of J per clock: N", 1, MAX_SPINS)
    weight_bits: int | None = _rule(None, int, "the fewest that hold J exactly, else the most",
                                    *RANGES["weight_bits"])
    word_bits: int = _size("word_bits")
    equalizer_bits: int = _size("equalizer_bits")
    rounding: str = _rule(ROUNDINGS[0], str, "of the updates of Y, u and e", choices=ROUNDINGS)
    max_spins: int | None = _rule(None, int, "largest N of the build: that of the problem", 1, MAX_SPINS)
    max_dim: int | None = _rule(None, int, "largest D of the build: that of the run", 1, MAX_DIM)
    adc_range: float | None = _rule(None, float, "the ADC's full scale, in units of B", 1e-6, 1e6)
    dac_range: float | None = _rule(None, float, "the DAC's full scale, in units of X", 1e-6, 1e6)

    interaction: float = _rule(0.01, float, "κL of the χ² medium", 1e-6, 10)
    tap_ratio: float = _rule(0.1, float, "b, the power that a coupler takes out", 1e-4, 1, True)
    output_loss: float = _rule(0.1, float, "d, the field that the output coupler takes out", 0, 0.99)
    saturation: float = _rule(10.0, float, "β, the strength of W", 1e-6, 1e9)
    top_eigenvalue: float | None = _rule(None, float, "λ_max, to which J is scaled", 1e-6, 1e4)
    equalizer_rate: float | None = _rule(None, float, "δ_eq, k or ξ, whichever the equalizer has", 0, 100)
    momentum: float | None = _rule(None, float, "γ, times a pulse's change since the last trip", 0, 1)
    row_gains: bool | None = _rule(None, bool, "divide each row's coupling by its norm")
    watched: int | None = _rule(None, int, "components that the equalizer sees: all", 1, MAX_DIM)
    metric: tuple[tuple[float, ...], ...] | None = _rule(None, tuple, "G, D rows of D: the identity")
    start_field: float = _rule(0.01, float, "A starts uniform within ± this", 1e-12, 1e3)
    start_y: float = _rule(0.5, float, "Y starts uniform within ± this", 0, 4, True)

    detector_noise: float = _rule(0.0, float, "standard deviation of a reading, in units of B", 0, 1e3)
    vacuum_noise: float = _rule(0.0, float, "standard deviation added to A on each trip", 0, 1e3)
    adc_offset: float = _rule(0.0, float, "in units of B", -1e3, 1e3)
    adc_gain_error: float = _rule(0.0, float, "relative", -1, 1, True)
    dac_offset: float = _rule(0.0, float, "in units of X", -1e3, 1e3)
    dac_gain_error: float = _rule(0.0, float, "relative", -1, 1, True)
    modulator_limit: float = _rule(0.0, float, "the modulator gives limit·sin(X/limit); 0 is linear", 0, 1e6)
    pump_drift: float = _rule(0.0, float, "the pump's relative swing, a slow sine", 0, 0.9)
    pump_drift_period: float = _rule(10_000.0, float, "of that sine, in trips", 2, 1e15)
    pump_jitter: float = _rule(0.0, float, "the pump's relative spread from pulse to pulse", 0, 0.25)
    feedback_delay: int = _rule(0, int, "whole trips by which the feedback is late", 0, 64)
    # fmt: on

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            accepted = item.default if value is None else RULES[item.name].accept(item.name, value)
            object.__setattr__(self, item.name, accepted)
        if (self.port is None) == self.backend_kind.needs_port:
            raise InputError("backend board and a port go together: --backend board --port NAME (or sim)")

    @property
    def backend_kind(self) -> Backend:
        """What `backend` is, and what it can do."""
        return BACKEND_TABLE[self.backend]

    @classmethod
    def gather(cls, keywords: Mapping[str, Any]) -> Settings:
        """As the constructor, but a name that does not exist is an InputError."""
        check_names(keywords)
        return cls(**keywords)


RULES: dict[str, Rule] = {item.name: item.metadata["rule"] for item in fields(Settings)}


def check_names(names: Mapping[str, Any]) -> None:
    for name in names:
        if name not in RULES:
            close = difflib.get_close_matches(name, RULES, 1)
            raise InputError(f"no parameter is named {name!r}" + (f"; is {close[0]} meant?" if close else ""))


def read_toml(path: Path) -> dict[str, Any]:
    """As editors save it: UTF-8 with or without a byte-order mark, or UTF-16 with one."""
    data = path.read_bytes()
    try:
        document = tomllib.loads(
            data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
        repr(document)  # Python parses a hexadecimal integer of any length, but prints none past its limit
    except UnicodeDecodeError:
        raise InputError(f"{path}: a TOML file must be saved as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except ValueError:
        raise InputError(f"{path}: a whole number has over {sys.get_int_max_str_digits():,} digits") from None
    except RecursionError:
        raise InputError(f"{path}: its arrays or tables are nested too deeply") from None
    return document


def read_config(path: Path) -> dict[str, Any]:
    """Parameters may stand under any [heading], and be spelled with - or _."""
    given: dict[str, Any] = {}
    document = read_toml(path)
    try:
        for heading, entry in document.items():
            for key, value in entry.items() if isinstance(entry, dict) else [(heading, entry)]:
                name = key.replace("-", "_")
                if name in given:
                    raise InputError(f"{name} is given twice")
                check_names({name: value})
                given[name] = RULES[name].accept(name, value)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return given
