"""Which quantity stands between a measured bench and a good answer."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fpga.boards.timing import predistortion_cycles
from fpga.config import Config
from hyperspin.calibration.causes import Findings
from hyperspin.calibration.record import USUAL_FEEDBACK, Calibration
from hyperspin.presets.bench import (
    GOOD_DEVIATION,
    LEAST_AVERAGE,
    PULL_WEIGHT,
    TYPICAL_AMPLITUDE,
    core_taps,
    trips_to_average,
)
from hyperspin.presets.bench_limits import held_share, late_limit, late_pace, reach_pace, used_share

USABLE = 1e-4  # δE
# δE over the square of each error, as a share of the amplitude. Fitted to XY runs of preset `auto` on the
# paper's graphs; other graphs differ by a factor of 3 or so.
_OF_READING, _OF_STEP, _OF_CROSSTALK, _OF_DEPLETION = 1.0, 0.07, 0.1, 0.2
_OF_UNEVEN = 5.0  # the same for an error in a slot's own gain, or with no ring for crosstalk
_OF_DAC_DROOP = 1e-3  # δE behind an AC-coupled DAC, at any corner, where half the slots are dark
_EXCESS_DB = 0.3  # of gain over loss, as advice: the light then grows by 3.5% a trip
_BURSTS = 0.7  # of the ADC's range, up to which the feedback must be able to hold the light
_WEAKEST = 0.06  # feedback gain below which the core's coefficients leave their format
LOUDEST = 0.05  # noise, of the ADC's range, from which it clips and turns spins over on its own
_WANDERING = 0.15  # of the feedback's gain, rms: at 0.3 too much, no Ising optimum is found
_BLURRING = 0.05  # the same, from which it outweighs the noise in the other measurements
# The limits that a phase brings about, by what it takes from the ring's gain or from the feedback's.
_SYMPTOMS = ("feedback_gain", "ring_gain", "feedback_delay", "gain_spread", "modulator_limit")


@dataclass(frozen=True)
class Verdict:
    """limit: the key of the calibration that costs most. delta_e: what XY spins should reach, or inf."""

    limit: str
    delta_e: float
    cause: str

    @property
    def works(self) -> bool:
        return math.isfinite(self.delta_e)

    @property
    def is_usable(self) -> bool:
        return self.delta_e <= USABLE

    def __str__(self) -> str:
        if not self.works:
            return f"this bench cannot work: {self.cause}"
        quality = "good" if self.delta_e <= GOOD_DEVIATION else "usable" if self.is_usable else "too poor"
        return f"this bench is {quality}: expect δE near {self.delta_e:.0e}. Its limit is {self.cause}"


def judge(bench: Calibration, build: Config) -> Verdict:
    """A phase that is off is the limit if it brings about the largest cost. Otherwise it is named second."""
    verdict, findings = _by_cost(bench, build), Findings(vars(bench), bench.uncertainty)
    if not (causes := findings.causes(bench.feedback_gain)):
        return verdict
    is_symptom = verdict.limit in _SYMPTOMS
    if list(causes) == ["feedback_gain"]:  # no angle was measured, so the other limits may well be real
        is_symptom = verdict.limit in ("feedback_gain", "gain_spread")
    if list(causes) != ["cavity_phase"]:  # a faint echo blurs every measurement
        is_symptom |= _by_cost(replace(bench, uncertainty={}), build).delta_e < verdict.delta_e / 2
        if verdict.limit == "gain_spread":  # near quadrature it does so even under a good lock
            causes["gain_spread"] = (
                f"the gain wanders by {bench.gain_spread:.0%}; if that stays, lock the phases"
            )
    told = ". Also, ".join(causes.values())
    if is_symptom:
        return Verdict(next(iter(causes)), verdict.delta_e, "that " * verdict.works + told)
    return replace(verdict, cause=f"{verdict.cause}. Also, {told}")


def _by_cost(bench: Calibration, build: Config) -> Verdict:
    if obstacle := next(_obstacles(bench, build), None):
        limit, cause = obstacle
        return Verdict(limit, math.inf, cause)
    costs = list(_costs(bench, build))
    worst = max(costs, key=lambda cost: cost.delta_e)
    total = sum(cost.delta_e for cost in costs)
    if total > GOOD_DEVIATION and bench.gain_spread > _BLURRING and worst.limit in bench.uncertainty:
        cause = (
            f"a gain that wanders by {bench.gain_spread:.0%}, and blurs {worst.limit}; lock the phases better"
        )
        return Verdict("gain_spread", total, cause)
    return Verdict(worst.limit, total, worst.cause)


def too_noisy(noise: float) -> str:
    return f"the noise is {noise:.0%} of the ADC's range; it needs more photons in a pulse"


def _obstacles(bench: Calibration, build: Config) -> Iterator[tuple[str, str]]:
    growth, loudest = bench.ring_gain - 1, max(bench.reading_noise, bench.field_noise)
    change = _EXCESS_DB - 20 * math.log10(bench.ring_gain)
    pump = f"{'raise' if change > 0 else 'lower'} the pump's gain"
    if bench.is_measured("gain_db") and bench.is_measured("loss_db"):
        pump = f"bring the pump's gain from {bench.gain_db:.3g} dB to {bench.gain_db + change:.3g} dB"
    if loudest > LOUDEST:
        yield "reading_noise", too_noisy(loudest)
    if bench.gain_spread > _WANDERING:
        yield "gain_spread", f"the feedback's gain wanders by {bench.gain_spread:.0%}; lock the phases better"
    if bench.reach < _WEAKEST:
        yield (
            "feedback_gain",
            f"the feedback is too weak, with {bench.reach:.1%} of the ADC's range in one trip; "
            "give the modulator more light",
        )
    if not bench.has_ring and _held(bench) * _BURSTS > bench.reach:
        yield (
            "feedback_gain",
            f"a word reaches {bench.reach:.0%} of the ADC's range, and with no ring it must carry the whole "
            "amplitude; give the detector more gain",
        )
    if bench.has_ring and not bench.is_measured("ring_gain"):
        yield "ring_gain", "the ring's gain could not be measured; check the pump, and lock the phases better"
    if bench.has_ring and abs(growth) * _BURSTS > bench.reach:
        yield (
            "ring_gain",
            f"the light changes by {growth:+.0%} a trip, which the feedback is too weak to hold; {pump}",
        )
    if bench.feedback_delay and growth > late_limit(bench.feedback_delay) / 2:
        yield (
            "feedback_delay",
            f"the light grows by {growth:.0%} a trip, too fast for a feedback_delay of "
            f"{bench.feedback_delay}; {pump}",
        )
    if bench.droop >= build.formats.share.limit:
        yield (
            "droop",
            f"the detector's AC coupling cuts at {bench.corner:.1%} of the pulse rate; lower its corner",
        )


def _costs(bench: Calibration, build: Config) -> Iterator[Verdict]:
    def cost(limit: str, factor: float, error: float, cause: str) -> Verdict:
        return Verdict(limit, factor * (error / amplitude) ** 2, cause)

    def lacking(feature: str, otherwise: str) -> str:
        return otherwise if build.has(feature) else f"build the core with feature {feature}"

    formats, errors = build.formats, bench.uncertainty
    dimmed = min(held := _held(bench), used_share(bench.depletion, bench.crosstalk, bench.droop))
    amplitude, lost = TYPICAL_AMPLITUDE * dimmed, abs(bench.ring_gain - 1)
    pace = reach_pace(bench.reach / held, bench.ring_gain) * late_pace(bench.feedback_delay, bench.ring_gain)
    of_crosstalk = max(_OF_CROSSTALK, _OF_UNEVEN * lost**2)
    trips = max(
        trips_to_average(bench.reading_noise / dimmed, bench.most_field_noise / dimmed, pace), LEAST_AVERAGE
    )
    trips = trips if build.has("average") else 1
    of_pull = (PULL_WEIGHT / pace) ** 2
    remedy = lacking("average", "more photons in a pulse, or a longer --average, would lower it")
    yield cost("reading_noise", _OF_READING / trips, bench.reading_noise, f"the detector's noise; {remedy}")
    yield cost(
        "field_noise",
        of_pull / max(trips, PULL_WEIGHT / pace),
        bench.field_noise,
        f"the noise in the ring; {remedy}",
    )
    if bench.reading_noise < formats.adc.lsb / 3:  # more noise dithers the steps away
        yield cost("adc_bits", _OF_STEP / pace, formats.adc.lsb, "the ADC's step; it needs more bits")

    yield from _uneven(bench, build)
    codes = math.hypot(bench.dac_offset - round(bench.dac_offset), errors.get("dac_offset", 0.0))
    pull = codes * (not bench.pilot_offset_gain) * formats.dac.lsb * abs(bench.feedback_gain)
    yield cost(
        "dac_offset", of_pull, pull, "what is left of the DAC's offset; it needs more bits or less noise"
    )
    if not build.has("baseline"):
        left = bench.fine_offset * formats.adc.lsb
        yield cost("adc_offset", _OF_READING, left, f"the ADC's offset; {lacking('baseline', '')}")
        tilt = bench.droop * math.sqrt(build.spins * build.dim) * amplitude
        yield cost("droop", of_crosstalk, tilt, f"the detector's AC coupling; {lacking('baseline', '')}")
    else:
        tilt = bench.droop * bench.slots / 2 * errors.get("adc_offset", 0.0) * formats.adc.lsb
        tilt = math.hypot(tilt, errors.get("droop", 0.0) * math.sqrt(build.spins * build.dim) * amplitude)
        yield cost("droop", of_crosstalk, tilt, "the detector's AC coupling; lower its corner")

    left = math.hypot(*bench.crosstalk)
    if build.has("crosstalk"):
        left = math.hypot(core_taps(bench.crosstalk)[2], *errors.get("crosstalk", ()))
    remedy = lacking("crosstalk", "it needs more bandwidth, or a lower pulse rate")
    yield cost("crosstalk", of_crosstalk, left * amplitude, f"the detector's crosstalk; {remedy}")
    remedy = (
        "the pump's depletion; it needs a stronger pump and a shorter crystal, or more gain in the detector"
    )
    yield cost("depletion", _OF_DEPLETION / pace**2, bench.depletion * amplitude**3, remedy)
    if bench.modulator_limit:
        # At rest the word makes up for the ring's gain. The sine's cube differs with a spin's direction.
        drive = lost * amplitude
        cube = drive**3 / (24 * (bench.feedback_gain * bench.modulator_limit) ** 2)
        remedy = "bring the pump nearer to threshold" if bench.has_ring else "give the detector more gain"
        yield cost("modulator_limit", of_pull, cube, f"the modulator's sine; {remedy}")


def _held(bench: Calibration) -> float:
    return held_share(
        bench.reach, abs(bench.feedback_gain) * bench.modulator_limit, bench.ring_gain, vectors=True
    )


def _uneven(bench: Calibration, build: Config) -> Iterator[Verdict]:
    """What the slots and the DAC's filters cost."""
    spread = float(np.std(bench.slot_trims())) * USUAL_FEEDBACK if bench.slot_gains else 0.0
    if build.has("slot_trims"):
        cause = "the noise in the measurement of each slot's gain; it needs more photons in a pulse"
        yield Verdict("slot_gains", _OF_UNEVEN * bench.error("slot_gains") ** 2, cause)
    else:
        cause = f"time slots whose gains differ by {spread:.2%}; build the core with feature slot_trims"
        yield Verdict("slot_gains", _OF_UNEVEN * spread**2, cause)
    if not bench.predistorted:
        remedy = (
            f"it needs a build with the pre-distortion, and {predistortion_cycles(1)} time slots of fibre "
            "for that; --pulses leaves it those"
        )
        # In an even ring the detector's correction undoes it.
        left = spread * math.hypot(*bench.dac_crosstalk)
        yield Verdict("dac_crosstalk", 2 * _OF_UNEVEN * left**2, f"the DAC's crosstalk; {remedy}")
        yield Verdict("dac_droop", _OF_DAC_DROOP * bool(bench.dac_droop), f"the DAC's AC coupling; {remedy}")
