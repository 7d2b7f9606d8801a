"""Preset `paper`: the paper's machine. It gives no parameters for its map; these reproduce its results."""

from __future__ import annotations

import math
from dataclasses import replace

from hyperspin.errors import InputError
from hyperspin.presets.parameters import (
    Parameters,
    Survey,
    given,
    shared_out,
    split,
    switched_on_at,
    two_digits,
)
from hyperspin.settings import Settings
from optics_model.cavity import threshold
from optics_model.schedule import Phase

TRIPS = 40_000
RATES = {"none": 0.0, "chain": 0.2, "integral": 0.003, "chaotic": 0.02}
_FLIP_LIMIT = 1.2  # of b·|λ_min|: beyond it the lowest mode changes sign on every trip, and grows


def parameters(survey: Survey, settings: Settings) -> Parameters:
    equalizer = given(settings.equalizer, "chain")
    chaotic, b = equalizer == "chaotic", settings.tap_ratio
    spectrum = survey.spectrum(2 if settings.row_gains else 0)
    top = given(settings.top_eigenvalue, min(1.0 if chaotic else 0.25, _FLIP_LIMIT / b / spectrum.skew))
    excess = given(settings.pump_excess, -0.3 if chaotic else 0.4)
    coupled = spectrum.highest > 0 and not chaotic
    at_threshold = threshold(settings.interaction, b, settings.output_loss, top if coupled else 0.0)
    if at_threshold <= 0:
        raise InputError(
            f"at top_eigenvalue {top:g} the ring oscillates with no pump, so pump_excess has no meaning: "
            "lower it, or use preset auto"
        )

    trips, ring_dim = given(settings.trips, TRIPS), given(settings.anneal_from, survey.dim)
    whole = Phase(
        trips,
        equalizer,
        rate=given(settings.equalizer_rate, RATES[equalizer]),
        monitor=chaotic and survey.dim == 1,
        target=(0.5, 1.5) if chaotic else (0.0, 0.0),
    )
    phases = _annealed(whole) if ring_dim > survey.dim else (whole,)
    if equalizer != "none":
        phases = switched_on_at(
            phases, given(settings.equalize_from, trips // 5 if equalizer == "chain" else 0)
        )
    amplitude = math.sqrt(0.1 / (b * b * settings.saturation))  # relative to that of the default bench
    return Parameters(
        spectrum,
        top_eigenvalue=top,
        pump=(1 + excess) * at_threshold,
        pump_excess=excess,
        ring_dim=ring_dim,
        phases=phases,
        repeats=1,
        adc_range=two_digits((4 if chaotic else 2) * amplitude),
        dac_range=two_digits((8 if chaotic else 2) * amplitude * math.sqrt(0.1 / b)),
        limits={"gain_max": max(1.0, min(8.0, 1.5 / (b * top * spectrum.skew)))},
    )


def _annealed(whole: Phase) -> tuple[Phase, ...]:
    """The extra components' α falls from 1 to 0 between 10% and 90% of the run."""
    ramps = [(0.1, (1.0, 1.0)), (0.8, (1.0, 0.0)), (0.1, (0.0, 0.0))]
    phases, rest = [], (whole,)
    for part in shared_out(whole.trips, [(share, Phase(1, extra_coupling=ramp)) for share, ramp in ramps]):
        (piece,), rest = split(rest, part.trips)  # type: ignore[assignment]
        phases.append(replace(piece, extra_coupling=part.extra_coupling))
    return tuple(phases)
