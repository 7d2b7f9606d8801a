"""The metric G, applied to each spin as it enters the lanes: (J ⊗ G)·m = J·(G·m)."""

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Codes, Narrow, Narrower


def sample(narrow: Narrow, value: Codes, *, mixed: bool) -> Codes:
    """What a lane stores, from an amplitude or, if `mixed`, from the exact sum of a row of G·w."""
    f = narrow.formats
    return narrow("sample", value, f.amplitude.fraction + f.factor.fraction * mixed, f.sample)


def lane_samples(narrow: Narrower, amplified: Integers, metric: Integers | None) -> Integers:
    values = amplified if metric is None else amplified @ metric.T
    return np.asarray(sample(narrow, values, mixed=metric is not None))
