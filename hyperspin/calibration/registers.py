"""A calibration as the registers of a design's own marker, its pre-distortion and its pilots."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from fpga.boards.registers import GAIN_BITS, GAIN_FRACTION
from fpga.boards.timing import spare_slot_times
from fpga.formats import Format
from fpga.spare_slots import DAC_DROOP, DAC_TAPS, OFFSET_RATE, PILOT_SAMPLES, PILOT_TRIPS
from hyperspin.calibration.filters import dac_taps
from hyperspin.calibration.record import Calibration

_TAP = Format("tap", GAIN_BITS, GAIN_FRACTION)
# The time constant with which the DAC's offset is followed. A shorter one lets more noise in, and a longer
# one lags a drift more.
_OFFSET_TRIPS = 256


def predistortion_registers(crosstalk: tuple[float, ...], droop: float, drain_at: int) -> dict[str, int]:
    taps = _TAP.encode(dac_taps(crosstalk), "the DAC's crosstalk").tolist()
    codes = {"dac_droop": int(DAC_DROOP.encode(droop, "the DAC's droop")), "predistorting": 1}
    return {"drain_at": drain_at} | dict(zip(DAC_TAPS, taps, strict=True)) | codes


def _pilots(bench: Calibration) -> dict[str, int]:
    target = round(bench.pilot_light * PILOT_SAMPLES * 2 ** (bench.adc_bits - 1))
    rate = -PILOT_TRIPS / _OFFSET_TRIPS / bench.pilot_offset_gain if bench.pilot_offset_gain else 0.0
    return {
        "pilot_word": min(round(bench.pilot_word * 2 ** (bench.dac_bits - 1)), 2 ** (bench.dac_bits - 1) - 1),
        "pilots_pumped": int(bench.pilots_pumped),
        "pilot_tolerance": min(round(bench.pilot_tolerance * target), 2 ** (bench.adc_bits + 1) - 1),
        "pilot_offset_rate": int(
            np.clip(round(rate * OFFSET_RATE.one), OFFSET_RATE.lowest, OFFSET_RATE.highest)
        ),
        "pilot_target": target,
    }


def all_registers(bench: Calibration, design_features: Collection[str]) -> dict[str, int]:
    """`Calibration.registers` and those of these features. What the bench does not use is switched off."""
    found = bench.registers()
    times = spare_slot_times(bench.period, bench.stride, bench.sample_delay, bench.output_delay)
    drain_at = times.pop("drain_at")
    if "selftest" in design_features:
        found["own_period"] = bench.period * bench.own_marker
    if "predistortion" in design_features:
        found["predistorting"] = 0
    if bench.predistorted:
        found |= predistortion_registers(bench.dac_crosstalk, bench.dac_droop, drain_at)
    if "pilots" in design_features:
        found |= times | _pilots(bench)
    return found
