"""What to change when a run fails or falls short. Only a cause that the declared bench has is named."""

from __future__ import annotations

import math

from cosim.setup.machine import Machine
from hyperspin.presets import Plan
from hyperspin.presets.bench import noise_of, usual_excess
from hyperspin.settings import RULES, Settings

_WRONG_STRENGTH = 0.15  # of the feedback; at 0.3 no Ising optimum is found any more
_WRONG_GROWTH = 0.02  # of the light in one trip, for a cause that the plan does not know
_MUCH_GROWTH = 1.15  # in one trip; the presets' own pumps give up to 1.08
_WANDERING = 0.3  # radians rms, at which the gains swing by a tenth
_SOME_PHOTONS = 100  # times more: the noise is then a tenth
GOOD_DEVIATION = 1e-6  # the δE above which a state that is at rest gets a notice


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
    if faults.mixes_slots and machine.law.correction is None:
        return "the detector mixes the pulses; set correct_detector = true"
    if faults.feedback_delay and not machine.railed:
        return "the feedback is late; use --preset auto, which plans for that"
    return None


def for_the_pump(machine: Machine, *, raise_it: bool) -> str | None:
    """A pump that lets the light grow a little on each trip, if this one is far from that."""
    cavity = machine.cavity
    growth, excess = cavity.keep * cavity.gain, usual_excess(cavity.keep)
    if growth >= 1 if raise_it else growth <= _MUCH_GROWTH:
        return None
    verb = "raise" if raise_it else "lower"
    return f"{verb} --pump-excess to {excess:.2g}, which is gain_db = {(1 + excess) * cavity.loss_db:.3g}"


def for_noise(machine: Machine) -> str:
    """The largest of the noises, and how to lower it."""
    cavity, faults = machine.cavity, machine.cavity.faults
    levels = {
        "lower detector_noise": faults.detector_noise,
        "lower vacuum_noise": faults.vacuum_noise * cavity.gain,
        "lower pump_jitter": faults.pump_jitter * math.log(cavity.gain) * machine.adc_range,
    }
    if faults.photons:
        shot = noise_of(cavity) - math.hypot(*levels.values())
        levels[f"raise photons, to {_SOME_PHOTONS * faults.photons:.0e} or so"] = shot
    return max(levels, key=lambda remedy: levels[remedy])


def for_unrest(plan: Plan, settings: Settings, *, waited: bool) -> str:
    """For a state that has not settled. `waited`: it had all the trips that settling may take."""
    machine = plan.machine
    if cause := misfit(machine) or for_the_pump(machine, raise_it=False):
        return cause
    if plan.dim == 1:
        return "give more --trips or --repeats, or a longer --time-limit"
    if waited and (cause := _steady_error(machine, settings)):
        return cause
    return "give more --trips or a longer --time-limit"


def for_a_floor(plan: Plan, settings: Settings) -> str:
    """For a state that is at rest, and yet not at the bottom of its basin."""
    machine = plan.machine
    if cause := _steady_error(machine, settings):
        return cause
    if not machine.cavity.faults.is_noisy:
        return "the converters' steps limit it; raise adc_bits and dac_bits"
    light = "more light would help too" if settings.calibration else f"or {for_noise(machine)}"
    more = min(max(16 * plan.average, 256), int(RULES["average"].high))
    return f"noise limits it; set average = {more}, {light}"


def _steady_error(machine: Machine, settings: Settings) -> str | None:
    """An error that pulls on the spins in the same way on every trip, so that no average removes it."""
    faults = machine.cavity.faults
    if faults.mixes_slots and machine.law.correction is None:
        return misfit(machine)
    if settings.calibration:
        return None
    offsets = [name for name in ("adc_offset", "dac_offset") if getattr(faults, name)]
    if machine.law.correction is not None:
        offsets = [name for name in offsets if name != "adc_offset"]
    if offsets:
        return f"an offset pulls on every spin; bring {' and '.join(offsets)} to 0, or calibrate the bench"
    if faults.modulator_limit and faults.modulator_limit < machine.dac_range:
        return "the modulator is not linear; raise modulator_limit"
    return None
