"""`calibrate`: every measurement of a bench, in order."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from cosim.backends import SIMULATED_PORT
from fpga.boards.registers import CAPTURED_DARK, GAIN_FRACTION
from fpga.host.driver import Driver
from fpga.host.link import Link
from fpga.terms import CORRECTIONS
from hyperspin.calibration import gains
from hyperspin.calibration.gains import BRIGHT, Measured, Meter, Step
from hyperspin.calibration.probe import PATTERNS, Detector, Probe, Shot
from hyperspin.calibration.record import MOST_DARK_TRIPS, Calibration, dark_trips
from hyperspin.calibration.timing import Aligner, check_fibre, find_period
from hyperspin.calibration.verdict import LOUDEST, Verdict, judge, too_noisy
from hyperspin.errors import CheckFailed, InputError, ToolError
from hyperspin.ports import open_line
from optics_model.couplings import Floats

_MOST_PULSES = 64  # in a shot: more would take longer to read than they add
_LINEAR = 0.3  # of the modulator's limit, up to which a word loses under 1.5%
_ECHOES = 10  # from which the gain's spread is taken
# Between two of them. Phases wander over milliseconds, which is some 100,000 slots at 100 MHz.
_APART_SLOTS, _APART_TRIPS = 100_000, 600
# Above this noise, of the ADC's range, offsets and taps need more shots to leave a δE below 1e-6.
_QUIET, _MOST_PATIENCE = 1e-3, 4
_STAGES = 7  # calls of `progress`


@dataclass
class Curves:
    """What has been measured so far, for the plot. A calibration that fails leaves the rest empty."""

    echo: Floats | None = None
    pump: Floats | None = None
    train: Floats | None = None
    modulator: tuple[Floats, Floats] | None = None
    steps: dict[str, Step] = field(default_factory=dict)
    echoes: Floats | None = None


def calibrate(
    port: str,
    *,
    pulses: int | None = None,
    pulse_rate: float = 0.0,
    curves: Curves | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> tuple[Calibration, Verdict]:
    """Measure the bench on `port`, and leave the board's registers set for it.

    `pulses`: how many the ring must hold; by default all that the build does. Raises CheckFailed, with the
    cause, where the bench cannot be measured. The board's registers are then as they were.
    """
    if port == SIMULATED_PORT:
        raise InputError(
            "--port sim is an emulator, which has no bench: give sim:BENCH.toml or a serial port"
        )
    with closing(open_line(port)) as line:
        driver = Driver(Link(line, port))
        most = driver.config.spins * driver.config.dim
        if pulses is not None and not 1 <= pulses <= most:
            raise InputError(f"pulses must be from 1 to the {most:,} that the build holds, not {pulses}")
        probe, stages = Probe(driver, MOST_DARK_TRIPS // 2), iter(range(1, _STAGES + 1))
        unity = 2**GAIN_FRACTION
        neutral = {"adc_offset": 0, "adc_gain": unity, "dac_offset": 0, "dac_gain": unity, "sample_delay": 0}
        registers = {name: driver.read_signed(name) for name in (*neutral, "output_delay")}
        try:
            driver.write(clear=1, **neutral)
            found = _measure(
                probe,
                pulses or most,
                curves or Curves(),
                lambda: progress and progress(next(stages), _STAGES),
            )
            registers = found.registers()
        finally:
            with suppress(ToolError):  # it must not hide an error that is already being raised
                driver.write(clear=1, probing=0, **registers)
    found = replace(found, pulse_rate=pulse_rate)
    return found, judge(found, driver.config)


def _measure(probe: Probe, pulses: int, curves: Curves, done: Callable[[], object]) -> Calibration:
    driver, config = probe.driver, probe.driver.config
    aligner = Aligner(probe, period := find_period(driver))
    driver.write(output_delay=period)
    level, noise = gains.dark_readings(probe, aligner.single)
    if noise > 2 * LOUDEST:  # no echo would stand out of it
        raise CheckFailed(too_noisy(noise))
    probe.patience = min(math.ceil((noise / _QUIET) ** 2), _MOST_PATIENCE)
    done()

    echo, word = aligner.align_output()
    curves.echo, steady, output_delay = echo.response, echo.peak / word, driver.read("output_delay")
    if short := check_fibre(
        config, aligner.stride, output_delay, pulses, corrected=config.builds(CORRECTIONS)
    ):
        raise CheckFailed(short.replace(" pulses at most", " pulses at most, with --pulses"))
    curves.pump = aligner.align_samples(steady).response
    done()

    count = max(1, min(config.spins * config.dim, _MOST_PULSES, aligner.slots - CAPTURED_DARK))
    train = Shot(aligner.single.trips, count, min(CAPTURED_DARK, aligner.slots - count), pattern=PATTERNS[0])
    word = min(BRIGHT / steady, max(word, _LINEAR))
    crosstalk, droop, curves.train = gains.detector_response(probe, train, word)
    while crosstalk and not crosstalk[-1].value:
        crosstalk.pop()
    if droop.value >= 0.99 or any(abs(tap.value) >= 1 for tap in crosstalk):
        raise CheckFailed("the detector does not tell one time slot from the next: it needs more bandwidth")
    meter = Meter(probe, train, Detector(tuple(tap.value for tap in crosstalk), droop.value), noise)
    done()

    _, word = probe.unclipped(lambda word: meter.find_delay(word, steady * word), word)
    first = abs(probe.unclipped(lambda word: meter.echo(word, pumped=False), word)[0]) or steady
    limit, *curve = meter.modulator(first)
    curves.modulator, most_word = (curve[0], curve[1]), min(_LINEAR * limit or 1.0, 0.9)
    if limit:  # the words so far may have been past the sine's peak
        linear = abs(probe.unclipped(lambda word: meter.echo(word, pumped=False), most_word)[0]) or first
        first, steady = linear, steady * linear / first
    passive = curves.steps["pump off"] = meter.step(
        first, max(1 - first / steady, 0.0), most_word, pumped=False
    )
    keep = float(np.clip(passive.ring.value, 1e-3, 0.999))
    probe.dark_trips = dark_trips(keep) + meter.delay
    done()

    dac_offset = meter.dac_offset(level.value, steady, most_word)
    adc_offset, noise = gains.dark_readings(probe, train)
    done()

    gain, word = probe.unclipped(
        lambda word: meter.echo(word, pumped=True), min(most_word, BRIGHT / first / 2)
    )
    guess = keep * abs(gain / (passive.feedback.value or first))
    pumped = curves.steps["pump on"] = meter.step(abs(gain) or first, guess, most_word, pumped=True)
    depletion = meter.depletion(min(1.5 * BRIGHT / (abs(gain) or first), limit or 1.0))
    done()

    curves.echoes, word = probe.unclipped(lambda word: _echoes(meter, word, aligner.slots), word)
    feedback = Measured(float(curves.echoes.mean()), float(curves.echoes.std(ddof=1)) / math.sqrt(_ECHOES))
    if not abs(feedback.value) > 3 * feedback.error or not pumped.ring.value > 0:
        raise CheckFailed(
            "the feedback has no steady sign, or the ring turns the light over: lock the phases of the "
            "ring, the local oscillator and the feedback"
        )
    done()

    ring, echo_noise = pumped.ring.value, noise / math.sqrt(2 * count) / word
    measured = {
        "adc_offset": Measured(*(value / probe.adc.lsb for value in adc_offset)),
        "dac_offset": Measured(*(value / probe.dac.lsb for value in dac_offset)),
        "passive_gain": Measured(keep, passive.ring.error),
        "ring_gain": pumped.ring,
        "feedback_gain": feedback,
        "depletion": depletion,
        "droop": droop,
    }
    return Calibration(
        adc_bits=config.adc_bits,
        dac_bits=config.dac_bits,
        coding=driver.read("coding"),
        stride=aligner.stride,
        period=period,
        sample_delay=driver.read("sample_delay"),
        output_delay=output_delay,
        feedback_delay=meter.delay,
        gain_spread=_excess(feedback.error * math.sqrt(_ECHOES), echo_noise) / abs(feedback.value),
        modulator_limit=limit,
        crosstalk=tuple(tap.value for tap in crosstalk),
        reading_noise=noise,
        field_noise=_excess(pumped.scatter, noise * math.hypot(1, ring)),
        pulse_rate=0.0,
        uncertainty={name: each.error for name, each in measured.items()}
        | {"crosstalk": tuple(tap.error for tap in crosstalk)},
        **{name: each.value for name, each in measured.items()},
    )


def _echoes(meter: Meter, word: float, slots: int) -> Floats:
    found = []
    for _ in range(_ECHOES):
        meter.probe.driver.rest(min(_APART_TRIPS, _APART_SLOTS // slots + 1))
        found.append(meter.echo(word, pumped=True))
    return np.array(found)


def _excess(spread: float, known: float) -> float:
    """The part of a standard deviation that `known` does not explain."""
    return math.sqrt(max(spread**2 - known**2, 0.0))
