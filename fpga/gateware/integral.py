"""The `integral` equalizer: u ← u + k·(mean S² − S²)."""

from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Staged


def trim_change(narrow: Narrower, correction: Staged) -> Staged:
    """What is added to u, from the exact `correction` = rate·(mean − S²)."""
    f = narrow.formats
    return narrow.increment("trim_change", correction, f.coefficient.fraction + f.power.fraction, f.state)
