"""What any plan makes of the declared bench: its pump, dark slots, correction and averaging."""

from __future__ import annotations

import math
from dataclasses import fields, replace

from fpga.boards.timing import shortest_output_delay
from fpga.config import Config
from fpga.gateware.timing import most_extra_clocks
from fpga.terms import CORRECTIONS, EARLY_TAPS, FEWEST_DARK_SLOTS, LATE_TAPS, dark_window
from hyperspin.errors import InputError
from hyperspin.presets.parameters import Parameters, given
from hyperspin.presets.survey import Survey
from hyperspin.settings import Settings
from optics_model.cavity import DECIBELS_PER_NEPER, Cavity
from optics_model.correction import Correction, inverse_taps
from optics_model.couplings import Floats
from optics_model.faults import Faults
from optics_model.medium import LARGEST_EXPONENT

# Light below one ADC step gets no feedback, so the pump alone must bring it back; losses are digital. In a
# lossy ring the same δh would make light grow by more on each trip, which the feedback must take out again.
PUMP_EXCESS, _MOST_GROWTH = 0.1, 1.05
_LEAST_PUMP = 1e-6  # the medium's formula divides by h
_USUAL_DARK_SLOTS = 32
_DARK_SHARE = 0.5  # the baseline's error halves on each trip, and the dark slots' noise is averaged too
TYPICAL_AMPLITUDE = 0.65  # of the ADC's range, at which preset `auto` rests
# An error in the light counts so many times as much as one in its reading, at full pace: the feedback must
# first see it, and soft modes give way to it meanwhile. Fitted to XY runs on the paper's graphs.
PULL_WEIGHT = 5.0
GOOD_DEVIATION = 1e-6  # the δE above which a bench, or a state that is at rest, gets a notice
_AIMED_DEVIATION = 4e-8  # the δE that averaging aims at: near what a 14-bit ADC leaves without noise
# Trips. The fewest cost nothing, since settling takes longer. More than the most would outlast the search.
LEAST_AVERAGE, _MOST_AVERAGE = 128, 4096


def usual_excess(keep: float) -> float:
    """δh of preset `auto`, in a ring that keeps this share of the field."""
    return min(PUMP_EXCESS, math.log(_MOST_GROWTH) / -math.log(keep))


def pump_of(settings: Settings, at_threshold: float, excess: float) -> tuple[float, float]:
    """h and δh: from `gain_db`, from `pump_excess`, or else from the preset's `excess`."""
    if settings.gain_db is None:
        excess = given(settings.pump_excess, excess)
        return (1 + excess) * at_threshold, excess
    pump = max(settings.gain_db / (DECIBELS_PER_NEPER * settings.interaction), _LEAST_PUMP)
    return pump, pump / at_threshold - 1


def check_pump(settings: Settings, pump: float) -> None:
    if settings.interaction * pump > LARGEST_EXPONENT:
        raise InputError(
            f"κL·h comes to {settings.interaction * pump:.3g}, and the model of the medium holds "
            f"up to {LARGEST_EXPONENT:g}: lower pump_excess, gain_db or the losses"
        )


def cavity_of(settings: Settings, pump: float, adc_range: float, dark_slots: int = 0) -> Cavity:
    declared = {item.name: getattr(settings, item.name) for item in fields(Faults)}
    faults = replace(Faults(**declared), dark_slots=dark_slots)
    # Alone, these two change nothing, so they leave a bench ideal.
    faults = replace(
        faults,
        bench_seed=faults.bench_seed if faults.is_uneven else 0,
        lock_loss_period=faults.lock_loss_period if faults.lock_loss else 0,
    )
    return Cavity(pump, settings.interaction, settings.tap_ratio, settings.ring_loss, faults, adc_range)


def is_ideal(settings: Settings) -> bool:
    """No fault is declared, and no calibration speaks of any."""
    faults = cavity_of(settings, 1.0, 1.0).faults
    return replace(faults, pulse_rate=0.0) == Faults() and settings.calibration is None


def bears_high_momentum(settings: Settings) -> bool:
    """A momentum within 0.4% of instability needs the loop's gain to be known that well.

    The equalizer's rate is then small, and needs the usual bits. Nor may the user have given either, or have
    left components unwatched.
    """
    is_known = is_ideal(settings) and settings.pump_excess is None
    is_fine = settings.word_bits >= Settings.word_bits and settings.equalizer_bits >= Settings.equalizer_bits
    given_terms = (settings.momentum, settings.equalizer_rate, settings.watched)
    return is_known and is_fine and all(term is None for term in given_terms)


def dark_slots_of(settings: Settings, build: Config, stride: int = 1) -> int:
    """By default, just enough for the first pulse's feedback to be on time."""
    wait = shortest_output_delay(
        build, stride, corrected=build.builds(CORRECTIONS), extra_clocks=most_extra_clocks(build)
    )
    latency = -(-wait // stride) - (build.spins * build.dim - 1)
    usual = max(_USUAL_DARK_SLOTS, latency + settings.adc_delay + settings.dac_delay)
    return given(settings.dark_slots, usual + -(build.spins * build.dim + usual) % build.pulses_per_clock)


def usual_dark_slots(settings: Settings, rows: int, dim: int) -> int:
    """The build with a lane for each spin stands for all, so that the bits do not depend on the layout."""
    return dark_slots_of(settings, Config(rows, dim))


def _in_whole_beats(dark_slots: int, pulses: int, settings: Settings) -> int:
    """A wide core corrects a stream only if each trip starts at the same place in a beat."""
    beat = given(settings.pulses_per_clock, 1)
    more = -(pulses + dark_slots) % beat
    if more and settings.dark_slots is not None:
        raise InputError(
            f"at {beat} pulses a clock, a trip's {pulses:,} pulses and {dark_slots:,} dark_slots must add "
            f"up to a multiple of {beat}: make dark_slots {dark_slots + more}, "
            "or set correct_detector = false"
        )
    return dark_slots + more


def noisy_deviation(reading: float, field: float, pace: float) -> float:
    """The δE that these noises, over the ADC's range, leave in an average, times its trips."""
    return (math.hypot(reading, PULL_WEIGHT * field / pace) / TYPICAL_AMPLITUDE) ** 2


def noises_of(cavity: Cavity, adc_range: float) -> tuple[float, float]:
    """In a reading, and in the light from one trip to the next, over `adc_range`."""
    jitter = cavity.faults.pump_jitter * math.log(cavity.gain) * TYPICAL_AMPLITUDE
    return cavity.reading_noise / adc_range, math.hypot(cavity.gain * cavity.field_noise / adc_range, jitter)


def trips_to_average(reading: float, field: float, pace: float) -> int:
    wanted = noisy_deviation(reading, field, pace) / _AIMED_DEVIATION
    return min(max(2 ** math.ceil(math.log2(wanted)), LEAST_AVERAGE), _MOST_AVERAGE) if wanted > 1 else 0


def on_bench(chosen: Parameters, survey: Survey, settings: Settings) -> Parameters:
    cavity = cavity_of(settings, chosen.pump, given(settings.adc_range, chosen.adc_range))
    corrects = given(settings.correct_detector, settings.preset == "auto" and cavity.faults.mixes_slots)
    if corrects or cavity.has_dark_slots:
        dark_slots = usual_dark_slots(settings, survey.couplings.rows, chosen.ring_dim)
        if corrects:
            dark_slots = _in_whole_beats(dark_slots, survey.n * chosen.ring_dim, settings)
        correction = _correction(cavity.faults, dark_slots) if corrects else None
        if not dark_slots:
            raise InputError("highpass and crosstalk need dark_slots of 1 or more, at the DAC too")
        chosen = replace(chosen, dark_slots=dark_slots, correction=correction)
    return _averaging(chosen, cavity, settings) if survey.dim > 1 else chosen


def core_taps(crosstalk: tuple[float, ...]) -> tuple[Floats, Floats, float]:
    """`inverse_taps`, as many as the core has."""
    return inverse_taps(crosstalk, len(EARLY_TAPS), len(LATE_TAPS))


def _correction(faults: Faults, dark_slots: int) -> Correction:
    if dark_slots < FEWEST_DARK_SLOTS:
        raise InputError(
            f"undoing the detector takes {FEWEST_DARK_SLOTS} dark_slots, and there are {dark_slots}: "
            "give more, or set correct_detector = false"
        )
    early, late, _ = core_taps(faults.crosstalk)
    return Correction(
        dark_slots,
        dark_window(dark_slots),
        tuple(early.tolist()),
        tuple(late.tolist()),
        faults.droop,
        _DARK_SHARE if faults.highpass or faults.adc_offset else 0.0,
        float(faults.adc_offset * (1 + early.sum() + late.sum())),
    )


def _averaging(chosen: Parameters, cavity: Cavity, settings: Settings) -> Parameters:
    trips = sum(phase.trips for phase in chosen.phases)
    average = settings.average
    if average is not None and not chosen.settles:
        if average > trips:
            raise InputError(f"average is {average:,}, and the run has only {trips:,} trips")
        return replace(chosen, average=average, repeat_average=average)
    if average is None:
        # Without a calibration, nothing says that the board's build can average.
        knows_build = settings.calibration is not None or not settings.backend_kind.needs_port
        average = trips_to_average(*noises_of(cavity, chosen.adc_range * chosen.used_range), chosen.pace)
        if settings.calibration is not None:  # there the answer is a reading in any case
            average = max(average, LEAST_AVERAGE)
        average *= settings.is_tuned and knows_build
    # A repeat comes to rest in the first half of its last phase.
    in_repeat = min(average, max(1, chosen.phases[-1].trips // 2))
    return replace(chosen, average=average if chosen.settles else in_repeat, repeat_average=in_repeat)
