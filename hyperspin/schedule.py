"""A schedule of the user's own, read and checked. `hyperspin.presets.segments` says what its keys mean."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fpga.files import at_home
from fpga.sizes import SIZES
from fpga.terms import EQUALIZERS
from hyperspin.errors import InputError
from hyperspin.rules import MAX_TRIPS, Rule, row_of, suggestion
from hyperspin.toml_files import read_toml, spelled

MOST_PHASES = SIZES["phases"].highest
_LARGEST = 16.0  # of a coefficient: about twice what a core's formats hold, and far into the map's chaos


@dataclass(frozen=True)
class Key:
    """Of a phase. default: None if it must be given. under: the equalizers under which alone it acts."""

    rule: Rule
    default: Any
    is_ramp: bool = False
    under: tuple[str, ...] = EQUALIZERS


def _number(doc: str, low: float = -_LARGEST, high: float = _LARGEST) -> Rule:
    return Rule(float, doc, low, high)


# The chain has no place in the map: it multiplies the light by a gain of its own.
_EQUALIZERS = tuple(name for name in EQUALIZERS if name != "chain")
KEYS = {
    "trips": Key(Rule(int, "its length", 1, MAX_TRIPS), None),
    "equalizer": Key(Rule(str, "what evens the amplitudes out", choices=_EQUALIZERS), "none"),
    "gain": Key(_number("the net gain of weak light in one trip"), 0.0, is_ramp=True),
    "coupling": Key(_number("the gain that J adds to its top mode"), 0.0, is_ramp=True),
    "momentum": Key(_number("times a pulse's change since the trip before", -1, 1), 0.0),
    "noise": Key(_number("its standard deviation on each trip", 0), 0.0, is_ramp=True),
    "rate": Key(_number("k, ξ or ε", 0), None, under=_EQUALIZERS[1:]),
    "target": Key(_number("the S² aimed at", 0, _LARGEST**2), None, is_ramp=True, under=("chaotic",)),
    "extra": Key(_number("the annealed components' coupling, over the others'"), 0.0, is_ramp=True),
    "fatigue": Key(_number("κ"), 0.0, is_ramp=True, under=("signs",)),
    "dither": Key(_number("σ", 0), 0.0, is_ramp=True, under=("signs",)),
    "force_limit": Key(_number("the most that J and fatigue add in a trip", 0), 1.0, under=("signs",)),
}


@dataclass(frozen=True)
class Schedule:
    """rows: each phase's keys with their values, as they were given. path: of the file, if there was one."""

    rows: tuple[tuple[tuple[str, Any], ...], ...]
    path: Path | None = field(default=None, compare=False)

    @property
    def phases(self) -> list[dict[str, Any]]:
        """As `schedule=` takes them, with each ramp as a pair."""
        return [dict(row) for row in self.rows]

    def values(self, name: str) -> list[Any]:
        """Of one key in each phase, or else its default."""
        key = KEYS[name]
        default = key.default or 0.0
        return [phase.get(name, (default, default) if key.is_ramp else default) for phase in self.phases]


class ScheduleRule(Rule):
    def wanted(self) -> str:
        return "a file of [[phase]] tables; from Python also a list of dicts"

    def accept(self, name: str, value: Any) -> Schedule:
        if isinstance(value, Schedule):
            return value
        if isinstance(value, str | os.PathLike):
            return read_schedule(at_home(value))
        if not isinstance(value, list | tuple):
            raise InputError(f"{name} must be {self.wanted()}, not {str(value)[:80]!r}")
        return _schedule(value)


def beside(folder: Path, schedule: Any) -> Any:
    """A schedule that a file in `folder` names is looked for from there."""
    return folder / at_home(schedule) if isinstance(schedule, str) else schedule


def read_schedule(path: Path) -> Schedule:
    document = read_toml(path)
    try:
        if other := [key for key in document if spelled(key) != "phase"]:
            raise InputError(f"it has {other[0][:40]!r}, and a schedule has only tables that start [[phase]]")
        if len(document) > 1:
            raise InputError("[[phase]] is spelled in two ways, so the order of the phases is lost")
        tables: Any = next(iter(document.values()), [])
        return _schedule(tables if isinstance(tables, list) else [tables], path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _schedule(tables: list[Any] | tuple[Any, ...], path: Path | None = None) -> Schedule:
    if not 1 <= len(tables) <= MOST_PHASES:
        raise InputError(f"the schedule has {len(tables):,} phases, and a core holds 1 to {MOST_PHASES}")
    phases: list[dict[str, Any]] = []
    for number, table in enumerate(tables, 1):
        try:
            phases.append(_phase(table))
            _check_together(phases)
        except InputError as error:
            raise InputError(f"phase {number} of the schedule: {error}") from None
    return Schedule(tuple(tuple(phase.items()) for phase in phases), path)


def _phase(table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"it must be a table of keys such as trips and gain, not {str(table)[:80]!r}")
    phase: dict[str, Any] = {}
    for written, value in table.items():
        if (name := spelled(str(written))) not in KEYS:
            hint = suggestion(name, KEYS) or f"; there are {', '.join(KEYS)}"
            raise InputError(f"no key is named {name[:40]!r}{hint}")
        if name in phase:
            raise InputError(f"{name} is given twice")
        phase[name] = _value(name, value)
    equalizer = phase.setdefault("equalizer", KEYS["equalizer"].default)
    for name, key in KEYS.items():
        if key.default is None and equalizer in key.under and name not in phase:
            raise InputError(f"it needs {name}" + f", for equalizer {equalizer}" * (key.under != EQUALIZERS))
    return phase


def _value(name: str, value: Any) -> Any:
    key = KEYS[name]
    ends = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(ends, str) and ends.lstrip().startswith("["):
        ends = row_of(ends)
    if not isinstance(ends, list | tuple):
        accepted = key.rule.accept(name, value)
        return (accepted, accepted) if key.is_ramp else accepted
    if not key.is_ramp:
        raise InputError(f"{name} takes no ramp: it must be {key.rule.wanted()}")
    if len(ends) != 2:
        raise InputError(f"a ramp of {name} is two numbers, its first and its last, and not {len(ends):,}")
    return tuple(key.rule.accept(name, end) for end in ends)


def _check_together(phases: list[dict[str, Any]]) -> None:
    """The last of `phases`, with itself and with those before it."""
    phase = phases[-1]
    moving = [name for name, value in phase.items() if KEYS[name].is_ramp and value[0] != value[1]]
    if moving and phase["trips"] == 1:
        raise InputError(f"a ramp of {moving[0]} needs two trips or more")
    if {"coupling", "extra"} <= set(moving):
        raise InputError("coupling and extra cannot both ramp: their product would be no straight line")
    (noise, last_noise), (dither, last_dither) = (phase.get(name, (0, 0)) for name in ("noise", "dither"))
    if phase["equalizer"] == "signs" and not math.isclose(noise * last_dither, dither * last_noise):
        raise InputError("under signs, noise and dither are one term: give one, or ramp both in proportion")
    if sum(each["trips"] for each in phases) > MAX_TRIPS:
        raise InputError(f"the trips add up to over {MAX_TRIPS:,}, which is all that a core counts")
    usual = KEYS["force_limit"].default
    if len({each.get("force_limit", usual) for each in phases if each["equalizer"] == "signs"}) > 1:
        raise InputError("force_limit must be the same in all phases of signs, since a core holds one")
