"""`solve --calibration`: the settings of a model that behaves as the measured bench does."""

from __future__ import annotations

import logging
import math
from dataclasses import fields, replace

import numpy as np

from cosim.backends import SIMULATED_PORT
from cosim.setup.machine import Machine
from fpga.boards.registers import GAIN_FRACTION
from fpga.config import Config
from fpga.files import at_home
from fpga.sizes import ARITHMETIC
from fpga.terms import CORRECTIONS
from hyperspin.calibration.guard import check_build
from hyperspin.calibration.record import Calibration, read_calibration
from hyperspin.calibration.timing import check_fibre
from hyperspin.calibration.verdict import judge
from hyperspin.errors import CheckFailed, InputError
from hyperspin.ports import driver_on
from hyperspin.presets import plan
from hyperspin.presets.bench import GOOD_DEVIATION, core_taps
from hyperspin.presets.planning import within_build, without_annealing
from hyperspin.problems.problem import Problem
from hyperspin.settings import RULES, Settings
from optics_model.faults import Faults
from optics_model.medium import depletion

_log = logging.getLogger(__name__)

_ADC_RANGE = 4.0  # any would do: the host knows the light only in codes, and the preset scales to it
_WEAK_INTERACTION = 1e-3  # κL where no depletion was seen: it then costs under 1e-4 of the gain
_LEAST_EXPONENT = 1e-3  # κL·h of a medium that shows no gain: the depletion's formula divides by it
_INSIDE = 1.001  # keeps the model's gain_db within its range, whatever the logarithm's rounding
_BENCH = {item.name for item in fields(Faults)} - {"pulse_rate"} | {
    "adc_range", "dac_range", "loss_db", "gain_db", "pump_excess", "output_loss", "tap_ratio", "interaction",
    "adc_delay", "dac_delay",
}  # fmt: skip


def calibrated(problem: Problem, settings: Settings) -> Settings:
    """What the user left open is chosen for the bench as it was measured, and for the board's build."""
    assert settings.calibration is not None and settings.port is not None
    if declared := sorted(name for name in _BENCH if getattr(settings, name) != settings.default(name)):
        raise InputError(f"{declared[0]} describes a bench, and the calibration does that: leave it out")
    if settings.port == SIMULATED_PORT:
        raise InputError("--port sim is an emulator, which needs no calibration: give sim:BENCH.toml")
    bench = read_calibration(at_home(settings.calibration))
    with driver_on(settings.port) as driver:
        check_build(bench, driver)
    verdict = judge(bench, driver.config)
    if not verdict.works:
        raise CheckFailed(str(verdict))
    if verdict.delta_e > GOOD_DEVIATION:
        _log.info("%s", verdict)
    build = driver.config
    settings = within_build(problem, _as_model(bench, build, settings), lambda: build, sparing=True)
    return _for_ring(problem, settings, bench, build)


def _as_model(bench: Calibration, build: Config, settings: Settings) -> Settings:
    """One trip is light′ = ring_gain·light + feedback_gain·word in the model too."""
    most_gain = 10 ** (RULES["gain_db"].high / 20)
    keep = min(max(bench.passive_gain, bench.ring_gain / most_gain * _INSIDE), bench.ring_gain)
    gain = bench.ring_gain / keep
    # The host cannot know b. Any will do with which the couplers lose no more than the ring does.
    tap = float(np.clip((1 - keep) / 2, 2 * RULES["tap_ratio"].low, Settings.tap_ratio))
    scale = abs(bench.dac_gain) / 2**GAIN_FRACTION
    crosstalk = bench.crosstalk if build.has("crosstalk") else ()
    feedback = abs(bench.feedback_gain) * scale * _filter_gain(crosstalk)
    dac_range = feedback * _ADC_RANGE * (1 - tap) / (bench.ring_gain * math.sqrt(tap))
    steps = bench.feedback_gain * build.formats.dac.lsb / math.sqrt(12)
    # At a given gain the depletion goes with (κL)².
    unit = depletion(max(math.log(gain), _LEAST_EXPONENT), 1.0, _ADC_RANGE)
    interaction = np.clip(math.sqrt(bench.depletion / unit), _WEAK_INTERACTION, RULES["interaction"].high)
    rate, restores = settings.pulse_rate or bench.pulse_rate or 1.0, build.has("baseline")
    return replace(
        settings,
        **{name: getattr(build, name) for name in ARITHMETIC},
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
        adc_offset=bench.fine_offset * build.formats.adc.lsb * _ADC_RANGE * restores,
        pulse_rate=rate,
        highpass=bench.corner * rate * restores,
        crosstalk=crosstalk,
    )


def _filter_gain(crosstalk: tuple[float, ...]) -> float:
    """The filter's middle tap is 1, so with the detector it changes a pulse's own size a little."""
    early, late, _ = core_taps(crosstalk)
    opposite = (late[0], *early)  # the tap that brings each share back into its pulse's slot
    return 1 + float(sum(share * tap for share, tap in zip(crosstalk, opposite, strict=False)))


def _for_ring(problem: Problem, settings: Settings, bench: Calibration, build: Config) -> Settings:
    """The fibre bounds the pulses, and the slots that they leave are dark."""
    corrects = settings.correct_detector is not False and build.builds(CORRECTIONS)

    def short(machine: Machine) -> str | None:
        pulses, extra = machine.n * machine.law.dim, machine.extra_clocks(build)
        return check_fibre(
            build, bench.stride, bench.output_delay, pulses, corrected=corrects, extra_clocks=extra
        )

    machine = plan(problem, settings).machine
    if not machine.fits_rows(build) or machine.law.dim > build.dim:
        # It is refused when it is loaded, with a build that would do. Its dark slots must not be the cause.
        return settings.unless_given(pulses_per_clock=build.pulses_per_clock)
    if short(machine):
        settings = without_annealing(settings, machine.law, "the ring")
        machine = plan(problem, settings).machine
    if cause := short(machine):
        raise CheckFailed(cause)

    dark_slots, most = bench.slots - machine.n * machine.law.dim, RULES["dark_slots"].high
    obstacle = None
    if dark_slots > most:
        obstacle = (
            f"this problem leaves {dark_slots:,} slots of the ring dark, and the core undoes a detector over "
            f"{most:,} at most"
        )
    elif bench.slots % build.pulses_per_clock:
        obstacle = (
            f"the ring has {bench.slots:,} time slots, and at {build.pulses_per_clock} pulses a clock the "
            f"core undoes a detector only over a multiple of {build.pulses_per_clock}"
        )
    if corrects and not obstacle:  # the feedback's latency alone leaves more than the fewest
        return replace(settings, dark_slots=dark_slots, correct_detector=True)
    if corrects and (bench.droop or bench.crosstalk or settings.correct_detector):
        raise InputError(f"{obstacle}: set correct_detector = false")
    return settings.unless_given(correct_detector=False)
