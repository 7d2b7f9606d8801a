"""`solve --calibration`: the settings of a model that behaves as the measured bench does."""

from __future__ import annotations

import logging
import math
from contextlib import closing
from dataclasses import fields, replace
from typing import Any

import numpy as np

from cosim.backends import SIMULATED_PORT
from fpga.boards.registers import GAIN_FRACTION
from fpga.config import Config
from fpga.files import at_home
from fpga.host.driver import Driver
from fpga.host.link import Link
from fpga.terms import CORRECTIONS, EARLY_TAPS, FEWEST_DARK_SLOTS, LATE_TAPS
from hyperspin.calibration.guard import check_build
from hyperspin.calibration.record import Calibration, read_calibration
from hyperspin.calibration.timing import check_fibre
from hyperspin.calibration.verdict import GOOD, judge
from hyperspin.errors import CheckFailed, InputError
from hyperspin.ports import open_line
from hyperspin.presets import plan
from hyperspin.problems.problem import Problem
from hyperspin.settings import RULES, Settings
from optics_model.correction import inverse_taps
from optics_model.faults import Faults
from optics_model.medium import depletion

_log = logging.getLogger(__name__)

_ADC_RANGE = 4.0  # any would do: the host knows the light only in codes, and the preset scales to it
_WEAK_INTERACTION = 1e-3
_FEWEST_ROUNDED_BITS = 8  # weights are rounded to a build's bits from these up, which costs a δE of 2e-5
_BENCH = {item.name for item in fields(Faults)} - {"pulse_rate"} | {
    "adc_range", "dac_range", "loss_db", "gain_db", "pump_excess", "output_loss", "tap_ratio", "interaction",
    "adc_delay", "dac_delay",
}  # fmt: skip
# The setting under which a run does without each feature.
_WITHOUT: dict[str, dict[str, Any]] = {
    "chaotic": {"equalizer": "integral"},
    "row_gains": {"row_gains": False},
    "momentum": {"momentum": 0.0},
    "monitor": {"monitor": False},
    "average": {"average": 0},
}


def calibrated(problem: Problem, settings: Settings) -> Settings:
    """What the user left open is chosen for the bench as it was measured, and for the board's build."""
    assert settings.calibration is not None and settings.port is not None
    if declared := sorted(name for name in _BENCH if getattr(settings, name) != getattr(Settings, name)):
        raise InputError(f"{declared[0]} describes a bench, and the calibration does that: leave it out")
    if settings.port == SIMULATED_PORT:
        raise InputError("--port sim is an emulator, which needs no calibration: give sim:BENCH.toml")
    bench = read_calibration(at_home(settings.calibration))
    with closing(open_line(settings.port)) as line:
        driver = Driver(Link(line, settings.port))
        check_build(bench, driver)
    verdict = judge(bench, driver.config)
    if not verdict.works:
        raise CheckFailed(str(verdict))
    if verdict.delta_e > GOOD:
        _log.info("%s", verdict)
    return _for_build(problem, _as_model(bench, driver.config, settings), bench, driver.config)


def _as_model(bench: Calibration, build: Config, settings: Settings) -> Settings:
    """One trip is light′ = ring_gain·light + feedback_gain·word in the model too."""
    most_gain = 10 ** (RULES["gain_db"].high / 20)
    keep = min(max(bench.passive_gain, bench.ring_gain / most_gain * 1.001), bench.ring_gain)
    tap, gain = (
        min(Settings.tap_ratio, max((1 - keep) / 2, 2 * RULES["tap_ratio"].low)),
        bench.ring_gain / keep,
    )
    scale = abs(bench.dac_gain) / 2**GAIN_FRACTION
    crosstalk = bench.crosstalk if build.has("crosstalk") else ()
    early, late, _ = inverse_taps(crosstalk, len(EARLY_TAPS), len(LATE_TAPS))
    # The filter's middle tap is 1, so it changes a pulse's own size a little.
    filtered = 1 + float(np.dot(crosstalk[:1], late[: len(crosstalk[:1])]))
    filtered += float(np.dot(crosstalk[1 : 1 + len(early)], early[: len(crosstalk[1:])]))
    feedback = abs(bench.feedback_gain) * scale * filtered
    dac_range = feedback * _ADC_RANGE * (1 - tap) / (bench.ring_gain * math.sqrt(tap))
    steps = bench.feedback_gain * build.formats.dac.lsb / math.sqrt(12)
    # At a given gain the depletion goes with the square of κL. If none was seen, it is next to none.
    unit = depletion(max(math.log(gain), 1e-3), 1.0, _ADC_RANGE)
    interaction = float(
        np.clip(math.sqrt(bench.depletion / unit), _WEAK_INTERACTION, RULES["interaction"].high)
    )
    rate, restores = settings.pulse_rate or bench.pulse_rate or 1.0, build.has("baseline")
    return replace(
        settings,
        **{
            name: getattr(build, name)
            for name in ("adc_bits", "dac_bits", "word_bits", "equalizer_bits", "rounding")
        },
        interaction=interaction,
        tap_ratio=tap,
        loss_db=-20 * math.log10(keep),
        gain_db=20 * math.log10(gain),
        adc_range=_ADC_RANGE,
        dac_range=dac_range,
        modulator_limit=bench.reach / abs(bench.feedback_gain) / scale * dac_range,
        feedback_delay=bench.feedback_delay,
        detector_noise=bench.reading_noise * _ADC_RANGE,
        vacuum_noise=math.hypot(bench.most_field_noise, steps) * _ADC_RANGE / gain,
        adc_offset=(bench.adc_offset - round(bench.adc_offset))
        * build.formats.adc.lsb
        * _ADC_RANGE
        * restores,
        pulse_rate=rate,
        highpass=bench.corner * rate * restores,
        crosstalk=crosstalk,
    )


def _for_build(problem: Problem, settings: Settings, bench: Calibration, build: Config) -> Settings:
    def short(pulses: int, corrected: bool) -> str | None:
        return check_fibre(build, bench.stride, bench.output_delay, pulses, corrected=corrected)

    def unless_given(**changes: Any) -> Settings:
        free = {
            name: value
            for name, value in changes.items()
            if getattr(settings, name) == getattr(Settings, name)
        }
        return replace(settings, **free)

    wanted = plan(problem, settings)
    n, corrects = wanted.machine.n, settings.correct_detector is not False and build.builds(CORRECTIONS)
    if wanted.machine.weights.bits > build.weight_bits >= _FEWEST_ROUNDED_BITS:
        settings = unless_given(weight_bits=build.weight_bits)
    for feature in sorted(_WITHOUT.keys() - set(build.features)):
        if feature in wanted.machine.config.features:
            _log.info("the build has no feature %s, so the run does without it", feature)
            settings = unless_given(**_WITHOUT[feature])
    ring_dim = plan(problem, settings).machine.law.dim
    may_do_without = ring_dim > wanted.dim and settings.anneal_from is None
    if may_do_without and (ring_dim > build.dim or short(n * ring_dim, corrects)):
        _log.info("the build or the ring has no room for a further component, so none is annealed away")
        settings, ring_dim = replace(settings, anneal_from=wanted.dim), wanted.dim
    # What the build cannot hold at all is refused when it is loaded, with a build that would do.
    if n <= build.spins and ring_dim <= build.dim and (cause := short(n * ring_dim, corrects)):
        raise CheckFailed(cause)
    dark_slots = bench.slots - n * ring_dim
    if corrects and FEWEST_DARK_SLOTS <= dark_slots <= RULES["dark_slots"].high:
        return replace(settings, dark_slots=dark_slots, correct_detector=True)
    return unless_given(correct_detector=False)
