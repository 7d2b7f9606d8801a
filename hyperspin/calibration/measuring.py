"""`calibrate`: every measurement of a bench, in order."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from cosim.backends import SIMULATED_PORT
from fpga.boards.registers import CAPTURED_DARK, GAIN_FRACTION
from fpga.host.link import Port
from fpga.terms import CORRECTIONS
from hyperspin.calibration import gains
from hyperspin.calibration.causes import WEAK, Findings
from hyperspin.calibration.gains import BRIGHT, BRIGHTEST, Measured, Meter, Step
from hyperspin.calibration.phases import Echoes, RingFit, fit_ring, noise_seen, steady_echoes
from hyperspin.calibration.probe import PATTERNS, Clipped, Detector, Ping, Probe
from hyperspin.calibration.record import KEPT, MOST_DARK_TRIPS, MOST_DROOP, Calibration, dark_trips
from hyperspin.calibration.timing import Aligner, check_fibre, find_period
from hyperspin.calibration.verdict import LOUDEST, Verdict, judge, too_noisy
from hyperspin.errors import CheckFailed, InputError, ToolError
from hyperspin.ports import driver_on
from optics_model.couplings import Floats

_MOST_PULSES = 64  # in a ping: more would take longer to read than they add
_LINEAR = 0.3  # of the modulator's limit, up to which a word loses under 1.5%
_MOST_WORD = 0.9  # of the DAC's range, which leaves room for its offset
_ECHOES = 10  # from which the gain's spread is taken
# Between two of them. Phases wander over milliseconds, which is some 100,000 slots at 100 MHz.
_APART_SLOTS, _APART_TRIPS = 100_000, 600
# Above this noise, of the ADC's range, offsets and taps need more pings to leave a δE below 1e-6.
_QUIET, _MOST_PATIENCE = 1e-3, 4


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


def calibrate(
    port: str | Port,
    *,
    pulses: int | None = None,
    pulse_rate: float = 0.0,
    curves: Curves | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> tuple[Calibration, Verdict]:
    """Measure the bench on `port`, a name or an open line, and leave the board's registers set for it.

    `pulses`: how many the ring must hold; by default all that the build does. Raises CheckFailed, with the
    cause, where the bench cannot be measured. The board's registers are then as they were.
    """
    if port == SIMULATED_PORT:
        raise InputError(
            "--port sim is an emulator, which has no bench: give sim:BENCH.toml or a serial port"
        )
    with driver_on(port) as driver:
        most = driver.config.spins * driver.config.dim
        if pulses is not None and not 1 <= pulses <= most:
            raise InputError(f"pulses must be from 1 to the {most:,} that the build holds, not {pulses}")
        measurement = _Measurement(Probe(driver, MOST_DARK_TRIPS // 2), pulses or most, curves or Curves())
        unity = 2**GAIN_FRACTION
        neutral = {"adc_offset": 0, "adc_gain": unity, "dac_offset": 0, "dac_gain": unity, "sample_delay": 0}
        driver.watch()
        registers = {name: driver.read_signed(name) for name in (*neutral, "output_delay")}
        driver.check()
        try:
            driver.write(clear=1, **neutral)
            for done, stage in enumerate(measurement.stages, 1):
                try:
                    stage()
                except CheckFailed as failure:
                    if cause := measurement.cause_of(failure):
                        raise CheckFailed(cause) from failure
                    raise
                if progress is not None:
                    progress(done, len(measurement.stages))
            found = measurement.calibration(pulse_rate)
            driver.check()
            registers = found.registers()
        finally:
            with suppress(ToolError):  # it must not hide an error that is already being raised
                driver.write(clear=1, probing=0, **registers)
    return found, judge(found, driver.config)


class _Measurement:
    """The stages, in order. Each sets the board up for the next, and adds what it finds."""

    def __init__(self, probe: Probe, pulses: int, curves: Curves) -> None:
        self.probe, self.driver, self.pulses, self.curves = probe, probe.driver, pulses, curves
        self.stages = (
            self.dark,
            self.delays,
            self.detector,
            self.passive_ring,
            self.offsets,
            self.phases,
            self.pumped_ring,
            self.feedback,
        )
        self._values: dict[str, Any] = {}
        self._errors: dict[str, Any] = {}
        self._findings = Findings(self._values, self._errors)
        self._fit: RingFit | None = None
        self._gain: float | None = None  # about the light that one word leaves in the pumped ring

    def cause_of(self, failure: CheckFailed) -> str:
        """What the phases have to do with the failure of a stage, if anything."""
        if self._fit is None and "passive_gain" in self._values:
            with suppress(Clipped):
                self.driver.write(dac_offset=0)  # the search for its null may have gone astray
                self.phases()
        causes = self._findings.causes(self._gain)
        told = ". Also, ".join(causes.values())
        # A weak echo alone does not prove that it brought about the failure.
        return f"{told}. As it is, {failure}" if list(causes) == ["feedback_gain"] else told

    def calibration(self, pulse_rate: float) -> Calibration:
        config = self.driver.config
        set_up: dict[str, Any] = {
            name: self.driver.read(name) for name in ("coding", "stride", "sample_delay", "output_delay")
        }
        return Calibration(
            config.adc_bits,
            config.dac_bits,
            **set_up,
            **self._values,
            pulse_rate=pulse_rate,
            uncertainty=self._errors,
        )

    def _found(self, unit: float = 1.0, **measured: Measured) -> None:
        self._values |= {name: each.value / unit for name, each in measured.items()}
        self._errors |= {name: each.error / unit for name, each in measured.items()}

    def _echo(self, word: float, *, pumped: bool) -> tuple[float, float]:
        """Its size over the word, and the word that did not clip."""
        gain, word = self.probe.unclipped(partial(self.meter.echo, pumped=pumped), word)
        return abs(gain) or self.steady, word

    def dark(self) -> None:
        self._values["period"] = period = find_period(self.driver)
        self.aligner = Aligner(self.probe, period)
        self.driver.write(output_delay=period)
        self.level, self.noise = gains.dark_readings(self.probe, self.aligner.single)
        if self.noise > 2 * LOUDEST:  # no echo would stand out of it
            raise CheckFailed(too_noisy(self.noise))
        self.probe.patience = min(math.ceil((self.noise / _QUIET) ** 2), _MOST_PATIENCE)

    def delays(self) -> None:
        config, (echo, word) = self.driver.config, self.aligner.align_output()
        self.curves.echo = echo.response
        self.steady = echo.peak / word  # the light that a steady word builds up
        self.word = min(BRIGHT / self.steady, max(word, _LINEAR))
        delay, corrected = self.driver.read("output_delay"), config.builds(CORRECTIONS)
        if short := check_fibre(config, self.aligner.stride, delay, self.pulses, corrected=corrected):
            raise CheckFailed(short + ", with --pulses" * short.endswith("at most"))
        # A pump near threshold makes up for the loss. Up to 20 dB, one word then leaves under ten times this.
        self._gain = 10 * self.steady if 10 * self.steady < WEAK else None
        self.curves.pump = self.aligner.align_samples(self.steady).response

    def detector(self) -> None:
        config, slots = self.driver.config, self.aligner.readable
        count = max(1, min(config.spins * config.dim, _MOST_PULSES, slots - CAPTURED_DARK))
        train = Ping(self.aligner.single.trips, count, min(CAPTURED_DARK, slots - count), pattern=PATTERNS[0])
        taps, droop, self.curves.train = gains.detector_response(self.probe, train, self.word)
        while taps and not taps[-1].value:
            taps.pop()
        crosstalk = self._values["crosstalk"] = tuple(tap.value for tap in taps)
        self._errors["crosstalk"] = tuple(tap.error for tap in taps)
        if droop.value >= MOST_DROOP or any(abs(share) >= 1 for share in crosstalk):
            raise CheckFailed(
                "the detector does not tell one time slot from the next: it needs more bandwidth"
            )
        self._found(droop=droop)
        self.meter = Meter(self.probe, train, Detector(crosstalk, droop.value), self.noise)

    def passive_ring(self) -> None:
        meter = self.meter
        _, word = self.probe.unclipped(lambda word: meter.find_delay(word, self.steady * word), self.word)
        self.first = self._echo(word, pumped=False)[0]  # the light that one word leaves
        limit, words, light = meter.modulator(self.first)
        self.curves.modulator, self.most_word = (words, light), min(_LINEAR * limit or 1.0, _MOST_WORD)
        if limit:  # the words so far may have been past the sine's peak
            linear = self._echo(self.most_word, pumped=False)[0]
            self.first, self.steady = linear, self.steady * linear / self.first
        step = meter.step(self.first, max(1 - self.first / self.steady, 0.0), self.most_word, pumped=False)
        self.curves.steps["pump off"], self.keep = step, float(np.clip(step.ring.value, *KEPT))
        self._found(passive_gain=step.ring._replace(value=self.keep))
        self._values |= {"feedback_delay": meter.delay, "modulator_limit": limit}
        self.probe.dark_trips = dark_trips(self.keep) + meter.delay

    def offsets(self) -> None:
        null = self.meter.dac_offset(self.level.value, self.steady, self.most_word)
        level, self.noise = gains.dark_readings(self.probe, self.meter.train)
        self._found(self.probe.adc.lsb, adc_offset=level)
        self._found(self.probe.dac.lsb, dac_offset=null)
        self._values["reading_noise"] = self.noise

    def phases(self) -> None:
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
        gain, self.word = self._echo(min(self.most_word, BRIGHT / self.first / 2), pumped=True)
        step = self.meter.step(gain, self.keep * gain / self.first, self.most_word, pumped=True)
        self.curves.steps["pump on"] = step
        if not step.ring.value > 0:
            raise CheckFailed("the ring turns the light over on each trip: lock its phase")
        bright = min(BRIGHTEST / gain, self._values["modulator_limit"] or 1.0)
        if (depletion := self.meter.depletion(bright)).value:  # it has lowered the gain that was found
            step = self.meter.step(
                gain, step.ring.value, self.most_word, pumped=True, depletion=depletion.value
            )
        self._found(ring_gain=step.ring, depletion=depletion)
        self._values["field_noise"] = _excess(step.scatter, self.noise * math.hypot(1, step.ring.value))

    def feedback(self) -> None:
        echoes, word = self.probe.unclipped(partial(_echoes, self.meter, self.aligner.slots), self.word)
        self.curves.echoes, mean, spread = echoes, float(echoes.mean()), float(echoes.std(ddof=1))
        if not abs(mean) > spread:
            raise CheckFailed("the feedback has no steady sign: lock its phase and the local oscillator's")
        self._found(feedback_gain=Measured(mean, spread / math.sqrt(_ECHOES)))
        self._values["gain_spread"] = _excess(spread, self.meter.error / word) / abs(mean)


def _echoes(meter: Meter, slots: int, word: float) -> Floats:
    found = []
    for _ in range(_ECHOES):
        meter.probe.driver.rest(min(_APART_TRIPS, _APART_SLOTS // slots + 1))
        found.append(meter.echo(word, pumped=True))
    return np.array(found)


def _excess(spread: float, known: float) -> float:
    """The part of a standard deviation that `known` does not explain."""
    return math.sqrt(max(spread**2 - known**2, 0.0))
