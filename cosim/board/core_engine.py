"""The engine of design `core`, whose light is real."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Protocol

import numpy as np

from cosim.board.base_engine import BoardEngine
from cosim.board.pilot_watch import BenchChanged as BenchChanged
from cosim.board.pilot_watch import PilotsExpected, PilotWatch
from cosim.board.recorded import corrected_alone
from cosim.loop import NoAnswer
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from cosim.shots import Recording
from fpga.boards.registers import CAPTURED_DARK, GAIN_FRACTION, REST_BITS
from fpga.config import BUS_BITS, Config
from fpga.errors import CheckFailed, ConfigError
from fpga.formats import Integers
from fpga.golden.state import State
from fpga.host.driver import ENDLESS, Driver
from fpga.host.shots import Answer, Script
from fpga.program import Program
from fpga.registers import REGISTERS
from fpga.spare_slots import PILOT_TRIPS
from fpga.writes import average_writes
from optics_model.couplings import Floats

_log = logging.getLogger(__name__)

_DARK_TRIPS = 100  # before each repeat, without a guard: at 1 dB a trip, 1e-5 of the last state is left
# Trips between two snapshots: 0.1 s of a short ring. Not by the clock, so that a virtual bench repeats.
_STRIDE = 65_536
_UNGUARDED_TRIPS = 1_000_000  # of shots between two checks: some seconds of light, against 0.1 s for a check


class Guard(Protocol):
    """What knows a bench from its calibration. One for release 0.2.0 has only `prepare` and `check`."""

    @property
    def dark_trips(self) -> int:
        """To make before each shot."""

    def prepare(self, driver: Driver) -> None:
        """Write the calibration's registers."""

    def pilots(self, driver: Driver, pulses: int) -> PilotsExpected | None:
        """None where they cannot be used."""

    def slot_trims(self, config: Config, pulses: int) -> Integers | None:
        """A program's."""

    def check(self, driver: Driver) -> None:
        """Stop whatever runs, measure the bench, and raise BenchChanged if it has."""


class CoreDesignEngine(BoardEngine):
    """Design `core` in a real cavity. The light cannot pause, so what the host leads it reads from snapshots.

    With a `guard`, the bench is checked before each repeat that the host leads, now and then between the
    chip's shots, and by `checked` after the last of either. Pilots, if there are any, take the place of that.
    """

    can_pause = can_restore = can_start_warm = shows_equalizers = False

    def __init__(self, machine: Machine, driver: Driver, guard: Guard | None = None) -> None:
        if machine.initial is not None:
            raise ConfigError("real light starts from the dark, so design core takes no initial state")
        super().__init__(machine, driver)
        self._guard = guard
        self._dark_trips = min(getattr(guard, "dark_trips", _DARK_TRIPS), 2**REST_BITS - 1)
        self._unguarded: int | None = None  # the trips since the last check; None before the first
        self._is_running = False  # the repeat that is loaded has begun
        self._can_correct = self.has_sequencer or "recorder" in driver.design_features
        self._pilots, self._trims = None, None
        if guard is not None:
            guard.prepare(driver)
            if hasattr(guard, "pilots") and (expected := guard.pilots(driver, self.pulses)):
                self._pilots, self.has_pilots = PilotWatch(driver, expected), True
            if hasattr(guard, "slot_trims"):
                self._trims = guard.slot_trims(driver.config, self.pulses)
        else:
            _log.info(
                "without --calibration, the bench must give the medium a gain of %.3g dB, the ADC a range of "
                "±%g and the DAC one of ±%g",
                machine.cavity.gain_db, machine.adc_range, machine.dac_range,
            )  # fmt: skip
        if "snapshots" not in driver.design_features:
            _log.info("this bitstream takes no snapshots, so a reading in mid-run mixes many trips")
        elif not self.has_sequencer:
            _log.info(
                "without a shot sequencer the host leads each repeat: that is slow, and may read it late"
            )
        # A code at the ADC's rail has lost the offset, and been scaled, by the time that it is a sample.
        offset, gain = (abs(driver.read_signed(name)) for name in ("adc_offset", "adc_gain"))
        highest = driver.config.formats.adc.highest
        self._rail = min(highest, (highest - offset) * gain >> GAIN_FRACTION)

    def start(self, machine: Machine, backend: str, seed: int, indices: Sequence[int]) -> Batch:
        batch = super().start(machine, backend, seed, indices)
        batch.light.field[...] = 0.0
        return batch

    def next_stop(self, trips: int, stride: int, sample: int | None, *, is_timed: bool) -> int:
        """The light runs on while it is read, so past the schedule a sample would delay the average."""
        sample = sample if trips < self.machine.trips else None
        return super().next_stop(trips, stride if is_timed else _STRIDE, sample, is_timed=is_timed)

    def measured(self, machine: Machine, batch: Batch, position: int) -> Floats:
        """The field is known only from that reading, and `previous` holds the one before."""
        return np.asarray(batch.light.field[position] * machine.cavity.gain)

    def ring_slots(self) -> int:
        return self.driver.read("period") // self.driver.read("stride")

    def faults(self, batch: Batch, position: int) -> int:
        return self._pilots.flagged.get(batch.indices[position], 0) if self._pilots else 0

    def recording(self, batch: Batch, position: int) -> Recording | None:
        if self._pilots and batch.indices[position] in self._recorded:
            self._pilots.stop()
        return super().recording(batch, position)

    def check(self) -> None:
        if self._pilots:
            self._pilots.check()
            self._unguarded = 0
        elif self._guard is not None:
            self._queue, self._recorded, self._unguarded = None, (), 0
            self._guard.check(self.driver)

    @contextmanager
    def checked(self) -> Iterator[CoreDesignEngine]:
        """Around a run. One that failed on real light is blamed on the bench first."""
        try:
            yield self
        except BenchChanged:
            raise
        except CheckFailed as failure:
            self.check()
            if self._guard and isinstance(failure, NoAnswer) and failure.holds_on_a_bench:
                raise
            drifted = "the bench may have drifted: calibrate it again"
            again = drifted if self._guard else "calibrate the bench first"
            # The remedies for a simulated bench are not a lab's, but those for a board's own faults are.
            cause = failure.symptom if isinstance(failure, NoAnswer) else failure
            raise CheckFailed(f"{cause}; {again}, with 'hyperspin calibrate'") from None
        if self._unguarded != 0:
            self.check()

    def _load(self, seed: int, index: int, first: bool) -> None:
        if not self._pilots:
            self.check()
        if "calibration" in self.driver.design_features:
            self.driver.rest(self._dark_trips)
        self._load_for_shots(seed, index, first)
        self._await_bench()
        self._is_running = False

    def _program_of(self, seed: int, index: int) -> Program:
        program, trims = super()._program_of(seed, index), self._trims
        return program if trims is None else replace(program, slot_trims=trims.reshape(program.n, -1))

    def _await_bench(self) -> None:
        if self._pilots:
            self._pilots.wait()

    def _check_patience(self) -> None:
        if self._pilots:
            self._pilots.check_patience()

    def _run(self, batch: Batch, position: int, since: int, until: int) -> None:
        super()._run(batch, position, since, until)
        if self._pilots:
            trips = int(batch.light.trips[position]) - since
            self._pilots.note(
                batch.indices[position], self.driver.read("pilot_faults"), trips, begins=not since
            )
            self._pilots.check_patience()

    def _load_for_shots(self, seed: int, index: int, first: bool) -> None:
        self._load_program(self._program_of(seed, index), weights=first)
        if self._can_correct:
            register = self.driver.registers["corrected"]
            self.driver.write(
                corrected=register.bit("samples") | register.bit("recorder") * (not self.order.raw)
            )

    def _field_at(self, until: int, state: State) -> np.ndarray:
        driver, has_snapshots = self.driver, "snapshots" in self.driver.design_features
        begins, self._is_running, self._unguarded = not self._is_running, True, _UNGUARDED_TRIPS
        stops = begins and until == self.machine.trips and not self.order.runs_on
        if stops:  # the light ends there, so nothing can be late
            driver.run(until)
        elif not has_snapshots:
            driver.write(until=ENDLESS)
            driver.wait(until + 1)
        with driver.snapshot(until - 1, until=ENDLESS if begins and not stops else None):
            self._read_state(state)
            latest = self._pulses("samples")
            state.previous.ravel()[:] = np.rint(self._pulses("earlier" if has_snapshots else "samples"))
        if state.average and state.trips >= state.average_from + state.average:
            # The core begins a sum late if it is told late.
            due = int(state.trips + state.average)
            driver.wait_for(lambda *_: driver.read("averaged") == state.average, due)
            self._read_sums(state)
        return self._field(latest)

    def _pulses(self, window: str) -> np.ndarray:
        """In codes. A released bitstream keeps them as the detector gave them, so they are corrected here."""
        if self._can_correct:
            return self._railed(codes := self.driver.memory(window, self.pulses), codes)
        dark = min(CAPTURED_DARK, self.machine.program.dark_slots)
        codes = self.driver.memory(window, self.pulses + dark)
        return self._railed(corrected_alone(self.machine, codes), codes[: self.pulses])

    def _railed(self, pulses: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """`pulses`, at full scale wherever their `codes` show that the ADC has clipped."""
        highest = self.driver.config.formats.adc.highest
        return np.where(np.abs(codes) >= self._rail, np.sign(pulses) * highest, pulses)

    def _field(self, pulses: np.ndarray) -> np.ndarray:
        return pulses.reshape(self.machine.n, -1) * (self.machine.adc.lsb / self.machine.cavity.gain)

    def _before_shots(self) -> None:
        if not self._pilots and (self._unguarded is None or self._unguarded >= _UNGUARDED_TRIPS):
            self.check()

    def _script(self) -> Script:
        script, order, program = Script(), self.order, self.machine.program
        address = {name: register.address for name, register in self.driver.registers.items()}
        if order.runs_on:  # the last shot's light is still there, and the host may have moved its average
            script.set(address["until"], 0)
            script.wait(address["status"], 0)
            for write in average_writes(program.average_from, program.average):
                script.set(*write)
        self._restart_steps(script)
        script.set(address["anew"], self._dark_trips)
        if order.runs_on:
            script.set(address["snapshot"], self.machine.trips - 1)
        script.set(address["until"], ENDLESS if order.runs_on else self.machine.trips)
        script.wait(*(address["frozen"], 1) if order.runs_on else (address["status"], 0))
        if self._pilots:  # the measurement that holds the shot's last trip ends within so many more
            for trip in range(2 * PILOT_TRIPS + 1):
                script.wait(address["pilot_age"], trip % 2)
            script.give("faults", address["pilot_faults"])
        windows = self.driver.windows
        if order.signs_only:
            script.give("trips", address["trips"])
            script.give("flags", address["flags"])
            script.give("samples", windows["samples"].base, self.pulses, bits=1)
            if order.best_seen:
                self._best_steps(script)
        else:
            self._state_steps(script, best_seen=order.best_seen)
            for name in ("samples", "earlier"):
                script.give(name, windows[name].base, self.pulses, bits=BUS_BITS // 2)
        return script

    def _field_of(self, batch: Batch, position: int, answer: Answer) -> np.ndarray:
        _, state = batch.views(position)
        self._unguarded = (self._unguarded or 0) + self.machine.trips
        if self._pilots:
            self._pilots.note(
                batch.indices[position], int(answer["faults"][0]), self.machine.trips, begins=True
            )
        if self.order.signs_only:  # whether a converter clipped is known, and not how often
            flags = REGISTERS["flags"].flags_in(int(answer["flags"][0]))
            state.adc_clips[...], state.dac_clips[...] = "adc_clip" in flags, "dac_clip" in flags
        else:
            state.previous.ravel()[:] = self._railed(answer["earlier"], answer["earlier"])
        return self._field(self._railed(answer["samples"], answer["samples"]))

    def _after_shots(self, batch: Batch) -> None:
        self.driver.restart_count()
        if self.order.runs_on:
            program, self._is_running = self.machine.program, True
            self._stands_at = batch.seed, batch.indices[-1], self.machine.trips
            self._window = program.average_from, program.average
