"""`--positions`: where a picture puts each spin."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Sequence
from typing import Any

from hyperspin.errors import InputError
from hyperspin.problems.readers.objects import is_instance
from hyperspin.problems.readers.options import Options
from hyperspin.problems.readers.spin_values import Wanted, as_components, naming, spin_values
from optics_model.couplings import Floats

# The last is the stem of plain x and y.
_NAMES = ("positions", "pos", "xy", "xyz", "coordinates", "coords", "sites", "")


def load_positions(source: Any, labels: Sequence[Hashable], options: Options) -> Floats:
    """N rows of 2 or 3 coordinates, in the order of `labels`. A NetworkX graph gives its nodes' `pos`."""
    wanted, notices = Wanted(labels, range(2, 4), _NAMES), list[str]()
    with naming(source, wanted):
        if is_instance(source, "networkx", "Graph"):
            source = dict(source.nodes(data="pos"))
            for node in (node for node, position in source.items() if position is None):
                raise InputError(f"node {node!r:.40} has no attribute pos")
        values = spin_values(source, wanted, options, notices)
        positions = as_components(values.reshape(len(labels), -1))
        if positions.shape[1] not in wanted.widths:
            raise InputError(f"a position has 2 or 3 coordinates, and these have {positions.shape[1]}")
    for notice in notices:
        logging.getLogger(__name__).info(notice)
    return positions
