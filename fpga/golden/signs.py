"""Equalizer `signs`: a limited force from J·s + h and the fatigue, and a dither."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Codes, Narrow
from fpga.terms import DITHER_BITS, FORCE_SHIFT


@dataclass(frozen=True)
class Kick:
    """What the mode adds to the first pulse of a spin, beside its field."""

    fatigue: Codes  # z, as stored
    noise: Codes  # uniform, in format `amplitude`
    limit: Codes  # of the force


def signs_of(codes: Integers) -> Integers:
    """Zero counts as positive."""
    return np.where(codes < 0, -1, 1)


def field(narrow: Narrow, pull: Codes, shift: Any) -> Codes:
    """`pull` is J·s + h, and a sign counts as half of a sample's range. The force is limited in any case."""
    return narrow.clamped("field", pull, 1 + shift, narrow.formats.field)


def noise(narrow: Narrow, uniform: Codes) -> Codes:
    """What `dither.mixed` gave, as an amplitude."""
    return narrow("noise", uniform, DITHER_BITS - 1, narrow.formats.amplitude)


def kicked(narrow: Narrow, coupled: Codes, kick: Kick, dither: Codes) -> Codes:
    """limited(8·`coupled` − z) + dither·noise. It and `coupled` have the fraction of the word's sum."""
    f = narrow.formats
    fraction = f.coefficient.fraction + f.amplitude.fraction
    limit = kick.limit << f.amplitude.fraction
    force = (coupled << FORCE_SHIFT) - (kick.fatigue << (fraction - f.state.fraction))
    return narrow.limit(force, -limit, limit) + dither * kick.noise


def next_fatigue(narrow: Narrow, fatigue: Codes, aim: Codes, rate: Codes) -> Codes:
    """z + ε·(κ·s − z), where `aim` is κ·s."""
    f = narrow.formats
    fraction = max(f.coefficient.fraction, f.state.fraction)
    gap = (aim << (fraction - f.coefficient.fraction)) - (fatigue << (fraction - f.state.fraction))
    gap = narrow("fatigue gap", gap, fraction, f.state_operand)
    change = narrow.increment(rate * gap, f.coefficient.fraction + f.state_operand.fraction, f.state)
    return narrow.clamped("fatigue", fatigue + change, f.state.fraction, f.state)
