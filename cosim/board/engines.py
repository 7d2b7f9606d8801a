"""The engines of backend `board`: one for each design that a chip may hold."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from cosim.backends import SIMULATED_PORT
from cosim.board.emulated import EmulatedOptics, Twin
from cosim.board.simulated_port import SimulatedPort, emulator_program
from cosim.loop import NoAnswer
from cosim.setup import batch as batches
from cosim.setup.batch import COUNTERS, Batch
from cosim.setup.machine import Machine
from fpga.boards.registers import CAPTURED_DARK, GAIN_FRACTION
from fpga.config import Config
from fpga.errors import CheckFailed, ConfigError, ToolError
from fpga.gateware.timing import latency
from fpga.golden.cavity import Cavity
from fpga.golden.state import State
from fpga.host.driver import ENDLESS, Driver
from fpga.host.link import Link, Port, open_port
from fpga.sizes import ARITHMETIC
from fpga.terms import FEATURE_TABLE
from fpga.writes import average_writes

_log = logging.getLogger(__name__)

CHECKED_TRIPS = 2_000  # on a real chip only these are compared, because its twin is far slower
_DARK_TRIPS = 100  # before each repeat on real light: at 1 dB a trip, 1e-5 of the last state is left


class BenchChanged(CheckFailed):
    """The bench is no longer as it was calibrated."""


class Guard(Protocol):
    """What knows a bench from its calibration."""

    def prepare(self, driver: Driver) -> None:
        """Write the calibration's registers."""

    def check(self, driver: Driver) -> None:
        """Stop whatever runs, measure the bench, and raise BenchChanged if it has."""


def _layout(machine: Machine, built: Config) -> str:
    """The flags that lay a build out as the board is or as the run asked."""
    wanted, program, beat = machine.config, machine.program, built.pulses_per_clock
    if program.dark_slots and (program.n * program.dim + program.dark_slots) % beat:
        beat = 1
    flags = f"--pulses-per-clock {beat} " * (beat > 1)
    if neighbours := wanted.neighbours or built.neighbours:
        sparse = replace(wanted, neighbours=neighbours, entries=0, pulses_per_clock=beat)
        flags += f"--neighbours {neighbours} --entries {machine.entries_needed(sparse)} "
    return flags


def _remedies(machine: Machine, driver: Driver) -> str:
    wanted, built = machine.config, driver.config
    flags = (
        f"--design {driver.design} --spins {wanted.spins} --dim {wanted.dim} {_layout(machine, built)}"
        f"--weight-bits {wanted.weight_bits} --phases {wanted.phases} "
        f"--features {','.join(wanted.features) or 'none'}"
    )
    changes = [FEATURE_TABLE[name].without for name in wanted.features if not built.has(name)]
    changes += [f"weight_bits = {built.weight_bits}"] * (wanted.weight_bits > built.weight_bits)
    couplings = machine.law.couplings
    changes += [f"anneal_from = {built.dim - built.dim % couplings.block}"] * (wanted.dim > built.dim)
    changes += [""] * (len(machine.law.phases) > built.phases)
    possible = changes and all(changes) and machine.fits_rows(built) and machine.law.kept <= built.dim
    other = f"; or set {', '.join(changes)} in --config" if possible else ""
    return f"Build it with 'hyperspin synth {flags}'{other}"


def fitted(machine: Machine, driver: Driver) -> Machine:
    """`machine` on the board's build. What does not fit is refused, with a build that would do."""
    wanted, built = machine.config, driver.config
    result = replace(machine, config=built)
    try:
        result.program.check(built)
    except ConfigError as error:
        raise ConfigError(f"{error}. {_remedies(machine, driver)}") from None
    for name in (*ARITHMETIC, *["neighbours"] * wanted.is_sparse, *["pulses_per_clock"] * wanted.is_wide):
        if getattr(wanted, name) != getattr(built, name):
            _log.info("the board was built with %s = %s, so the run uses that", name, getattr(built, name))
    return result


class _BoardEngine:
    width = 1

    def __init__(self, machine: Machine, driver: Driver) -> None:
        self.machine, self.driver = fitted(machine, driver), driver
        self.pulses = machine.n * machine.law.dim
        self._at: tuple[int, int, int] | None = None  # seed, repeat and trip at which the board stands
        self._window = (0, 0)  # the trips that it was told to average

    def advance(self, batch: Batch, trips: int) -> None:
        for position, index in enumerate(batch.indices):
            light, state = batch.views(position)
            done = int(light.trips)
            if done + trips > ENDLESS:
                raise ConfigError(f"a board counts {ENDLESS:,} trips at most")
            if self._at != (batch.seed, index, done):
                self._load(batch.seed, index, first=self._at is None)
                self._window = (self.machine.program.average_from, self.machine.program.average)
            if self._window != (window := (int(state.average_from), int(state.average))):
                self._average(*window)
            light.field[...] = self._run(done + trips, state)
            light.trips[...] = state.trips
            self._at = (batch.seed, index, int(state.trips))

    def report(self) -> dict[str, Any]:
        if retries := self.driver.link.retries:
            _log.info("%d requests to the board had to be repeated", retries)
        config, program = self.driver.config, self.machine.program
        first = int(self.machine.row_lines(config)[0]) if config.is_sparse else 1
        return {
            "latency_cycles": latency(config, program.n, program.dim, block=program.block, first_lines=first)
        }

    def _read_state(self, state: State) -> None:
        for name in COUNTERS:
            getattr(state, name)[...] = self.driver.read(name)
        if self.driver.config.has("monitor"):
            state.best_trip[...], state.best_alignment[...], state.best_signs[...] = self.driver.best(
                self.machine.n
            )

    def _average(self, first: int, trips: int) -> None:
        self._window = first, trips
        self.driver.link.write_all(average_writes(first, trips))

    def _read_sums(self, state: State) -> None:
        state.averaged[...] = self.driver.read("averaged") if state.average else 0
        if state.averaged:
            state.sums[...] = self.driver.memory("sums", self.pulses).reshape(state.sums.shape)

    def _load(self, seed: int, index: int, first: bool) -> None:
        raise NotImplementedError

    def _run(self, until: int, state: State) -> np.ndarray:
        """Go on to trip `until` at least, fill `state`, and return the field A."""
        raise NotImplementedError


class EmulatorEngine(_BoardEngine):
    """The chip runs the optics too. Its golden twin runs beside it for the first `checked_trips`, or all."""

    def __init__(self, machine: Machine, driver: Driver, checked_trips: int | None = None) -> None:
        super().__init__(machine, driver)
        self.optics = EmulatedOptics(self.machine)
        self._unchecked_after = float("inf") if checked_trips is None else checked_trips
        self._checked, self.rows = 0, driver.config.phases

    def reschedule(self, machine: Machine) -> None:
        """The repeat then runs again from its start."""
        self.machine, self._at = fitted(machine, self.driver), None

    def report(self) -> dict[str, Any]:
        port = self.driver.link.port
        checks = {"words_compared": self._checked * self.pulses, "mismatches": 0}
        return (
            super().report() | checks | ({"cycles": port.cycles} if isinstance(port, SimulatedPort) else {})
        )

    def _load(self, seed: int, index: int, first: bool) -> None:
        program = batches.program_of(self.machine, seed, index)
        light, _ = batches.start(self.machine, "golden", seed, [index]).views(0)
        cavity, field = self.optics.program(int(light.key)), self.optics.encode(light.field)
        self.driver.load(program, weights=first)
        self.driver.load_cavity(cavity, field, tables=first)
        self._twin = Twin(self.machine, program, cavity, field)

    def _average(self, first: int, trips: int) -> None:
        super()._average(first, trips)
        golden = self._twin.core.state
        golden.average_from[...], golden.average[...], golden.averaged[...] = first, trips, 0

    def _run(self, until: int, state: State) -> np.ndarray:
        begun = int(self._twin.core.state.trips)
        if (trips := int(min(until - begun, self._unchecked_after - self._checked))) > 0:
            self.driver.write(until=begun + trips)  # a real chip works while its twin does
            self._twin.run(trips)
            self.driver.wait(begun + trips, stopped=True)
            self._compare(state, begun)
            self._checked += trips
        twin = self._twin
        if twin.core.state.trips == until:  # the chip's equalizers cannot be read: take the twin's
            field = twin.cavity.field
            for name, array in vars(twin.core.state).items():
                getattr(state, name)[...] = array
        else:
            self.driver.run(until - 1)
            before = self.driver.light(self.pulses).reshape(state.previous.shape)
            state.previous[...] = Cavity(self.driver.config, twin.cavity.program, before).measure()[1]
            self.driver.run(until)
            self._read_state(state)
            self._read_sums(state)
            field = self.driver.light(self.pulses).reshape(before.shape)
        # A field that the emulator has saturated would have clipped a real ADC, so report it as clipped.
        limited = np.abs(field) >= self.optics.formats.light.highest
        state.previous[limited] = np.sign(field[limited]) * self.driver.config.formats.adc.highest
        return self.optics.decode(field)

    def _compare(self, state: State, since: int) -> None:
        cavity, golden = self._twin.cavity, self._twin.core.state
        self._read_state(state)
        self._read_sums(state)
        names = [*COUNTERS, "averaged", *["sums"] * bool(golden.averaged)]
        names += ["best_trip", "best_alignment", "best_signs"] * self.driver.config.has("monitor")
        pairs: dict[str, tuple[Any, Any]] = {
            "field": (self.driver.light(self.pulses).reshape(cavity.field.shape), cavity.field),
            "digest of the words": (self.driver.read("digest"), cavity.digest),
            "flag 'clipped'": ("clipped" in self.driver.status(), cavity.clipped),
        } | {name: (getattr(state, name), getattr(golden, name)) for name in names}
        for what, (seen, expected) in pairs.items():
            if not np.array_equal(seen, expected):
                at = tuple(np.argwhere(np.not_equal(seen, expected))[0].tolist())
                where = "".join(f", {axis} {k}" for axis, k in zip(("spin", "component"), at, strict=False))
                raise CheckFailed(
                    f"the board left its golden twin between trips {since} and {golden.trips}: {what}{where} "
                    f"is {np.asarray(seen)[at]} on the board and {np.asarray(expected)[at]} in the twin"
                )


class CoreDesignEngine(_BoardEngine):
    """Design `core` in a real cavity. The light cannot pause, so the host reads snapshots while trips go on.

    With a `guard`, the bench is checked before each repeat, and by `check` after the last.
    """

    is_live = True

    def __init__(self, machine: Machine, driver: Driver, guard: Guard | None = None) -> None:
        if machine.initial is not None:
            raise ConfigError("real light starts from the dark, so design core takes no initial state")
        super().__init__(machine, driver)
        self._guard = guard
        if guard is not None:
            guard.prepare(driver)
        else:
            _log.info(
                "without --calibration, the bench must give the medium a gain of %.3g dB, the ADC a range of "
                "±%g and the DAC one of ±%g",
                machine.cavity.gain_db, machine.adc_range, machine.dac_range,
            )  # fmt: skip
        if "snapshots" not in driver.design_features:
            _log.info("this bitstream takes no snapshots, so a reading mixes many trips")
        # A code at the ADC's rail has lost the offset, and been scaled, by the time that it is a sample.
        offset, gain = (abs(driver.read_signed(name)) for name in ("adc_offset", "adc_gain"))
        highest = driver.config.formats.adc.highest
        self._rail = min(highest, (highest - offset) * gain >> GAIN_FRACTION)

    def check(self) -> None:
        if self._guard is not None:
            self._guard.check(self.driver)

    def _load(self, seed: int, index: int, first: bool) -> None:
        self.check()
        if "calibration" in self.driver.design_features:
            self.driver.rest(_DARK_TRIPS)
        self.driver.load(batches.program_of(self.machine, seed, index), weights=first)
        self.driver.write(until=ENDLESS)

    def _run(self, until: int, state: State) -> np.ndarray:
        driver, has_snapshots = self.driver, "snapshots" in self.driver.design_features
        if not has_snapshots:
            driver.wait(until + 1)
        with driver.snapshot(until - 1):
            self._read_state(state)
            latest = self._pulses("samples")
            state.previous.ravel()[:] = np.rint(self._pulses("earlier" if has_snapshots else "samples"))
        if state.average and state.trips >= state.average_from + state.average:
            # The core begins a sum late if it is told late.
            driver.wait_for(lambda *_: driver.read("averaged") == state.average)
            self._read_sums(state)
        return latest.reshape(state.previous.shape) * (self.machine.adc.lsb / self.machine.cavity.gain)

    def _pulses(self, window: str) -> np.ndarray:
        """In codes. The board keeps them as the detector gave them, so they are corrected here."""
        adc, correction = self.driver.config.formats.adc, self.machine.law.correction
        dark = min(CAPTURED_DARK, correction.dark_slots) if correction else 0
        codes, lsb = self.driver.memory(window, self.pulses + dark), self.machine.adc.lsb
        pulses = correction.alone(self.machine.adc.decode(codes), self.pulses) / lsb if correction else codes
        clipped = np.abs(codes[: self.pulses]) >= self._rail
        return np.where(clipped, np.sign(pulses) * adc.highest, pulses)


@contextmanager
def board_engine(
    machine: Machine,
    port: str | None,
    *,
    check_all: bool = False,
    opener: Callable[[str], Port] | None = None,
    guard: Guard | None = None,
) -> Iterator[_BoardEngine]:
    """The engine for whatever is on `port`, which is left stopped. `sim` is an emulator built to fit.

    `opener` opens any other port.
    """
    if not port:
        raise ConfigError("backend board needs --port: a serial port such as /dev/ttyUSB0, or sim")
    if port == SIMULATED_PORT:
        EmulatedOptics(machine)  # what it would refuse is refused before the build
    with closing(
        SimulatedPort(emulator_program(machine.config))
        if port == SIMULATED_PORT
        else (opener or open_port)(port)
    ) as line:
        driver = Driver(Link(line, port))
        try:
            if driver.design == "core":
                with _checked(CoreDesignEngine(machine, driver, guard), guard) as engine:
                    yield engine
            else:
                yield EmulatorEngine(
                    machine, driver, None if check_all or port == SIMULATED_PORT else CHECKED_TRIPS
                )
        finally:
            with suppress(ToolError):  # it must not hide an error that is already being raised
                if port != SIMULATED_PORT:
                    driver.write(until=0)


@contextmanager
def _checked(engine: CoreDesignEngine, guard: Guard | None) -> Iterator[CoreDesignEngine]:
    """A run that failed on real light is blamed on the bench first."""
    try:
        yield engine
    except BenchChanged:
        raise
    except CheckFailed as failure:
        engine.check()
        again = "the bench may have drifted: calibrate it again" if guard else "calibrate the bench first"
        # The remedies for a simulated bench are not a lab's, but those for a board's own faults are.
        cause = failure.symptom if isinstance(failure, NoAnswer) else failure
        raise CheckFailed(f"{cause}; {again}, with 'hyperspin calibrate'") from None
    engine.check()
