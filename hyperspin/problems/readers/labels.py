"""The labels beside values for each spin, matched to the problem's own."""

from __future__ import annotations

import json
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Sequence

from hyperspin.errors import InputError
from hyperspin.problems.readers.numbers import whole
from hyperspin.problems.readers.source import listing
from hyperspin.terminal import printable


def label_text(label: Hashable) -> str:
    """A label as our CSV spells it, less the ' that keeps a spreadsheet from running it."""
    text = json.dumps(label, default=str) if isinstance(label, bool | tuple) else printable(label)
    guarded = text.startswith("'") and text[1:].lstrip().startswith(("=", "+", "-", "@"))
    return unicodedata.normalize("NFC", text[guarded:].strip())


def _loosely(label: Hashable) -> Hashable:
    """A spreadsheet may have made 1.0 of 1, or 7 of 007; and Python writes (0, 1) where we write [0, 1]."""
    if (number := whole(text := label_text(label))) is not None:
        return number
    return f"[{text[1:-1]}]".replace("'", '"') if text.startswith("(") and text.endswith(")") else text


def absent(labels: Sequence[Hashable], own: Sequence[Hashable]) -> list[Hashable]:
    """Those of `own` that are not among `labels`."""
    given = set(map(_loosely, labels))
    return [label for label in own if _loosely(label) not in given]


def places(labels: Sequence[Hashable], own: Sequence[Hashable]) -> list[int] | None:
    """Where each of the problem's `own` labels stands among `labels`, by the strictest spelling that fits."""
    spellings: tuple[Callable[[Hashable], Hashable], ...] = (lambda label: label, label_text, _loosely)
    for spelling in spellings if len(labels) == len(own) else ():
        given, wanted = list(map(spelling, labels)), list(map(spelling, own))
        if given == wanted:
            return list(range(len(own)))
        place = {label: k for k, label in enumerate(given)}
        if len(place) == len(own) and place.keys() == set(wanted):
            return [place[label] for label in wanted]
    return None


def checked_places(labels: Sequence[Hashable], own: Sequence[Hashable]) -> list[int]:
    if (found := places(labels, own)) is not None:
        return found
    given, wanted = (Counter(map(_loosely, each)) for each in (labels, own))
    faults = {
        "labels that the problem lacks": [label for label in given if label not in wanted],
        "labels that are repeated": [label for label in given - wanted if label in wanted],
        "spins without a value": list(wanted - given),
    }
    causes = [f"{fault}: {listing(names, 4)}" for fault, names in faults.items() if names]
    if len(labels) != len(own):
        causes.insert(0, f"it has {len(labels):,} spins, and the problem has {len(own):,}")
    raise InputError("; ".join(causes) or "some of its labels differ only in spelling: list them in order")
