"""Every narrowing in the gateware is `rounded` and `saturated`. These hold for every input of each width."""

import pytest
from amaranth.hdl import Assert, Module, Mux, Signal, signed, unsigned

from fpga.gateware.pipeline import overflows, rounded, saturated
from tests.fpga.proofs.prover import holds

pytestmark = pytest.mark.slow

SHAPES = [kind(bits) for bits in (1, 2, 15, 16, 19, 26, 37, 48) for kind in (signed, unsigned)]
TARGETS = [signed(bits) for bits in (4, 14, 16, 18, 25)] + [unsigned(17)]


def saturation(limit):
    """The result is the nearest value in range, so nothing wraps; and the flag says whether it moved."""
    m, values = Module(), [Signal(shape, name=f"x{k}") for k, shape in enumerate(SHAPES)]
    for x in values:
        for shape in TARGETS:
            highest = 2 ** (shape.width - shape.signed) - 1
            lowest = -highest - 1 if shape.signed else 0
            m.d.comb += Assert(limit(x, shape) == Mux(x > highest, highest, Mux(x < lowest, lowest, x)))
            m.d.comb += Assert(overflows(x, shape) == ((x > highest) | (x < lowest)))
    return m, values


def rounding(narrow):
    """The error is half a unit at most, and exactly half only where the result is even."""
    m, values = Module(), [Signal(shape, name=f"x{k}") for k, shape in enumerate(SHAPES)]
    for x in values:
        for drop in [bits for bits in (1, 2, 14, 17, 31) if bits < len(x)]:
            y = narrow(x, drop)
            twice_error = abs(x - (y << drop)) << 1
            m.d.comb += Assert((twice_error < 2**drop) | (twice_error == 2**drop) & ~(y & 1).any())
    return m, values


def test_saturation_never_wraps(tmp_path):
    assert holds(*saturation(saturated), tmp_path, 2)


def test_rounding_has_no_bias(tmp_path):
    assert holds(*rounding(rounded), tmp_path, 2)


def test_the_proofs_can_fail(tmp_path):
    assert not holds(*saturation(lambda x, shape: x[: shape.width]), tmp_path, 2)
    assert not holds(*rounding(lambda x, drop: (x + (1 << drop - 1)) >> drop), tmp_path, 2)
