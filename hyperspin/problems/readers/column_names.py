"""Which columns of an edge list hold its vertices and its weights."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence

from hyperspin.errors import InputError
from hyperspin.problems.readers.complex_parts import Part, first_parts, kind_of, named_part
from hyperspin.problems.readers.entries import Columns
from hyperspin.problems.readers.numbers import is_value, whole
from hyperspin.problems.readers.options import WEIGHT_ROLES, role_of
from hyperspin.problems.readers.source import listing
from hyperspin.problems.readers.table import Row

_NOUN = "(?:node|vertex|spin|site|qubit|var|variable|id|index)"
_END_NAMES = [
    ("source|src", "target|tgt|dst|dest|destination|sink"),
    ("from|origin", "to|destination"),
    ("start", "end"),
    ("tail", "head"),
    ("row", "col|column"),
    (f"(?:{_NOUN}|[nv])1|{_NOUN}a|{_NOUN}i", f"(?:{_NOUN}|[nv])2|{_NOUN}b|{_NOUN}j"),
    ("u", "v"),
    ("i", "j"),
    ("p", "q"),
]
_WEIGHT_NAMES = ["weights?|edgeweight", "w|wij|jij|qij|coupling|value|val|bias|strength|cost|data|j"]


def _matching(names: Sequence[str], pattern: str) -> list[int]:
    plain = (re.sub(r"[(\[].*|[\W_]", "", name.lower()) for name in names)  # without a unit in brackets
    return [k for k, name in enumerate(plain) if re.fullmatch(f"{_NOUN}?(?:{pattern}){_NOUN}?", name)]


def known_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The two vertex columns, if `names` calls them something usual."""
    if _matching(names[:50], f"(?:{_NOUN}|[nv])[03]"):  # node1, node2, node3, ... head a matrix
        return None
    for one, other in _END_NAMES:
        first, second = _matching(names[:50], one), _matching(names[:50], other)
        if one == "i" and "j" in names:  # beside them, J is the coupling
            second = [names.index("j")]
        if len(first) == len(second) == 1 and first != second:
            return first[0], second[0]
    return None


def weight_columns(names: Sequence[str], among: Container[int] | None = None) -> list[int]:
    """The places of those names that most plainly mean a weight."""
    matches = ([k for k in _matching(names, p) if among is None or k in among] for p in _WEIGHT_NAMES)
    return next(filter(None, matches), [])


def names_complex_edges(names: Sequence[str]) -> bool:
    """Whether `names` are those of two vertices and a complex weight in parts."""
    part = next((Part(k, kind) for k, name in enumerate(names[:50]) if (kind := kind_of(name))), None)
    if part is None or known_ends(names):
        return part is not None
    return len(names) == 4 and bool(first_parts(names, [2], part) or weight_columns(names, [2]))


def chosen_columns(
    chosen: Sequence[str], names: Sequence[str], sample: Sequence[Row], notices: list[str] | None = None
) -> Columns:
    """The columns that `--columns` names or numbers."""
    width = max([len(names), *(len(row.cells) for row in sample)])
    lowered = [name.lower() for name in names]
    places: list[int] = []
    roles, attribute = [], "weight"
    for role, name in map(role_of, chosen):
        if name.lower() in lowered and not name.isdecimal():
            places.append(lowered.index(name.lower()))
        elif name.isdecimal() and 1 <= (number := whole(name) or 0) <= width:
            places.append(number - 1)
        elif len(chosen) == 3 and len(places) == 2 and any(f"'{name}':" in row.cells[-1] for row in sample):
            places.append(width - 1)
            attribute = name
        else:
            raise InputError(f"--columns: no column {name!r} among {listing(names) or f'1 to {width}'}")
        named = kind_of(names[places[-1]]) if places[-1] < len(names) else None
        roles.append(named if role is None or (role == "phase" and named not in (None, "im")) else role)
    if len(places) == 4 and roles[3] is None and roles[2] in (None, *WEIGHT_ROLES):
        roles[3] = "phase" if roles[2] == "abs" else "im"
        if notices is not None and roles[2] is None:
            notices.append("the two columns are read as real and imaginary parts; phase=COLUMN reads phases")
    rest = list(zip(places[2:], roles[2:], strict=True))
    weights = [place for place, role in rest if role in (None, *WEIGHT_ROLES)]
    parts = [Part(place, role) for place, role in rest if role and role not in WEIGHT_ROLES]
    part = next(iter(parts), None)
    mixed = part is not None and ("abs" if part.kind == "im" else "re") in roles[2:]
    if len(weights) > 1 or len(parts) > 1 or mixed or (part and part.kind == "im" and not weights):
        raise InputError(
            "--columns: a complex weight is a real and an imaginary part, as in 1,2,re=3,im=4, "
            "or a phase with or without a magnitude, as in 1,2,3,phase=4"
        )
    return Columns(places[0], places[1], next(iter(weights), None), width, attribute, part=part)


def named_columns(
    names: Sequence[str], sample: Sequence[Row], notices: list[str], reading: str | None = None
) -> Columns:
    def numeric(k: int) -> bool:
        cells = [row.cells[k] for row in sample if k < len(row.cells) and row.cells[k]]
        return 2 * sum(map(is_value, cells)) > len(cells)

    # pandas and R write their index under an empty name.
    free = [k for k, name in enumerate(names) if name and not re.fullmatch(r"Unnamed: \d+", name)]
    ends = known_ends(names)
    # A plain "phase" without numbers, such as a power line's, is something else.
    offered = [
        k for k in free if k not in (ends or free[:2]) and (numeric(k) or kind_of(names[k]) != "phase")
    ]
    part = named_part(names, offered, reading)
    if part:
        notices.append(f"the column {names[part.place]!r} is read as {part.meaning}; see --columns")
        free = [k for k in free if k in (ends or ()) or not kind_of(names[k])]
    rest = [k for k in free if k not in (ends or ())]
    weights = (part and first_parts(names, rest, part)) or weight_columns(names, rest)
    if ends is None:
        others = [k for k in free if k not in weights]
        text = [k for k in others if not numeric(k)]
        if len(others) == 3 and not weights:
            others = text if len(text) == 2 else others[:2]
        if len(others) == 2:
            ends = others[0], others[1]
    rest = [k for k in free if k not in (ends or ())]
    if not weights:
        unweighted = _matching(names, "id|key|index|label|type|time|timestamp|year|date")
        weights = [k for k in rest if numeric(k) and k not in unweighted]
        if ends and len(weights) == 1 and (known_ends(names) or len(free) > 3):
            notices.append(f"the column {names[weights[0]]!r} is read as the weights; see --columns")
    if ends is None or len(weights) > 1 or (part and part.kind == "im" and not weights):
        raise InputError(f"which of {listing(names)} are the vertices and the weight? Say --columns U,V[,W]")
    if not any(any(row.cells[k : k + 1]) for row in sample for k in weights) and rest and not part:
        notices.append(f"no weights under {listing(names)}; an edge without one counts as 1; see --columns")
    return Columns(*ends, weights[0] if weights else None, len(names), part=part)
