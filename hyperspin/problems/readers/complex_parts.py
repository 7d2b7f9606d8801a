"""Complex weights that are kept as two real numbers: which names say so, and how the two are joined."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hyperspin.errors import InputError
from optics_model.couplings import Floats

_RADIANS = {"rad": 1.0, "deg": math.pi / 180, "pi": math.pi, "turns": 2 * math.pi}
_UNITS = {
    "rad": "(?:in)?rad(?:ian)?s?",
    "deg": "(?:in)?(?:deg(?:ree)?s?|°)",
    "pi": "(?:over|in|unitsof)?(?:pi|π)",
    "turns": "(?:over|in|unitsof)?(?:2pi|2π|turns?|cycles?)",
}
_OF = "(?:[jwz](?:ij|pq)?|ij|weight|coupling|value|part)?"  # as in J_re, Re(J) or real_part
_ANGLE = f"{_OF}(?:phase(?:angle|shift)?|angle|arg|phi|theta|φ|ϕ|θ){_OF}"
_REAL, _IMAGINARY = f"{_OF}(?:re|real){_OF}", f"{_OF}(?:im|imag|imaginary){_OF}"
_MAGNITUDE = f"{_OF}(?:magnitude|mag|abs|amplitude|amp|modulus){_OF}|r"
# Nobody rounds radians to whole numbers, and 15° is the least of the usual angles.
_LIKE_DEGREES = 15


@dataclass(frozen=True)
class Part:
    """The column beside a weight that makes it complex.

    `kind` is `im`; a unit of the phase; or `phase`, which is in radians for want of a unit.
    """

    place: int
    kind: str

    @property
    def meaning(self) -> str:
        units = {"deg": "degrees", "pi": "units of π", "turns": "turns"}
        return "imaginary parts" if self.kind == "im" else f"phases in {units.get(self.kind, 'radians')}"

    def joined(self, weights: Floats, values: Floats) -> NDArray[Any]:
        """`weights` are real parts or magnitudes, and `values` are this column's."""
        with np.errstate(invalid="ignore"):  # what is not finite is reported by its place
            if self.kind == "im":
                return weights + 1j * values
            largest = np.abs(values).max(initial=0)
            if self.kind == "phase" and _LIKE_DEGREES <= largest < np.inf and not (values % 1).any():
                raise InputError(
                    f"the phases are whole numbers up to {largest:g}, so they could be degrees: name them "
                    "phase_deg or phase_rad, or end --columns with deg=COLUMN or rad=COLUMN"
                )
            return np.asarray(weights * np.exp(1j * _RADIANS.get(self.kind, 1.0) * values))


def _plain(name: str) -> str:
    return re.sub(r"[^\w°]|_", "", name.lower())


def kind_of(name: str) -> str | None:
    """The `Part.kind` that `name` stands for, if any."""
    plain = _plain(name)
    if re.fullmatch(_IMAGINARY, plain):
        return "im"
    if re.fullmatch(_ANGLE, plain):
        return "phase"
    for unit, spelling in _UNITS.items():
        if re.fullmatch(f"{_ANGLE}(?:{spelling})", plain):
            return unit
    # On their own, pi, turns and degree are more likely something else.
    return plain[:3] if plain in ("rad", "radians", "deg", "degrees") else None


def first_parts(names: Sequence[str], among: Collection[int], part: Part) -> list[int]:
    """The places of the names that mean real parts or magnitudes, whichever go with `part`."""
    pattern = _REAL if part.kind == "im" else _MAGNITUDE
    return [k for k in among if re.fullmatch(pattern, _plain(names[k]))]


def named_part(names: Sequence[str], among: Collection[int], reading: str | None = None) -> Part | None:
    """The one name of imaginary parts, or else of phases. Under a real `reading` an angle is other data."""
    parts = [Part(k, kind) for k in among if (kind := kind_of(names[k]))]
    parts = [part for part in parts if part.kind == "im"] or parts * (reading in (None, "couplings"))
    if len({part.kind for part in parts}) < len(parts):
        raise InputError(
            f"both {names[parts[0].place]!r} and {names[parts[1].place]!r} could hold the "
            f"{parts[0].meaning.split(' in ')[0]}: choose with --columns, or rename one"
        )
    return next(iter(parts), None)
