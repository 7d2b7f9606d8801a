"""The `chaotic` equalizer: e ← e + e·ξ·(target − S²)."""

from amaranth.hdl import Value

from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Staged


def gain_operand(narrow: Narrower, gain: Staged, on: Value) -> Staged:
    f = narrow.formats
    return narrow("gain_operand", gain, f.state.fraction, f.state_operand, on)


def gain_change(narrow: Narrower, operand: Staged, correction: Staged, on: Value) -> Staged:
    """What is added to e, from the exact `correction` = rate·(target − S²)."""
    f = narrow.formats
    step = narrow("step", correction, f.coefficient.fraction + f.power.fraction, f.step, on)
    exact = narrow.p.product("gain_change_exact", operand, step)
    return narrow.increment("gain_change", exact, f.state_operand.fraction + f.step.fraction, f.state)
