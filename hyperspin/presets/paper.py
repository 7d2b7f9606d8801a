"""Preset `paper`: the paper's machine. It gives no parameters for its map; these are a first choice.

The trips and δh = 0.4 are the paper's. A value with no derivation beside it is a choice, not derived. None
may change: this preset gives the same bits in every release. Preset `fitted` comes closer to its results.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from hyperspin.errors import InputError
from hyperspin.presets.bench import pump_of
from hyperspin.presets.parameters import Parameters, given, two_digits
from hyperspin.presets.phases import shared_out, split, switched_on_at
from hyperspin.presets.survey import Survey
from hyperspin.settings import Settings
from optics_model.cavity import threshold
from optics_model.schedule import Phase, Ramp

TRIPS = 40_000
# δ_eq, k and ξ. A higher rate evens the amplitudes out sooner, until the equalizer starts to oscillate.
RATES = {"none": 0.0, "chain": 0.2, "integral": 0.003, "chaotic": 0.02}
_FLIP_LIMIT = 1.2  # of b·|λ_min|: beyond it the lowest mode changes sign on every trip, and grows
# e may rise until b·e·|λ_min| is the first of these, or e itself the second. It may always be 1, its start.
_BURST_LIMIT, _GAIN_MAX = 1.5, 8.0
_SWITCH_AT = 5  # the chain starts after one part in so many, as in the paper's 40,000 of 200,000 trips
_DEFAULT_TAP, _DEFAULT_SATURATION = 0.1, 0.1  # b and b²β of the bench for which the ranges below are given


@dataclass(frozen=True)
class _OperatingPoint:
    """adc_range, dac_range: on the default bench. target: the S² that `chaotic` aims at."""

    top_eigenvalue: float
    pump_excess: float
    adc_range: float
    dac_range: float
    target: Ramp = (0.0, 0.0)


# The chain's δE goes with (b·λ_max)², so the coupling is weak. S comes to rest near 0.6, under a third of the
# ADC's range.
_STEADY = _OperatingPoint(top_eigenvalue=0.25, pump_excess=0.4, adc_range=2, dac_range=2)
# The pump is below the uncoupled threshold, so the coupling, through e, sustains the light. Bursts need room.
_CHAOTIC = _OperatingPoint(top_eigenvalue=1.0, pump_excess=-0.3, adc_range=4, dac_range=8, target=(0.5, 1.5))


def parameters(survey: Survey, settings: Settings, rates: Mapping[str, float] = RATES) -> Parameters:
    equalizer = given(settings.equalizer, "chain")
    rate = rates.get(equalizer) if settings.equalizer_rate is None else settings.equalizer_rate
    if rate is None:
        raise InputError(
            f"preset {settings.preset} has no rate for equalizer {equalizer}: give equalizer_rate"
        )
    chaotic, b = equalizer == "chaotic", settings.tap_ratio
    point = _CHAOTIC if chaotic else _STEADY
    spectrum = survey.spectrum(2 if settings.row_gains else 0)
    top = given(settings.top_eigenvalue, min(point.top_eigenvalue, _FLIP_LIMIT / b / spectrum.skew))
    coupled = spectrum.highest > 0 and not chaotic
    at_threshold = threshold(settings.interaction, b, settings.ring_loss, top if coupled else 0.0)
    if at_threshold <= 0:
        raise InputError(
            f"at top_eigenvalue {top:g} the ring oscillates with no pump, so pump_excess has no meaning: "
            "lower it, or use preset auto"
        )

    pump, excess = pump_of(settings, at_threshold, point.pump_excess)
    trips, ring_dim = given(settings.trips, TRIPS), given(settings.anneal_from, survey.dim)
    monitor = chaotic and survey.suits_monitor and settings.monitor
    whole = Phase(trips, equalizer, rate=rate, monitor=monitor, target=point.target)
    phases = _annealed(whole) if ring_dim > survey.dim else (whole,)
    if equalizer != "none":
        phases = switched_on_at(
            phases, given(settings.equalize_from, trips // _SWITCH_AT if equalizer == "chain" else 0)
        )
    # At rest b²β·S² takes up the net gain, so S goes with 1/√(b²β). The ring gets √b·X, hence the 1/√b.
    amplitude = math.sqrt(_DEFAULT_SATURATION / (b * b * settings.saturation))
    return Parameters(
        spectrum,
        top_eigenvalue=top,
        pump=pump,
        pump_excess=excess,
        ring_dim=ring_dim,
        phases=phases,
        repeats=1,
        adc_range=two_digits(point.adc_range * amplitude),
        dac_range=two_digits(point.dac_range * amplitude * math.sqrt(_DEFAULT_TAP / b)),
        limits={"gain_max": max(1.0, min(_GAIN_MAX, _BURST_LIMIT / (b * top * spectrum.skew)))},
    )


def _annealed(whole: Phase) -> tuple[Phase, ...]:
    """The extra components' α falls from 1 to 0 between 10% and 90% of the run."""
    ramps = [(0.1, (1.0, 1.0)), (0.8, (1.0, 0.0)), (0.1, (0.0, 0.0))]
    phases, rest = [], (whole,)
    for part in shared_out(whole.trips, [(share, Phase(1, extra_coupling=ramp)) for share, ramp in ramps]):
        (piece,), rest = split(rest, part.trips)  # type: ignore[assignment]
        phases.append(replace(piece, extra_coupling=part.extra_coupling))
    return tuple(phases)
