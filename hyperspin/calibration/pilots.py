"""What the pilots of a calibrated bench show, so that the chip can hold them there."""

from __future__ import annotations

import math
from itertools import islice
from typing import Any

import numpy as np

from cosim.board.pilot_watch import LINGER
from fpga.host.driver import Driver
from fpga.host.pilots import pilot_readings
from fpga.spare_slots import PILOT_GAP, PILOT_PLACE, PILOT_SAMPLES
from hyperspin.calibration.probe import SIGNIFICANT
from hyperspin.calibration.record import Calibration, dark_trips
from hyperspin.calibration.registers import all_registers
from hyperspin.calibration.timing import MAD_TO_SIGMA

_LIGHT = 0.125  # of the ADC's range, for which the chip's pace of following is made
_MOST_WORD = 0.4  # of what the DAC and the modulator pass whole, so that the chip can double it
_MOST_KEPT = 0.9  # of its light, by a pilot over a pumped trip and the next: with more it may run away
_READINGS = 15  # which span some 300 trips, so that their median outlasts a short loss of the lock
_OFFSET_LIGHT = 0.02  # of the ADC's range, that a trial offset gives without the pump
# The change of their level that is tolerated, at least and at most. Between them it follows the bench's own
# noise and wander, in standard deviations.
LEAST_CHANGE, MOST_CHANGE, DEVIATIONS = 0.1, 0.5, 4.0


def has_pilots(driver: Driver, bench: Calibration, pulses: int) -> bool:
    """The build has them, and so many pulses leave them room in the ring."""
    return driver.options.pilots and pulses + PILOT_GAP + PILOT_PLACE <= bench.slots


def _sums(driver: Driver, trips: int) -> tuple[np.ndarray, np.ndarray]:
    """The medians of the level, the imbalance and the contrast after so many trips, and their noise."""
    driver.write(clear=1)
    readings = islice(pilot_readings(driver, LINGER, trips), _READINGS)
    sums = np.array([(each.level, each.imbalance, each.contrast) for each in readings])
    middle = np.median(sums, axis=0)
    return middle, MAD_TO_SIGMA * np.median(np.abs(sums - middle), axis=0)


def measure_pilots(driver: Driver, bench: Calibration, most_word: float, *, pumped: bool) -> dict[str, Any]:
    """The pilots' keys of the calibration, or none if they cannot be seen. It sets the board up for `bench`.

    most_word: the largest that the DAC and the modulator pass whole.
    """
    keep, formats = bench.passive_gain, driver.config.formats
    medium = bench.ring_gain / keep
    pumped = pumped and bench.has_ring and keep * bench.ring_gain <= _MOST_KEPT
    steady, medium = abs(bench.feedback_gain) / medium / (1 - keep), medium if pumped else 1.0
    # The mean over a pumped trip and the next.
    light = steady * (1 - keep) * (medium * (1 + 2 * keep) + 1) / 2 / (1 - medium * keep**2)
    word = min(_LIGHT / light, _MOST_WORD * most_word) / abs(bench.dac_factor)
    code = int(np.clip(round(word * formats.dac.one), 1, formats.dac.highest))
    driver.write(**all_registers(bench, driver.design_features))
    driver.write(pilot_word=code, pilots_pumped=int(pumped))
    trips = 2 * dark_trips(keep * math.sqrt(medium), most=math.inf) + bench.feedback_delay
    (level, imbalance, contrast), noise = _sums(driver, trips)
    if not level * MOST_CHANGE > SIGNIFICANT * noise.max():
        return {}
    change = max(LEAST_CHANGE, DEVIATIONS * bench.gain_spread, SIGNIFICANT * noise.max() / level)
    found = {"pilot_word": code * formats.dac.lsb, "pilot_light": level * formats.adc.lsb / PILOT_SAMPLES}
    found |= {"pilot_tolerance": min(change, MOST_CHANGE)}
    if pumped:
        found["pilot_contrast"] = contrast / level
    if pumped and not bench.dac_droop:  # which lets no offset pass
        zero = round(bench.dac_offset)
        step = max(round(min(_OFFSET_LIGHT / steady, 0.1) * formats.dac.one), 1)
        step *= -1 if zero > 0 else 1
        driver.write(dac_offset=zero + step)
        moved = _sums(driver, trips)[0][1] - imbalance
        found["pilot_offset_gain"] = moved / step * (abs(moved) > SIGNIFICANT * noise[1])
    return {name: float(value) for name, value in found.items()} | {"pilots_pumped": bool(pumped)}
