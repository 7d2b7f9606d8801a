"""Where the recorder's block RAMs stand in an ECP5 of size 85.

The recorder fills the chip's block RAM. Left to itself, nextpnr then gives the core's own RAMs sites far from
their logic, which costs a fifth of the clock. So the recorder gets the outer sites beforehand.
"""

from __future__ import annotations

import math
import re
from typing import Any

# The sites, as nextpnr names them: four rows of 13 groups of four.
_ROWS, _GROUPS = (22, 46, 70, 82), (*range(4, 59, 9), *range(69, 115, 9))
_SITES = [(x + 2 * k, y, k) for y in _ROWS for x in _GROUPS for k in range(4)]
_MIDDLE = 62, 34  # of the core: on a row of multipliers, between the two rows of RAMs that are furthest apart
_TALL = 1.5  # weighs a step between rows, so that the core keeps two long rows rather than three short ones
_BANK = re.compile(r"\brecorder\.(samples|words)_(\d+)")


def place_recorder(module: dict[str, Any], brams: int) -> None:
    """Fix its RAMs in Yosys' netlist, bank after bank round the core, so that each is near the next.

    `brams` are the chip's. One of another size is left to nextpnr.
    """
    if brams != len(_SITES):
        return
    banks = {
        name: found
        for name, cell in module["cells"].items()
        if cell["type"] == "DP16KD" and (found := _BANK.search(name))
    }

    def offset(site: tuple[int, int, int]) -> tuple[float, float]:
        return site[0] - _MIDDLE[0], _TALL * (site[1] - _MIDDLE[1])

    outer = sorted(_SITES, key=lambda site: -math.hypot(*offset(site)))[: len(banks)]
    outer.sort(key=lambda site: math.atan2(*offset(site)))
    in_order = sorted(banks, key=lambda name: (int(banks[name][2]), name))
    for name, (x, y, k) in zip(in_order, outer, strict=False):
        module["cells"][name]["attributes"]["BEL"] = f"X{x}/Y{y}/EBR{k}"
