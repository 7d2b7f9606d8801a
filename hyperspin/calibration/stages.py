"""The stages of a calibration: every measurement of a bench, in order."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from fpga.boards.registers import CAPTURED_DARK
from fpga.boards.timing import predistortion_cycles, spare_slot_times
from fpga.spare_slots import DAC_DROOP, DRAIN_PLACE
from fpga.terms import CORRECTIONS, FEWEST_DARK_SLOTS
from hyperspin.calibration import gains
from hyperspin.calibration.causes import WEAK, Findings
from hyperspin.calibration.filters import Filter, FilterMeter, after_predistortion, dac_taps, is_slight
from hyperspin.calibration.gains import BRIGHT, BRIGHTEST, Measured, Meter, Step
from hyperspin.calibration.own_marker import choose_own_period
from hyperspin.calibration.phases import Echoes, RingFit, fit_ring, noise_seen, steady_echoes
from hyperspin.calibration.pilots import has_pilots, measure_pilots
from hyperspin.calibration.probe import PATTERNS, Clipped, Detector, Ping, Probe
from hyperspin.calibration.record import KEPT, MOST_DARK_TRIPS, MOST_DROOP, Calibration, dark_trips
from hyperspin.calibration.registers import predistortion_registers
from hyperspin.calibration.slots import PumpedRing, SlotMeter, Slots
from hyperspin.calibration.timing import Aligner, NotAmplified, check_fibre, find_period
from hyperspin.calibration.verdict import LOUDEST, judge, too_noisy
from hyperspin.errors import CheckFailed
from optics_model.couplings import Floats

_MOST_PULSES = 64  # in a ping: more would take longer to read than they add
_LINEAR = 0.3  # of the modulator's limit, up to which a word loses under 1.5%
# Of the largest word's echo, from which the modulator counts as a sine. With no ring it bends the whole
# amplitude, and not a correction to it.
_COMPRESSED, _COMPRESSED_WITHOUT_RING = 0.03, 0.003
_MOST_WORD = 0.9  # of the DAC's range, which leaves room for its offset
_ECHOES = 10  # from which the gain's spread is taken
# Between two of them. Phases wander over milliseconds, which is some 100,000 slots at 100 MHz.
_APART_SLOTS, _APART_TRIPS = 100_000, 600
# Above this noise, of the ADC's range, offsets and taps need more pings to leave a δE below 1e-6.
_QUIET, _MOST_PATIENCE = 1e-3, 4
_MOST_SHARE = 0.5  # of a word in another slot, from which a filter of three taps undoes little
_SLOT_DIGITS = 6  # a tenth of the finest trim's step


@dataclass
class Curves:
    """What has been measured so far, for the plot. A calibration that fails leaves the rest empty."""

    echo: Floats | None = None
    pump: Floats | None = None
    train: Floats | None = None
    modulator: tuple[Floats, Floats] | None = None
    steps: dict[str, Step] = field(default_factory=dict)
    echoes: Floats | None = None
    ring: tuple[Echoes, RingFit] | None = None
    slots: Slots | None = None
    pump_slot: int | None = None


@dataclass(frozen=True)
class Wishes:
    """The arguments of `calibrate` that shape the measurement."""

    pulses: int
    pulse_rate: float
    own_marker: bool
    pump_pilots: bool


class Measurement:
    """The stages, in order. Each sets the board up for the next, and adds what it finds."""

    def __init__(self, probe: Probe, wishes: Wishes, curves: Curves) -> None:
        self.probe, self.driver, self.wishes, self.curves = probe, probe.driver, wishes, curves
        self.stages = (
            self.dark,
            self.delays,
            self.detector,
            self.passive_ring,
            self.offsets,
            self.phases,
            self.pumped_ring,
            self.filters,
            self.slots,
            self.feedback,
            self.pilots,
        )
        self.has_ring, self._blocks_offset = True, False
        self._values: dict[str, Any] = {}
        self._errors: dict[str, Any] = {}
        self._findings = Findings(self._values, self._errors)
        self._fit: RingFit | None = None
        self._filters: FilterMeter | None = None
        self._gain: float | None = None  # about the light that one word leaves in the pumped ring

    def cause_of(self, failure: CheckFailed) -> str:
        """What the phases have to do with the failure of a stage, if anything."""
        if not self.has_ring:
            return ""
        if self._fit is None and "passive_gain" in self._values:
            with suppress(Clipped):
                self.driver.write(dac_offset=0)  # the search for its null may have gone astray
                self.phases()
        causes = self._findings.causes(self._gain)
        told = ". Also, ".join(causes.values())
        # A weak echo alone does not prove that it brought about the failure.
        return f"{told}. As it is, {failure}" if list(causes) == ["feedback_gain"] else told

    def calibration(self) -> Calibration:
        config = self.driver.config
        set_up: dict[str, Any] = {
            name: self.driver.read(name) for name in ("coding", "stride", "sample_delay", "output_delay")
        }
        return Calibration(
            config.adc_bits,
            config.dac_bits,
            **set_up,
            **self._values,
            pulse_rate=self.wishes.pulse_rate,
            uncertainty=self._errors,
            own_marker=self.wishes.own_marker,
            has_ring=self.has_ring,
        )

    def _found(self, unit: float = 1.0, **measured: Measured) -> None:
        self._values |= {name: each.value / unit for name, each in measured.items()}
        self._errors |= {name: each.error / unit for name, each in measured.items()}

    def _echo(self, word: float, *, pumped: bool) -> tuple[float, float]:
        """Its size over the word, and the word that did not clip."""
        gain, word = self.probe.unclipped(partial(self.meter.echo, pumped=pumped), word)
        return abs(gain) or self.steady, word

    def dark(self) -> None:
        if self.wishes.own_marker:
            choose_own_period(self.probe)
        self._values["period"] = period = find_period(self.driver)
        self.aligner = Aligner(self.probe, period)
        self.driver.write(output_delay=period)
        self.level, self.noise = gains.dark_readings(self.probe, self.aligner.single)
        if self.noise > 2 * LOUDEST:  # no echo would stand out of it
            raise CheckFailed(too_noisy(self.noise))
        self.probe.patience = min(math.ceil((self.noise / _QUIET) ** 2), _MOST_PATIENCE)

    def delays(self) -> None:
        echo, word = self.aligner.align_output()
        self.curves.echo = echo.response
        self.steady = echo.peak / word  # the light that a steady word builds up
        self.word = min(BRIGHT / self.steady, max(word, _LINEAR))
        if short := self._lacking_fibre(self.driver.read("output_delay")):
            raise CheckFailed(short + ", with --pulses" * short.endswith("at most"))
        # A pump near threshold makes up for the loss. Up to 20 dB, one word then leaves under ten times this.
        self._gain = 10 * self.steady if 10 * self.steady < WEAK else None
        try:
            pump = self.aligner.align_samples(self.steady)
            self.curves.pump, self.curves.pump_slot = pump.response, pump.slot
        except NotAmplified:
            if self.aligner.has_ring(self.probe.exact(self.word)):
                raise
            # Every error then acts on the whole amplitude, and not on a correction to it.
            self.has_ring, self.probe.patience = False, _MOST_PATIENCE

    def _lacking_fibre(self, output_delay: int) -> str | None:
        config, pulses = self.driver.config, self.wishes.pulses
        return check_fibre(
            config, self.aligner.stride, output_delay, pulses, corrected=config.builds(CORRECTIONS)
        )

    def _train(self, pulses: int) -> Ping:
        count = max(1, min(pulses, self.aligner.readable - FEWEST_DARK_SLOTS))
        dark = min(
            CAPTURED_DARK, self.aligner.readable - count - DRAIN_PLACE * self._values.get("predistorted", 0)
        )
        return Ping(self.aligner.single.trips, count, max(dark, 0), pattern=PATTERNS[0])

    def detector(self) -> None:
        config = self.driver.config
        train = self._train(
            min(config.spins * config.dim, _MOST_PULSES, self.aligner.readable - CAPTURED_DARK)
        )
        taps, droop, self.curves.train = gains.detector_response(self.probe, train, self.word)
        self._use_detector(Filter(tuple(taps), droop), train, delay=0)

    def _use_detector(self, detector: Filter, train: Ping, delay: int) -> None:
        taps, droop, self._detector = list(detector.crosstalk), detector.droop, detector
        while taps and not taps[-1].value:
            taps.pop()
        crosstalk = self._values["crosstalk"] = tuple(tap.value for tap in taps)
        self._errors["crosstalk"] = tuple(tap.error for tap in taps)
        if droop.value >= MOST_DROOP or any(abs(share) >= 1 for share in crosstalk):
            raise CheckFailed(
                "the detector does not tell one time slot from the next: it needs more bandwidth"
            )
        self._found(droop=droop)
        self.meter = Meter(self.probe, train, Detector(crosstalk, droop.value), self.noise, delay)

    def passive_ring(self) -> None:
        meter = self.meter
        _, word = self.probe.unclipped(lambda word: meter.find_delay(word, self.steady * word), self.word)
        self.first = self._echo(word, pumped=False)[0]  # the light that one word leaves
        compressed = _COMPRESSED if self.has_ring else _COMPRESSED_WITHOUT_RING
        limit, words, light = meter.modulator(self.first, compressed)
        self.curves.modulator, self.most_word = (words, light), min(_LINEAR * limit or 1.0, _MOST_WORD)
        if limit:  # the words so far may have been past the sine's peak
            linear = self._echo(self.most_word, pumped=False)[0]
            self.first, self.steady = linear, self.steady * linear / self.first
        self._values |= {"feedback_delay": meter.delay, "modulator_limit": limit}
        if self.has_ring:
            guess = max(1 - self.first / self.steady, 0.0)
            step = meter.step(self.first, guess, self.most_word, pumped=False)
            self.curves.steps["pump off"], self.keep = step, float(np.clip(step.ring.value, *KEPT))
            self._found(passive_gain=step.ring._replace(value=self.keep))
        else:
            self._values["passive_gain"] = self.keep = KEPT[0]
        self.probe.dark_trips = dark_trips(self.keep) + meter.delay

    def offsets(self) -> None:
        null = Measured(0.0, 0.0)  # without a ring it is as the ADC's, and an AC-coupled DAC passes none
        if self.has_ring and self._values["droop"]:
            self._blocks_offset = not self.meter.passes_offset(self.steady, self.most_word)
        if self.has_ring and not self._blocks_offset:
            null = self.meter.dac_offset(self.level.value, self.steady, self.most_word)
        level, self.noise = gains.dark_readings(self.probe, self.meter.train)
        self._found(self.probe.adc.lsb, adc_offset=level)
        self._found(self.probe.dac.lsb, dac_offset=null)
        self._values["reading_noise"] = self.noise

    def phases(self) -> None:
        if not self.has_ring:
            return
        dark = self.probe.dark_trips
        self.probe.dark_trips = max(dark, MOST_DARK_TRIPS // 2)  # a detuned ring seems lossier than it is
        echoes = steady_echoes(self.meter, self.first, self.most_word, self._values["modulator_limit"])
        self._fit = fit = fit_ring(echoes)
        self.curves.ring, self._values["fits_echoes"] = (echoes, fit), fit.describes
        self._gain = float(np.abs(echoes.light[echoes.pumped & (echoes.trips == 2), 0]).mean())
        if found := fit.found():  # the step's one gain is then not the ring's loss
            self._found(1.0, **found)
            self._values["phases_are_bounds"] = not fit.has_sine
        if self._findings.is_near_quadrature or self._gain < WEAK:
            with suppress(Clipped):
                self._found(noise_seen=noise_seen(self.meter, fit.ring, self.noise))
        self.probe.dark_trips = max(dark, dark_trips(self._values["passive_gain"]) + self.meter.delay)

    def pumped_ring(self) -> None:
        if not self.has_ring:
            self._values |= {"ring_gain": self.keep, "depletion": 0.0, "field_noise": 0.0}
            self.word = min(self.most_word / 3, BRIGHT / self.first)
            return
        gain, self.word = self._echo(min(self.most_word, BRIGHT / self.first / 2), pumped=True)
        step = self.meter.step(gain, self.keep * gain / self.first, self.most_word, pumped=True)
        self.curves.steps["pump on"] = step
        if not step.ring.value > 0:
            raise CheckFailed("the ring turns the light over on each trip: lock its phase")
        self._gain_pumped, bright = gain, min(BRIGHTEST / gain, self._values["modulator_limit"] or 1.0)
        if (depletion := self.meter.depletion(bright)).value:  # it has lowered the gain that was found
            step = self.meter.step(
                gain, step.ring.value, self.most_word, pumped=True, depletion=depletion.value
            )
        self._found(ring_gain=step.ring, depletion=depletion)
        self._values["field_noise"] = _excess(step.scatter, self.noise * math.hypot(1, step.ring.value))

    def filters(self) -> None:
        self._together, self._output_delay = self._detector, self.driver.read("output_delay")
        if self._together.droop.value or (self.has_ring and any(self._together.shares)):
            ring = self.aligner.slots, self.meter.delay, self.keep, self.most_word, self.steady, self.has_ring
            guesses = self._together, self._values["ring_gain"] / self.keep
            self._filters = FilterMeter(self.probe, *ring, self._blocks_offset, *guesses)
            self._undo(*self._filters.measure())

    def _undo(self, dac: Filter, detector: Filter) -> None:
        """Pre-distort the words from here on, if they need it, the build can, and the ring leaves time."""
        driver, meter, stride = self.driver, self.meter, self.aligner.stride
        is_real = (
            not is_slight(dac) and max(map(abs, dac.shares)) < _MOST_SHARE and dac.droop.value < MOST_DROOP
        )
        self._found(dac_droop=dac.droop if is_real else Measured(0.0, 0.0))
        taps = dac.crosstalk if is_real and any(dac.shares) else ()
        self._values["dac_crosstalk"] = tuple(tap.value for tap in taps)
        self._errors["dac_crosstalk"] = tuple(tap.error for tap in taps)
        delay, left = self._output_delay - predistortion_cycles(stride), self._together
        can_undo = driver.options.predistortion and dac.droop.value < DAC_DROOP.highest * DAC_DROOP.lsb
        self._values["predistorted"] = undoes = bool(is_real and can_undo and not self._lacking_fibre(delay))
        if undoes:
            times = spare_slot_times(self.aligner.period, stride, driver.read("sample_delay"), delay)
            driver.write(
                output_delay=delay, **predistortion_registers(dac.shares, dac.droop.value, times["drain_at"])
            )
            self.most_word = min(self.most_word, _MOST_WORD / (1 + sum(map(abs, dac_taps(dac.shares)))))
            left, self.word = after_predistortion(dac, detector), min(self.word, self.most_word)
        elif driver.options.predistortion:
            driver.write(output_delay=self._output_delay, predistorting=0)
        self._use_detector(left, self._train(meter.train.pulses), meter.delay)

    def slots(self) -> None:
        """Not under the design's own marker, which finds the ring turned by some slots each time."""
        values = self._values
        if not self.has_ring or self.wishes.own_marker or not values["fits_echoes"]:
            return
        guess = PumpedRing(values["ring_gain"], 0.0, self.keep)
        ring = guess, values["depletion"], self._gain_pumped, self.most_word
        meter = SlotMeter(self.meter, self._train(self.wishes.pulses), *ring)
        slots = meter.measure(roughly=self._filters is not None)
        if self._filters and (slots.is_uneven or not slots.is_fine):  # each fit needs the other's result
            self._refit(self._filters, slots)
            slots = replace(meter, meter=self.meter, train=self._train(self.wishes.pulses)).measure()
            self._refit(self._filters, slots)
        self.curves.slots = slots
        if slots.is_uneven:
            values["slot_gains"] = tuple(slots.ring.round(_SLOT_DIGITS).tolist())
            values["slot_feedbacks"] = tuple(slots.feedback.round(_SLOT_DIGITS).tolist())
            values["slot_mean_gain"], values["slot_detour"], _ = slots.mean
            self._errors["slot_gains"] = (slots.error,)

    def _refit(self, filters: FilterMeter, slots: Slots) -> None:
        filters.uneven = slots if slots.is_uneven else None
        self._undo(*filters.measure())

    def feedback(self) -> None:
        echoes, word = self.probe.unclipped(partial(_echoes, self.meter, self.aligner.slots), self.word)
        self.curves.echoes, mean, spread = echoes, float(echoes.mean()), float(echoes.std(ddof=1))
        if not abs(mean) > spread:
            raise CheckFailed("the feedback has no steady sign: lock its phase and the local oscillator's")
        self._found(feedback_gain=Measured(mean, spread / math.sqrt(_ECHOES)))
        self._values["gain_spread"] = _excess(spread, self.meter.error / word) / abs(mean)

    def pilots(self) -> None:
        bench = self.calibration()
        if has_pilots(self.driver, bench, self.wishes.pulses) and judge(bench, self.driver.config).works:
            self._values |= measure_pilots(self.driver, bench, self.most_word, pumped=self.wishes.pump_pilots)


def _echoes(meter: Meter, slots: int, word: float) -> Floats:
    found = []
    for _ in range(_ECHOES):
        meter.probe.driver.rest(min(_APART_TRIPS, _APART_SLOTS // slots + 1))
        found.append(meter.echo(word, pumped=True))
    return np.array(found)


def _excess(spread: float, known: float) -> float:
    """The part of a standard deviation that `known` does not explain."""
    return math.sqrt(max(spread**2 - known**2, 0.0))
