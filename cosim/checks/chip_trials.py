"""One program on a chip, beside the golden model: under noise, or in the emulator's cavity."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from cosim.setup.batch import COUNTERS
from cosim.shots import as_streams
from fpga.boards.registers import GAIN_FRACTION, PREDISTORTION, TEST_SEED
from fpga.boards.timing import first_noise, predistortion_cycles, shortest_output_delay, spare_slot_times
from fpga.cavity import DIGEST_START, NOISE_STATE_BITS, TABLE_BITS, CavityFormats, CavityProgram
from fpga.errors import CheckFailed, ConfigError, ToolError
from fpga.formats import Integers
from fpga.gateware.timing import most_extra_clocks
from fpga.golden.cavity import Cavity, digested, noise_states
from fpga.golden.converters import adc_samples, dac_codes, predistorted
from fpga.golden.core import Core
from fpga.host.driver import Driver
from fpga.program import Program
from fpga.spare_slots import DAC_DROOP, DAC_TAPS, DRAIN_PLACE, DRAIN_SLOTS
from fpga.terms import CONSTANTS, CORRECTIONS, DARK_TAIL

_PROBED, _APART = 4, 1024  # so many of the recorder's slots are read, from every so many: one block RAM's
_LATEST_SAMPLE = 64  # cycles after the marker: each choice gives a program other noise
_FORGETS, _FED = -0.6, 0.1  # the emulated medium's gain less one, and the injection: the noise then leads


@dataclass(frozen=True)
class Trial:
    """reach: the share of the ADC's range that the samples use."""

    name: str
    program: Program
    reach: float
    trips: int
    rng: np.random.Generator
    probes_recorder: bool = False


class ChipTrials:
    """Use it in a `with`. A design's class says how the samples are made."""

    def __init__(self, driver: Driver) -> None:
        self.driver, self.config, self.words_compared = driver, driver.config, 0
        self._weights: Any = None
        self._restored: dict[str, int] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(ToolError):  # it must not hide an error that is already being raised
            self.driver.write(clear=1, **self._restored)

    def filling_the_recorder(self, trial: Trial) -> Trial:
        trips = -(-self.driver.options.record_depth // (trial.program.n * trial.program.dim))
        return replace(trial, name="a run that fills the recorder", trips=trips, probes_recorder=True)

    def check(self, trial: Trial) -> None:
        driver, program = self.driver, self._suited(trial.program)
        driver.load(program, weights=program.weights is not self._weights)
        self._weights, golden = program.weights, Core(self.config, program)
        if driver.options.record_depth:
            driver.write(record_every=1)
        samples, words, expected = self._prepare(trial, golden)
        driver.check()  # or after a reset the trips would reach the bench
        try:
            driver.run(trial.trips)
        except CheckFailed as fault:
            raise CheckFailed(f"its core did not keep its time ({str(fault).partition(':')[0]})") from None
        state = golden.state
        expected = {name: getattr(state, name) for name in COUNTERS} | expected
        pairs = {name: (self._read(name, np.size(value)), value) for name, value in expected.items()}
        if self.config.has("monitor"):
            names = "best_trip", "best_alignment", "best_signs"
            pairs |= {
                name: (seen, getattr(state, name))
                for name, seen in zip(names, driver.best(program.n), strict=True)
            }
        if state.averaged:
            pairs["sums"] = driver.memory("sums", state.sums.size), state.sums
        wrong = [
            name
            for name, (seen, value) in pairs.items()
            if not np.array_equal(np.ravel(seen), np.ravel(value))
        ]
        if driver.options.record_depth and (wrong or trial.probes_recorder):
            for name, rows in (("sample", samples), ("word", words)):
                self._compare_recorded(name, rows, whole=not trial.probes_recorder)
        driver.check()  # a reset would make them differ too
        if wrong:
            raise CheckFailed(f"`{wrong[0]}` is not the golden model's after {trial.trips} trips")
        self.words_compared += words.size

    def _read(self, name: str, count: int) -> Any:
        return self.driver.memory(name, count) if name in self.driver.windows else self.driver.read(name)

    def _compare_recorded(self, name: str, rows: Integers, *, whole: bool) -> None:
        """`rows` has what each trip should have left. Unless `whole`, only a few of them are read."""
        slots = rows.shape[1] + -rows.shape[1] % self.config.pulses_per_clock
        held = min(len(rows) * slots, self.driver.options.record_depth)
        for first in range(0, held, held if whole else _APART):
            found = self.driver.memory(
                f"recorded_{name}s", min(held if whole else _PROBED, held - first), first
            )
            for place, seen in enumerate(found.tolist(), first):
                trip, slot = divmod(place, slots)
                if slot < rows.shape[1] and seen != rows[trip, slot]:
                    self.driver.check()
                    raise CheckFailed(
                        f"on trip {trip + 1}, {name} {slot} is {seen}, and golden's {rows[trip, slot]}"
                    )

    def _suited(self, program: Program) -> Program:
        return program

    def _prepare(self, trial: Trial, golden: Core) -> tuple[Integers, Integers, dict[str, Any]]:
        """Set the loaded chip up, and run `golden`. Return each trip's samples and words, and readings."""
        raise NotImplementedError


class CoreTrials(ChipTrials):
    """The design makes its own marker and noise. Its DAC's pins and its pump stay as they are at rest."""

    def __init__(self, driver: Driver) -> None:
        if "selftest" not in driver.design_features:
            raise ConfigError(
                f"the bitstream on {driver.link.name} has no self-test: it is from release 0.2.0 or before, "
                "or for a chip with no room for one. Build it again, or test the chip with --design emulator"
            )
        super().__init__(driver)
        changed = "adc_offset", "adc_gain", "dac_gain", "stride", "sample_delay", "output_delay"
        filters = PREDISTORTION * driver.options.predistortion
        self._restored = {name: driver.read_signed(name) for name in (*changed, "own_period", *filters)}
        coding = driver.registers["coding"].flags_in(driver.read("coding"))
        self._offset_binary, self._dac_offset = (
            ("adc" in coding, "dac" in coding),
            driver.read_signed("dac_offset"),
        )
        self._noise = np.zeros(0, np.int64)

    def _codes(self, first: int, period: int, trips: int, slots: int) -> Integers:
        """The noise in so many `slots` of each trip. `first` and `period` count cycles."""
        width, half = self.config.pulses_per_clock, NOISE_STATE_BITS // 2
        cycle, slot = np.divmod(np.arange(slots), width)
        cycles = first + period * np.arange(trips)[:, None] + cycle
        if cycles.max() >= len(self._noise):
            self._noise = np.array(noise_states(TEST_SEED, int(cycles.max()) + period), np.int64)
        return np.asarray(self._noise[cycles] >> slot % 2 * half & (1 << self.config.adc_bits) - 1)

    def _predistorted(self, trial: Trial, words: Integers, period: int, times: dict[str, int]) -> Integers:
        """Some trials get a random pre-distortion. Return what the DAC has while words are played."""
        self.driver.write(predistorting=0)
        if trial.probes_recorder or trial.rng.random() < 0.5:
            return words
        taps = np.rint(trial.rng.uniform(-0.3, 0.3, len(DAC_TAPS)) * 2**GAIN_FRACTION).astype(int).tolist()
        droop, dac = int(trial.rng.integers(DAC_DROOP.highest)), self.config.formats.dac
        self.driver.write(**dict(zip(DAC_TAPS, taps, strict=True)), dac_droop=droop)
        self.driver.write(drain_at=times["drain_at"], predistorting=1)
        lag, places = predistortion_cycles(1), np.arange(period) - (period - DRAIN_PLACE)
        stream = np.pad(np.pad(words, ((0, 0), (0, period - words.shape[1]))).ravel(), (lag, 0))
        drains = np.pad(np.tile((places >= 0) & (places < DRAIN_SLOTS), len(words)), (lag, 0))
        sent = predistorted(stream, drains, dac, taps, droop)
        return sent[:-lag].reshape(len(words), period)[:, : words.shape[1]]

    def _prepare(self, trial: Trial, golden: Core) -> tuple[Integers, Integers, dict[str, Any]]:
        config, program, rng, one = self.config, golden.program, trial.rng, 1 << GAIN_FRACTION
        width, formats, pulses = config.pulses_per_clock, config.formats, program.n * program.dim
        corrected, extra = config.builds(CORRECTIONS), most_extra_clocks(config)
        delay = max(
            shortest_output_delay(config, corrected=corrected, pulses=n, extra_clocks=extra)
            for n in (0, pulses)
        )
        period = delay // width + program.dark_slots + 2 * DARK_TAIL  # in cycles
        wait = int(rng.integers(first_noise(config), _LATEST_SAMPLE))
        adc = (
            int(rng.integers(-8, 8) * formats.adc.highest * trial.reach / 64),
            int(one * rng.uniform(1, 1.9) * trial.reach),
        )
        dac_gain = one if rng.random() < 0.5 else -int(one * rng.uniform(1, 1.9))  # neither loses a bit
        self.driver.write(adc_offset=adc[0], adc_gain=adc[1], dac_gain=dac_gain, stride=1, own_period=0)
        self.driver.write(sample_delay=wait * width, output_delay=delay, own_period=period * width, testing=1)

        codes = self._codes(wait - first_noise(config), period, trial.trips, pulses + program.dark_slots)
        samples = adc_samples(codes, formats.adc, self._offset_binary[0], *adc)
        words = np.array(
            [golden.step(row).ravel() for row in (as_streams(samples) if program.dark_slots else samples)]
        )
        played = np.pad(words, ((0, 0), (0, -pulses % width)))
        if self.driver.options.predistortion:
            played = self._predistorted(trial, played, period, spare_slot_times(period, 1, wait, delay))
        pins = dac_codes(played, formats.dac, self._offset_binary[1], self._dac_offset, dac_gain)
        expected: dict[str, Any] = {"digest": digested(DIGEST_START, pins, config.dac_bits)}
        if program.dark_slots and not config.is_wide:  # the core has had the next trip's first slot too
            is_clipped = samples[-1, -1] in (formats.adc.lowest, formats.adc.highest)
            expected["adc_clips"] = golden.state.adc_clips + is_clipped
        return (
            samples,
            words,
            expected | {"samples": samples[-1, :pulses], "earlier": samples[-2:][0, :pulses]},
        )


class EmulatorTrials(ChipTrials):
    """Its cavity forgets quickly, and has strong noise."""

    def _suited(self, program: Program) -> Program:
        """An emulator has no dark slots, and so nothing to correct."""
        unused = {name: 0 for name, term in CONSTANTS.items() if term.is_optional_term}
        return replace(program, dark_slots=0, **unused)  # type: ignore[arg-type]

    def _prepare(self, trial: Trial, golden: Core) -> tuple[Integers, Integers, dict[str, Any]]:
        formats, rng, program = CavityFormats.of(self.config), trial.rng, golden.program
        most = int(formats.light.highest * trial.reach)
        medium = formats.excess.encode(_FORGETS * rng.uniform(0.5, 1, 2**TABLE_BITS), "medium")
        injection = int(formats.injection.encode(_FED * rng.uniform(0.5, 1) * trial.reach, "injection"))
        seed = int(rng.integers(1, 1 << NOISE_STATE_BITS))
        optics = CavityProgram(medium, rng.integers(-most, most + 1, 2**TABLE_BITS), injection, seed)
        cavity = Cavity(self.config, optics, rng.integers(-most, most + 1, (program.n, program.dim)))
        self.driver.load_cavity(optics, cavity.field)
        samples, words = [], []
        for _ in range(trial.trips):
            amplified, codes = cavity.measure()
            samples.append(codes.ravel())
            words.append(golden.step(codes).ravel())
            cavity.feed_back(amplified, words[-1].reshape(codes.shape))
        return np.array(samples), np.array(words), {"digest": cavity.digest, "field": cavity.field}
