"""Preset `fitted`: the paper's machine, on the ring that fits what the paper reports of its map.

It is preset `paper` but for the values here and the two defaults in `hyperspin.settings.PRESETS`:

    output_loss = 0.01   The chain's gain in δE goes with 1/(δh × the ring's loss)². This loss puts the mean
                         over the paper's pumps at its "almost two orders", and keeps 30-fold at δh = 0.8.
    start_y = 1          Corrections diffuse along the chain at a rate that goes with (δ_eq·Y)². This keeps
                         the rate of preset `paper` at half its δ_eq. It is near the most that is stable.

The values were chosen on the paper's graphs of seeds 1000 and up, which no study uses.
"""

from __future__ import annotations

import math
from dataclasses import replace

from hyperspin.presets import paper
from hyperspin.presets.parameters import Parameters, given, two_digits
from hyperspin.presets.survey import Survey
from hyperspin.settings import Settings
from optics_model.cavity import threshold

# δ_eq. A chain rings once δ_eq²·|Y₁² − Y₂²| passes about 0.025 on a link, and the Y grow with N and with
# time. At this rate 10,000 spins stay below that for 200,000 trips.
CHAIN_RATE = 0.1
# The ADC's range over the amplitude at rest. With no equalizer the largest spins reach 1.5 times the mean.
_HEADROOM = 2.5
# The DAC's range over the ADC's, in light that joins the ring. The largest drive comes as the switch closes,
# when g is up to 2·δ_eq·start_y² = 0.2 from 1, on light that fills 0.6 of the ADC's range.
_DRIVE_SHARE = 0.16
# The ring's noise where a spin could go dark, in steps of the ADC. From a quarter to a whole step, every
# repeat on 16 graphs with lone spins evened out; at a thirtieth, those on one graph did not.
_REVIVING_NOISE = 0.25


def saturation_at_rest(pump_excess: float, tap_ratio: float, output_loss: float, top: float) -> float:
    """x = b²β·S², the gain that saturation takes from the mode of eigenvalue `top` once it is at rest."""
    kept = 1 - tap_ratio + tap_ratio * top
    return kept * (1 - math.pow((1 - output_loss) * kept, pump_excess))


def parameters(survey: Survey, settings: Settings) -> Parameters:
    chosen = paper.parameters(survey, settings, paper.RATES | {"chain": CHAIN_RATE})
    if settings.equalizer == "chaotic":  # its target sets the amplitudes, and not the pump
        return chosen
    b, top = settings.tap_ratio, chosen.top_eigenvalue
    # Near threshold the light gathers in a few spins, so there the range stops shrinking with the pump.
    saturation = max(saturation_at_rest(chosen.pump_excess, b, settings.ring_loss, top), b * top / 2)
    adc_range = _HEADROOM * math.sqrt(saturation / (b * b * settings.saturation))
    dac_range = _DRIVE_SHARE * given(settings.adc_range, adc_range) / math.sqrt(b)
    chosen = replace(chosen, adc_range=two_digits(adc_range), dac_range=two_digits(dac_range))
    return replace(chosen, vacuum_noise=_reviving_noise(chosen, survey, settings))


def _reviving_noise(chosen: Parameters, survey: Survey, settings: Settings) -> float:
    """Noise for a graph in several parts, under a pump so low that only the coupling sustains the light.

    The weaker parts then fade below one step of the ADC, where no feedback reaches them, and an equalizer
    would dim all other spins to match. The noise of any real ring prevents that.
    """
    sustains_lone_spins = chosen.pump > threshold(
        settings.interaction, settings.tap_ratio, settings.ring_loss, 0.0
    )
    if settings.vacuum_noise or sustains_lone_spins or survey.rows.are_connected:
        return 0.0
    step = given(settings.adc_range, chosen.adc_range) / 2 ** (settings.adc_bits - 1)
    return two_digits(_REVIVING_NOISE * step)
