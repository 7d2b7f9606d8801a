"""The metric G, applied to each spin as it enters the lanes: (J ⊗ G)·m = J·(G·m)."""

from fpga.formats import Integers
from fpga.golden.narrowing import Narrower


def lane_samples(narrow: Narrower, amplified: Integers, metric: Integers | None) -> Integers:
    f = narrow.formats
    if metric is None:
        return narrow("sample", amplified, f.amplitude.fraction, f.sample)
    return narrow("sample", amplified @ metric.T, f.amplitude.fraction + f.factor.fraction, f.sample)
