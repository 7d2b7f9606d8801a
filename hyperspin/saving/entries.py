"""The entries of one group of a saved run, checked as they are taken. A fault is named by its path."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import hyperspin
from hyperspin.errors import InputError
from hyperspin.rules import Rule

_LARGEST = 1e100  # beyond any coefficient that the settings allow, and a product of three stays finite


@dataclass(frozen=True)
class Entries:
    """Each method returns the entry `name`, or raises InputError. The file's own `path` is empty."""

    path: str
    held: Mapping[str, Any]

    def __post_init__(self) -> None:
        if not isinstance(self.held, Mapping):
            raise InputError(f"{self.path} must be a group")

    def __contains__(self, name: str) -> bool:
        return name in self.held

    def _path_of(self, name: str) -> str:
        return f"{self.path}/{name}" if self.path else name

    def fault(self, name: str, wanted: str) -> InputError:
        return InputError(f"{self._path_of(name)} must be {wanted}")

    def check_known(self, known: Collection[str]) -> None:
        """Going on without a later version's term would end on other bits."""
        if unknown := sorted(self.held.keys() - known):
            raise InputError(f"hyperspin {hyperspin.__version__} does not know {self._path_of(unknown[0])}")

    def take(self, name: str) -> Any:
        if name not in self.held:
            raise InputError(f"it lacks {self._path_of(name)}")
        return self.held[name]

    def _accepted(self, name: str, rule: Rule) -> Any:
        return rule.accept(self._path_of(name), self.take(name))

    def number(self, name: str, low: float = -_LARGEST, high: float = _LARGEST) -> float:
        return float(self._accepted(name, Rule(float, "", low, high)))

    def positive(self, name: str) -> float:
        return float(self._accepted(name, Rule(float, "", 0, _LARGEST, strict=True)))

    def whole(self, name: str, low: int, high: float) -> int:
        return int(self._accepted(name, Rule(int, "", low, high)))

    def flag(self, name: str) -> bool:
        return bool(self._accepted(name, Rule(bool, "")))

    def text(self, name: str, choices: tuple[str, ...] = ()) -> str:
        return str(self._accepted(name, Rule(str, "", choices=choices)))

    def texts(self, name: str) -> tuple[str, ...]:
        value = self.take(name)
        if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
            raise self.fault(name, "a list of texts")
        return tuple(value)

    def array(self, name: str, shape: tuple[int | None, ...], *, whole: bool = False) -> np.ndarray:
        """None in `shape` stands for any length. The numbers need not be finite: light can diverge."""
        array = np.asarray(self.take(name))
        fits = array.ndim == len(shape) and all(
            wanted in (None, length) for wanted, length in zip(shape, array.shape, strict=True)
        )
        if not fits or array.dtype.kind not in ("iu" if whole else "biuf"):
            lengths = ", ".join("any" if length is None else str(length) for length in shape)
            noun = "whole number" if whole else "number"
            raise self.fault(name, f"an array of {noun}s, of shape ({lengths})" if shape else f"a {noun}")
        return array

    def group(self, name: str) -> Entries:
        return Entries(self._path_of(name), self.take(name))

    def groups(self, name: str) -> list[Entries]:
        members = self.take(name)
        if not isinstance(members, list) or not members:
            raise self.fault(name, "a list of groups")
        return [Entries(f"{self._path_of(name)}/{place}", member) for place, member in enumerate(members)]
