"""`--calibration`: the hardware that a plan must fit, with a model of the measured bench."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cosim.backends import SIMULATED_PORT
from fpga.config import Config
from fpga.files import at_home
from fpga.sizes import ARITHMETIC
from fpga.spare_slots import DRAIN_PLACE
from fpga.terms import CORRECTIONS, FEATURES
from hyperspin.calibration.guard import check_build
from hyperspin.calibration.record import Calibration, read_calibration
from hyperspin.calibration.timing import check_fibre
from hyperspin.calibration.verdict import judge
from hyperspin.errors import CheckFailed, InputError
from hyperspin.ports import driver_on
from hyperspin.presets import Plan
from hyperspin.presets.bench import GOOD_DEVIATION, core_taps
from hyperspin.presets.hardware import BuildFor, BuildLimits, Hardware, Limit, sequenced, without_annealing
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


def calibrated_hardware(request: Settings) -> Hardware:
    """The bench as it was measured, with the board's build. Without a board, a model stands in for both."""
    assert request.calibration is not None
    if declared := sorted(name for name in _BENCH if getattr(request, name) != request.default(name)):
        raise InputError(f"{declared[0]} describes a bench, and the calibration does that: leave it out")
    if request.port == SIMULATED_PORT:
        raise InputError("--port sim is an emulator, which needs no calibration: give sim:BENCH.toml")
    bench = read_calibration(at_home(request.calibration))
    if request.port is None:
        build = _standing_in(bench, request)
    else:
        with driver_on(request.port) as driver:
            check_build(bench, driver)
        build = driver.config
    verdict = judge(bench, build)
    if not verdict.works:
        raise CheckFailed(str(verdict))
    if verdict.delta_e > GOOD_DEVIATION:
        _log.info("%s", verdict)
    model = _model(bench, build, request)
    if request.port is not None:
        limits = (*BuildLimits(lambda _: build).sparing, *_Ring(bench, lambda _: build).limits)
        return Hardware(model, (*limits, sequenced(lambda: driver.options.shots)))
    if not bench.has_ring:  # a sine that only stands for the DAC's rails would bend the whole amplitude
        model["modulator_limit"] *= bench.modulator_limit / min(bench.modulator_limit or 1.0, 1.0)
    if request.is_open("start_field"):  # real light starts from one trip's noise; a uniform draw is √3 wide
        model["start_field"] = math.sqrt(3) * model["vacuum_noise"]
    return Hardware(model, _Ring(bench, _quickest_build).limits)


def _standing_in(bench: Calibration, request: Settings) -> Config:
    """A build with the bench's converters and every feature. Its size has no say in the model."""
    converters: dict[str, Any] = {"adc_bits": bench.adc_bits, "dac_bits": bench.dac_bits}
    for name, bits in converters.items():
        if name in request.given and getattr(request, name) != bits:
            raise InputError(
                f"{name} is {getattr(request, name)}, and the calibration has {bits}: leave it out"
            )
    widths = {name: getattr(request, name) for name in ARITHMETIC} | converters
    return Config(1, 1, features=FEATURES, **widths)


def _quickest_build(draft: Plan) -> Config:
    """With no more than the draft needs, so that a model's ring refuses only what every board's would."""
    machine = draft.machine
    return replace(machine.config, features=(*machine.program.features, *CORRECTIONS.split(" or ")))


def _model(bench: Calibration, build: Config, settings: Settings) -> dict[str, Any]:
    """Its parameters. One trip is light′ = ring_gain·light + feedback_gain·word in the model too."""
    most_gain = 10 ** (RULES["gain_db"].high / 20)
    keep = min(max(bench.passive_gain, bench.ring_gain / most_gain * _INSIDE), bench.ring_gain)
    gain = bench.ring_gain / keep
    # The host cannot know b. Any will do with which the couplers lose no more than the ring does.
    tap = float(np.clip((1 - keep) / 2, 2 * RULES["tap_ratio"].low, Settings.tap_ratio))
    tap = tap if bench.has_ring else 1 - keep * _INSIDE  # no ring is one whose couplers take nearly all
    scale = abs(bench.dac_factor)
    crosstalk = bench.crosstalk if build.has("crosstalk") else ()
    feedback = abs(bench.feedback_gain) * scale * _filter_gain(crosstalk)
    dac_range = feedback * _ADC_RANGE * (1 - tap) / (bench.ring_gain * math.sqrt(tap))
    steps = bench.feedback_gain * build.formats.dac.lsb / math.sqrt(12)
    # At a given gain the depletion goes with (κL)².
    unit = depletion(max(math.log(gain), _LEAST_EXPONENT), 1.0, _ADC_RANGE)
    interaction = np.clip(math.sqrt(bench.depletion / unit), _WEAK_INTERACTION, RULES["interaction"].high)
    rate, restores = settings.pulse_rate or bench.pulse_rate or 1.0, build.has("baseline")
    return {
        **{name: getattr(build, name) for name in ARITHMETIC},
        "interaction": float(interaction),
        "tap_ratio": tap,
        "loss_db": -20 * math.log10(keep),
        "gain_db": 20 * math.log10(gain),
        "adc_range": _ADC_RANGE,
        "dac_range": dac_range,
        "modulator_limit": bench.reach / abs(bench.feedback_gain) / scale * dac_range,
        "feedback_delay": bench.feedback_delay,
        "detector_noise": bench.reading_noise * _ADC_RANGE,
        "vacuum_noise": math.hypot(bench.most_field_noise, steps) * _ADC_RANGE / gain,
        "adc_offset": bench.fine_offset * build.formats.adc.lsb * _ADC_RANGE * restores,
        "pulse_rate": rate,
        "highpass": bench.corner * rate * restores,
        "crosstalk": crosstalk,
    }


def _filter_gain(crosstalk: tuple[float, ...]) -> float:
    """The filter's middle tap is 1, so with the detector it changes a pulse's own size a little."""
    early, late, _ = core_taps(crosstalk)
    opposite = (late[0], *early)  # the tap that brings each share back into its pulse's slot
    return 1 + float(sum(share * tap for share, tap in zip(crosstalk, opposite, strict=False)))


@dataclass(frozen=True)
class _Ring:
    """The limits of the fibre: it bounds the pulses, and the slots that they leave are dark."""

    bench: Calibration
    build: BuildFor

    @property
    def limits(self) -> tuple[Limit, ...]:
        return self.components, self.dark_slots

    def components(self, draft: Plan) -> Mapping[str, Any]:
        return without_annealing(draft, "the ring") if self._fits_build(draft) and self._short(draft) else {}

    def dark_slots(self, draft: Plan) -> Mapping[str, Any]:
        bench, settings, machine = self.bench, draft.settings, draft.machine
        beat, corrects = self.build(draft).pulses_per_clock, self._corrects(draft)
        if not self._fits_build(draft):
            # Loading refuses it, with a build that would do. Its dark slots must not be the cause.
            return {"pulses_per_clock": beat} if settings.is_open("pulses_per_clock") else {}
        if cause := self._short(draft):
            raise CheckFailed(cause)
        dark_slots, most = bench.slots - machine.pulses, RULES["dark_slots"].high
        obstacle = None
        if dark_slots > most:
            obstacle = (
                f"this problem leaves {dark_slots:,} slots of the ring dark, and the core undoes a detector "
                f"over {most:,} at most"
            )
        elif bench.slots % beat:
            obstacle = (
                f"the ring has {bench.slots:,} time slots, and at {beat} pulses a clock the core undoes a "
                f"detector only over a multiple of {beat}"
            )
        if corrects and not obstacle:  # the feedback's latency alone leaves more than the fewest
            return {"dark_slots": dark_slots, "correct_detector": True}
        if corrects and (bench.droop or bench.crosstalk or settings.correct_detector):
            raise InputError(f"{obstacle}: set correct_detector = false")
        return {"correct_detector": False} if settings.is_open("correct_detector") else {}

    def _fits_build(self, draft: Plan) -> bool:
        build = self.build(draft)
        return draft.machine.fits_rows(build) and draft.machine.law.dim <= build.dim

    def _corrects(self, draft: Plan) -> bool:
        return draft.settings.correct_detector is not False and self.build(draft).builds(CORRECTIONS)

    def _short(self, draft: Plan) -> str | None:
        machine, build, bench = draft.machine, self.build(draft), self.bench
        if bench.dac_droop and bench.predistorted and machine.pulses + DRAIN_PLACE > bench.slots:
            return f"too little fibre: an AC-coupled DAC needs {DRAIN_PLACE} dark slots after the pulses"
        return check_fibre(
            build, bench.stride, bench.output_delay, machine.pulses,
            corrected=self._corrects(draft), extra_clocks=machine.extra_clocks(build),
        )  # fmt: skip
