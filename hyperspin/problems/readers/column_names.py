"""Which columns of an edge list hold its vertices and its weights."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence

from hyperspin.errors import InputError
from hyperspin.problems.readers.entries import Columns
from hyperspin.problems.readers.numbers import is_value, whole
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


def chosen_columns(chosen: Sequence[str], names: Sequence[str], sample: Sequence[Row]) -> Columns:
    """The columns that `--columns` names or numbers."""
    width = max([len(names), *(len(row.cells) for row in sample)])
    lowered = [name.lower() for name in names]
    places, attribute = [], "weight"
    for name in chosen:
        if name.lower() in lowered and not name.isdecimal():
            places.append(lowered.index(name.lower()))
        elif name.isdecimal() and 1 <= (number := whole(name) or 0) <= width:
            places.append(number - 1)
        elif len(places) == 2 and any(f"'{name}':" in row.cells[-1] for row in sample):
            places.append(width - 1)
            attribute = name
        else:
            raise InputError(f"--columns: no column {name!r} among {listing(names) or f'1 to {width}'}")
    return Columns(places[0], places[1], places[2] if places[2:] else None, width, attribute)


def named_columns(names: Sequence[str], sample: Sequence[Row], notices: list[str]) -> Columns:
    def numeric(k: int) -> bool:
        cells = [row.cells[k] for row in sample if k < len(row.cells) and row.cells[k]]
        return 2 * sum(map(is_value, cells)) > len(cells)

    # pandas and R write their index under an empty name.
    free = [k for k, name in enumerate(names) if name and not re.fullmatch(r"Unnamed: \d+", name)]
    ends = known_ends(names)
    rest = [k for k in free if k not in (ends or ())]
    weights = weight_columns(names, rest)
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
    if ends is None or len(weights) > 1:
        raise InputError(f"which of {listing(names)} are the vertices and the weight? Say --columns U,V[,W]")
    if not any(any(row.cells[k : k + 1]) for row in sample for k in weights) and rest:
        notices.append(f"no weights under {listing(names)}; an edge without one counts as 1; see --columns")
    return Columns(*ends, weights[0] if weights else None, len(names))
