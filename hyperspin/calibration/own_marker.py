"""The period of the design's own marker: the ring's, or with no ring the shortest that will do."""

from __future__ import annotations

import numpy as np

from fpga.boards.registers import CAPTURED_DARK, captured
from fpga.boards.timing import predistortion_cycles, shortest_output_delay
from fpga.gateware.timing import most_extra_clocks
from fpga.host.driver import Driver
from fpga.terms import CORRECTIONS
from hyperspin.calibration.probe import SIGNIFICANT, Ping, Probe
from hyperspin.calibration.timing import FAINTEST_RING, MAD_TO_SIGMA, no_light
from hyperspin.errors import CheckFailed, InputError
from optics_model.couplings import Floats

# Trial periods, in beats. Each shows a delay only as a remainder. They have no common factor, so any two
# tell it whole, and two more make up for an echo that hides behind another.
_TRIALS = (256, 255, 253, 251)
_TRIPS = 64  # of a ping
_LONGEST = _TRIALS[-1] * (_TRIPS - 2)  # time slots that such a ping's echoes can span
_WORD = 0.5  # of the DAC's range: short of the first zero of any modulator's sine that could serve
_BEFORE, _AFTER = 4, 24  # slots around an echo that its crosstalk fills. No ring is as short.


def set_own_period(driver: Driver, period: int) -> None:
    """By way of 0, so that the design forgets the period that it had."""
    driver.write(own_period=0)
    driver.write(own_period=period)


def _folded(probe: Probe, slots: int, stride: int, word: float) -> Floats:
    """The size of the echoes of one word, at each remainder of their delay by `slots`."""
    width, found = min(captured(probe.driver.config), slots), np.zeros(slots)
    set_own_period(probe.driver, slots * stride)
    for first in range(0, slots, width):
        shift = min(first, slots - width)
        probe.driver.write(output_delay=(slots - shift) * stride)
        readings = probe.response(Ping(_TRIPS, 1, width - 1), word)
        found[shift : shift + width] = np.abs(readings - np.median(readings))
    return found


def _delays(probe: Probe, stride: int) -> tuple[int, int]:
    """In slots: from a word to its echo, and from there to the next echo, or 0 if there is none."""
    trials = [beats * probe.driver.config.pulses_per_clock for beats in _TRIALS]
    folds, _ = probe.unclipped(lambda word: [_folded(probe, slots, stride, word) for slots in trials], _WORD)
    noise = max(MAD_TO_SIGMA * float(np.median(np.concatenate(folds))), probe.adc.lsb / 2)
    lags = np.arange(_LONGEST)
    echoes = np.min([fold[lags % len(fold)] for fold in folds], axis=0)
    if (peak := echoes.max()) < SIGNIFICANT * noise:
        raise no_light(noise)
    first, later = int(np.argmax(echoes)), []
    for fold in folds:
        is_hidden = (lags + _BEFORE) % len(fold) < _BEFORE + _AFTER
        later.append(np.where(is_hidden, np.inf, fold[(first + lags) % len(fold)]))
    again = np.where(np.isfinite(later).sum(axis=0) >= 2, np.min(later, axis=0), 0.0)
    return first, int(np.argmax(again)) * bool(again.max() > max(FAINTEST_RING * peak, SIGNIFICANT * noise))


def choose_own_period(probe: Probe) -> None:
    """The design is left making that marker."""
    driver, config = probe.driver, probe.driver.config
    if "selftest" not in driver.design_features:
        raise InputError(
            f"the bitstream on {driver.link.name} cannot make its own marker: build it with this release"
        )
    stride, beat = driver.read("stride"), config.pulses_per_clock
    delay, slots = _delays(probe, stride)
    if slots and (stride > 1 or slots % beat):
        raise CheckFailed(
            f"this ring has {slots:,} time slots, and the design's own marker can keep to a ring only with a "
            f"stride of 1{f' and a multiple of {beat} slots' * (beat > 1)}: connect the ring's marker"
        )
    if not slots:
        corrected, extra = config.builds(CORRECTIONS), most_extra_clocks(config)
        wait = shortest_output_delay(config, stride, corrected=corrected, extra_clocks=extra)
        wait += predistortion_cycles(stride) * driver.options.predistortion
        # One slot more, since the word is then moved within its slot.
        slots = max(-(-wait // stride) + delay + 1, config.spins * config.dim + CAPTURED_DARK)
        slots += -slots % beat
    set_own_period(driver, slots * stride)
