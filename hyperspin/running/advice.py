"""What to change when a run fails or falls short.

A cause is named only if the bench has it, and in a size that can explain the symptom. Otherwise the advice
says that the cause is unknown. It names no setting that the same run would refuse.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.setup.machine import Machine
from fpga.sizes import SIZES
from hyperspin.presets import Plan
from hyperspin.presets.bench import TYPICAL_AMPLITUDE, is_ideal, noises_of, noisy_deviation
from hyperspin.presets.remedies import for_a_weak_pump, for_overrides, for_the_pump
from hyperspin.settings import RULES, Settings
from optics_model.medium import depletion

UNKNOWN = "the cause is unknown"
_WRONG_STRENGTH = 0.15  # of the feedback; at 0.3 no Ising optimum is found any more
_WRONG_GROWTH = 0.02  # of the light in one trip, for a cause that the plan does not know
_WANDERING = 0.3  # radians rms, at which the gains swing by a tenth
# Of the medium's gain at full scale. The first costs a δE near 1e-6. The second, a tenth of the default's,
# can still hold the soft modes of a long chain aside; `_DIMMING` times less light ends that.
_DEPLETED, _SLIGHTLY_DEPLETED, _DIMMING = 5e-3, 2.5e-5, 100
_SOME_PHOTONS = 100  # times more: the noise is then a tenth
_MANY_COMPONENTS = 7  # under `chaotic`, a ring graph comes to rest at D = 6 and diverges at D = 8
_SOME_ARE_DARK = 1.0  # a heterogeneity: the amplitudes differ by more than their mean
_LONGER, _FEWEST_AVERAGED = 16, 256  # a longer average, as advice: so many times, and so many trips at least
_SPREAD = 4.0  # by which a graph's δE may exceed the square of the error that causes it
_STEADY_FAULTS = {
    ("offset_drift",): "a drifting offset pulls on every spin",
    ("dac_highpass", "dac_crosstalk"): "the filters after the DAC mix the pulses",
    ("slot_gain_spread", "slot_feedback_spread"): "uneven time slots favour one component of each spin",
}


def misfit(machine: Machine) -> str | None:
    """The first way in which the bench is not what the feedback counts on, with its remedy."""
    faults = machine.cavity.faults
    factors = {
        "injection_phase": math.cos(faults.injection_phase),
        "lo_phase": math.cos(faults.lo_phase),
        "dac_gain_error": 1 + faults.dac_gain_error,
        "adc_gain_error": 1 + faults.adc_gain_error,
    }
    strength = math.prod(factors.values())
    if abs(strength - 1) > _WRONG_STRENGTH:
        names = " and ".join(name for name, factor in factors.items() if abs(factor - 1) > _WRONG_GROWTH)
        how = "inverted" if strength < 0 else f"{strength:.2g} times what the plan counts on"
        return f"the feedback is {how}; bring {names} to 0, or calibrate the bench"
    if 1 - math.cos(faults.cavity_phase) > _WRONG_GROWTH:
        return "the ring's phase costs gain; bring cavity_phase to 0, or calibrate the bench"
    if faults.phase_drift >= _WANDERING:
        return "the phases wander; lower phase_drift"
    if faults.lock_loss:
        return "the feedback is inverted while the lock is lost; bring lock_loss to 0"
    if faults.feedback_drift > _WRONG_STRENGTH:
        return "the feedback's gain drifts; lower feedback_drift"
    if faults.mixes_slots and machine.law.correction is None:
        return "the detector mixes the pulses; set correct_detector = true"
    if faults.feedback_delay and not machine.railed:
        return "the feedback is late; use --preset auto, which plans for that"
    return None


def for_bursts(machine: Machine) -> str | None:
    """The rails bound each component alone, so a burst's S² grows with D, until the saturation overshoots."""
    law = machine.law
    is_chaotic = any(phase.equalizer == "chaotic" for phase in law.phases)
    if not (is_chaotic and machine.railed and law.dim >= _MANY_COMPONENTS):
        return None
    return f"equalizer chaotic is for Ising spins, and bursts of {law.dim} components can last; use integral"


def for_the_request(machine: Machine, settings: Settings, *, is_dark: bool) -> str | None:
    """For light that died, or else ran wild, where the user has set what a preset would have."""
    if settings.schedule is not None and not is_dark:
        return "lower the schedule's gain, coupling, momentum or rate"
    if settings.schedule is not None:
        seed = "" if machine.cavity.faults.is_noisy else ", or give the light vacuum_noise to grow from"
        return f"end the schedule further above threshold{seed}; an Experiment reads any light"
    is_measured = settings.calibration is not None or (settings.photons and settings.adc_range)
    if settings.is_tuned and is_measured and "saturation" in settings.given and not is_dark:
        return "leave saturation out, so that the light is scaled to the ADC's range"
    return None


def for_the_light(
    machine: Machine, settings: Settings, own_parts: Collection[str], *, is_dark: bool, is_noise: bool
) -> str:
    """For light that is no answer. is_dark: it died, or else it ran wild. is_noise: noise can explain it."""
    pump = for_the_pump(machine, settings, raise_it=is_dark or is_noise)
    known = (
        misfit(machine)
        or for_the_request(machine, settings, is_dark=is_dark)
        or pump
        or (for_noise(machine, settings) if is_noise else None)
        or (None if is_dark else for_bursts(machine))
    )
    if known:
        return known
    if settings.is_tuned or own_parts:
        return _unknown(settings, own_parts)
    if is_dark:
        guesses = ["raise --pump-excess"] * (settings.calibration is None) + ["lower top_eigenvalue"]
    else:
        guesses = ["lower top_eigenvalue or equalizer_rate"]
        guesses += ["lower --pump-excess", "widen adc_range and dac_range"] * (settings.calibration is None)
    return f"{UNKNOWN}; try to {', or '.join(guesses)}"


def _unknown(settings: Settings, own_parts: Collection[str] = ()) -> str:
    """With the likeliest place to look."""
    if own_parts:
        own = " and ".join(own_parts)
        return f"{UNKNOWN}, since the plan knows nothing of your own {own}; compare a run with ours"
    if overrides := for_overrides(settings):
        return f"{UNKNOWN}; try to {overrides}"
    if settings.calibration is not None:
        return f"{UNKNOWN}; 'hyperspin calibrate' names the bench's limit"
    if settings.preset != "auto":
        return f"{UNKNOWN}; try --preset auto"
    return UNKNOWN + "; if the light is real, calibrate the bench" * settings.is_on_a_board


def for_the_bench(machine: Machine, settings: Settings) -> str | None:
    """A cause of unrest that more trips would not mend."""
    return (
        misfit(machine)
        or for_the_pump(machine, settings, raise_it=False)
        or for_a_weak_pump(machine, settings)
    )


def for_a_spread(plan: Plan, settings: Settings, heterogeneity: float) -> str:
    """For amplitudes that an equalizer has left unequal. Only the pump brings back a spin that is dark."""
    machine = plan.machine
    pump = for_the_pump(machine, settings, raise_it=True) if heterogeneity > _SOME_ARE_DARK else None
    own = _unknown(settings, plan.own_parts) if plan.own_parts else None
    return for_the_bench(machine, settings) or pump or own or "give more --trips, or lower equalizer_rate"


def for_noise(machine: Machine, settings: Settings) -> str:
    """The largest of the noises, and how to lower it."""
    if settings.calibration is not None:
        return "give a pulse more photons, and calibrate again"
    cavity, faults = machine.cavity, machine.cavity.faults
    remedies = {
        "detector_noise": "lower detector_noise",
        "vacuum_noise": "lower vacuum_noise",
        "pump_jitter": "lower pump_jitter",
        "photons": f"raise photons, to {_SOME_PHOTONS * faults.photons:.0e} or so",
    }

    def cost(name: str) -> float:
        others: dict[str, Any] = dict.fromkeys(remedies.keys() - {name}, 0.0)
        alone = replace(cavity, faults=replace(faults, **others))
        return noisy_deviation(*noises_of(alone, machine.adc_range), pace=1.0)

    return remedies[max(remedies, key=cost)]


def for_rounding(machine: Machine, settings: Settings) -> str:
    most, bits = SIZES["weight_bits"].highest, machine.weights.bits
    if bits == most:
        return f"the weights span more than the core's {most} bits; make the largest of them smaller"
    remedy = f"build it with --weight-bits {most}" if settings.is_on_a_board else f"set weight_bits = {most}"
    return f"the core's weights are rounded to {bits} bits; {remedy}"


def for_unrest(plan: Plan, settings: Settings, *, waited: bool) -> str:
    """For a state that has not settled. `waited`: it had all the trips that settling may take."""
    if cause := for_the_bench(plan.machine, settings):
        return cause
    if plan.dim == 1:
        return "give more --trips or --repeats, or a longer --time-limit"
    if not waited:
        own = f", unless your own {' and '.join(plan.own_parts)} is the cause" * plan.has_own_parts
        return f"give more --trips or a longer --time-limit{own}"
    return (
        _steady_error(plan, settings) or _for_soft_modes(plan, settings) or _unknown(settings, plan.own_parts)
    )


def for_a_shortfall(plan: Plan, settings: Settings, deviation: float, *, is_rounding: bool) -> str:
    """For a state that stands still away from a minimum, and `deviation` or more above it."""
    machine = plan.machine
    if is_rounding or (machine.weights.vanished and not settings.backend_kind.has_converters):
        return for_rounding(machine, settings)  # `float` takes its row gains from the rounded weights too
    if machine.initial and not (machine.initial.noise or machine.cavity.faults.is_noisy or plan.own_parts):
        return "without noise a start may stay on a saddle; use --preset auto, which adds some"
    return (
        _limit(plan, settings, deviation)
        or _for_soft_modes(plan, settings)
        or _unknown(settings, plan.own_parts)
    )


def for_a_floor(plan: Plan, settings: Settings, deviation: float) -> str:
    """For a state that is at a minimum, and yet `deviation` above its bottom."""
    return _limit(plan, settings, deviation) or _unknown(settings, plan.own_parts)


def _limit(plan: Plan, settings: Settings, deviation: float) -> str | None:
    machine = plan.machine
    noisy = noisy_deviation(*noises_of(machine.cavity, machine.adc_range), plan.pace)
    if deviation < _SPREAD * noisy / max(plan.average, 1):
        more = min(max(_LONGER * plan.average, _FEWEST_AVERAGED), int(RULES["average"].high))
        fits = plan.settles or more <= machine.law.phases[-1].trips // 2
        longer = f"set average = {more}, or " * (more > plan.average and fits)
        return misfit(machine) or f"noise limits it; {longer}{for_noise(machine, settings)}"
    steady = for_the_bench(machine, settings) or _steady_error(plan, settings)
    return steady or _coarse_steps(plan, settings, deviation)


def _coarse_steps(plan: Plan, settings: Settings, deviation: float) -> str | None:
    machine = plan.machine
    steps = {"adc_bits": machine.adc.lsb, "dac_bits": 2 * machine.cavity.inject * machine.dac.lsb}
    errors = {
        name: step / (TYPICAL_AMPLITUDE * machine.adc_range * plan.pace) for name, step in steps.items()
    }
    bits = {
        name: SIZES[name].highest
        for name, error in errors.items()
        if _SPREAD * error**2 > deviation and getattr(machine.config, name) < SIZES[name].highest
    }
    if not bits or not settings.backend_kind.has_converters:
        return None
    if settings.is_on_a_board or settings.calibration is not None:
        return f"the converters' steps limit it; the board needs more {' and '.join(bits)}"
    return f"the converters' steps limit it; set {' and '.join(f'{n} = {most}' for n, most in bits.items())}"


def _steady_error(plan: Plan, settings: Settings) -> str | None:
    """An error that pulls on the spins in the same way on every trip, so that no average removes it."""
    machine = plan.machine
    faults, law = machine.cavity.faults, machine.law
    if law.watched < law.kept:
        return "the equalizer leaves some components unequal; leave watched out"
    if law.phases[-1].equalizer == "none":
        where = " in the schedule's last phase" * (settings.schedule is not None)
        return f"unequal amplitudes change the couplings; set equalizer = 'integral'{where}"
    if settings.calibration:
        return None
    offsets = [name for name in ("adc_offset", "dac_offset") if getattr(faults, name)]
    if law.correction is not None:
        offsets = [name for name in offsets if name != "adc_offset"]
    if offsets:
        return f"an offset pulls on every spin; bring {' and '.join(offsets)} to 0, or calibrate the bench"
    for names, effect in _STEADY_FAULTS.items():
        if present := [name for name in names if np.any(getattr(faults, name))]:
            return f"{effect}; bring {' and '.join(present)} to 0"
    if faults.modulator_limit and faults.modulator_limit < machine.dac_range:
        return "the modulator is not linear; raise modulator_limit"
    if _depletion(machine) > _DEPLETED:
        return "the pump's depletion turns the spins; lower interaction, or raise saturation"
    return None


def _for_soft_modes(plan: Plan, settings: Settings) -> str | None:
    """Where nothing else is amiss, and dimmer light costs nothing."""
    machine = plan.machine
    is_free = settings.is_tuned and is_ideal(settings) and not (plan.own_parts or settings.is_on_a_board)
    if not is_free or for_overrides(settings) or _depletion(machine) < _SLIGHTLY_DEPLETED:
        return None
    saturation = _DIMMING * machine.law.saturation
    return f"the pump's depletion most likely holds a soft mode aside; set saturation = {saturation:g}"


def _depletion(machine: Machine) -> float:
    return depletion(machine.cavity.pump, machine.cavity.interaction, machine.adc_range)
