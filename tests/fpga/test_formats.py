import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpga.config import Config
from fpga.errors import ConfigError
from fpga.formats import Format, drop_bits
from fpga.golden.narrowing import Narrower


@given(st.integers(-(2**45), 2**45), st.integers(-8, 40))
def test_dropping_bits_is_exact_rounding(value, bits):
    exact = value / Fraction(2) ** bits
    assert drop_bits(value, bits) == drop_bits([value], np.array([bits]))[0] == round(exact)
    assert drop_bits(value, bits, truncate=True) == math.floor(exact)


def test_rounding_has_no_bias_even_on_ties():
    values = np.arange(64)
    assert drop_bits(values, 2).sum() * 4 == values.sum()
    assert drop_bits([2, 6, -2, -6], 2).tolist() == [0, 2, 0, -2]


def test_narrowing_saturates_and_counts():
    narrow = Narrower(Config(1, 1).formats)
    assert narrow("x", np.array([14, 15, 400, -17, -18]), 1, Format("x", 4, 0)).tolist() == [7, 7, 7, -8, -8]
    assert narrow.stages["x"].saturations == 3


@pytest.mark.parametrize("value", [2.0, -2.2, np.nan])
def test_a_coefficient_that_does_not_fit_is_refused_by_name(value):
    assert Format("f", 4, 2).encode([1.75, -2.0], "β").tolist() == [7, -8]
    with pytest.raises(ConfigError, match="β"):
        Format("f", 4, 2).encode(value, "β")
