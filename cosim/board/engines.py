"""The engines of backend `board`: one for each design that a chip may hold."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.backends import SIMULATED_PORT
from cosim.board.emulated import EmulatedOptics, Twin
from cosim.board.simulated_port import SimulatedPort, emulator_program
from cosim.setup import batch as batches
from cosim.setup.batch import COUNTERS, Batch
from cosim.setup.machine import Machine
from fpga.errors import CheckFailed, ConfigError, ToolError
from fpga.gateware.timing import latency
from fpga.golden.cavity import Cavity
from fpga.golden.state import State
from fpga.host.driver import ENDLESS, Driver
from fpga.host.link import Link, open_port
from fpga.terms import FEATURE_TABLE
from optics_model.medium import amplify

_log = logging.getLogger(__name__)

CHECKED_TRIPS = 2_000  # on a real chip only these are compared, because its twin is far slower


def _remedies(machine: Machine, driver: Driver) -> str:
    wanted, built = machine.config, driver.config
    flags = (
        f"--design {driver.design} --spins {wanted.spins} --dim {wanted.dim} "
        f"--weight-bits {wanted.weight_bits} --phases {wanted.phases} "
        f"--features {','.join(wanted.features) or 'none'}"
    )
    changes = [FEATURE_TABLE[name].without for name in wanted.features if not built.has(name)]
    changes += [f"weight_bits = {built.weight_bits}"] * (wanted.weight_bits > built.weight_bits)
    changes += [f"anneal_from = {built.dim}"] * (wanted.dim > built.dim)
    changes += [""] * (len(machine.law.phases) > built.phases)
    possible = changes and all(changes) and machine.n <= built.spins and machine.law.kept <= built.dim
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
    for name in ("adc_bits", "dac_bits", "word_bits", "equalizer_bits", "rounding"):
        if getattr(wanted, name) != getattr(built, name):
            _log.info("the board was built with %s = %s, so the run uses that", name, getattr(built, name))
    return result


class _BoardEngine:
    width = 1

    def __init__(self, machine: Machine, driver: Driver) -> None:
        self.machine, self.driver = fitted(machine, driver), driver
        self.pulses = machine.n * machine.law.dim
        self._at: tuple[int, int, int] | None = None  # seed, repeat and trip at which the board stands

    def advance(self, batch: Batch, trips: int) -> None:
        for position, index in enumerate(batch.indices):
            light, state = batch.views(position)
            done = int(light.trips)
            if done + trips > ENDLESS:
                raise ConfigError(f"a board counts {ENDLESS:,} trips at most")
            if self._at != (batch.seed, index, done):
                self._load(batch.seed, index, first=self._at is None)
            light.field[...] = self._run(done + trips, state)
            light.trips[...] = done + trips
            self._at = (batch.seed, index, done + trips)

    def report(self) -> dict[str, Any]:
        if retries := self.driver.link.retries:
            _log.info("%d requests to the board had to be repeated", retries)
        return {"latency_cycles": latency(self.driver.config, self.machine.n, self.machine.law.dim)}

    def _read_state(self, state: State) -> None:
        for name in COUNTERS:
            getattr(state, name)[...] = self.driver.read(name)
        if self.driver.config.has("monitor"):
            state.best_trip[...], state.best_alignment[...], state.best_signs[...] = self.driver.best(
                self.machine.n
            )

    def _load(self, seed: int, index: int, first: bool) -> None:
        raise NotImplementedError

    def _run(self, until: int, state: State) -> np.ndarray:
        """Go on to trip `until`, fill `state`, and return the field A."""
        raise NotImplementedError


class EmulatorEngine(_BoardEngine):
    """The chip runs the optics too. Its golden twin runs beside it for the first `checked_trips`, or all."""

    def __init__(self, machine: Machine, driver: Driver, checked_trips: int | None = None) -> None:
        super().__init__(machine, driver)
        self.optics = EmulatedOptics(self.machine)
        self._unchecked_after = float("inf") if checked_trips is None else checked_trips
        self._checked = 0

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
            field = self.driver.light(self.pulses).reshape(before.shape)
        # A field that the emulator has saturated would have clipped a real ADC, so report it as clipped.
        limited = np.abs(field) >= self.optics.formats.light.highest
        state.previous[limited] = np.sign(field[limited]) * self.driver.config.formats.adc.highest
        return self.optics.decode(field)

    def _compare(self, state: State, since: int) -> None:
        cavity, golden = self._twin.cavity, self._twin.core.state
        self._read_state(state)
        names = COUNTERS + (
            ("best_trip", "best_alignment", "best_signs") if self.driver.config.has("monitor") else ()
        )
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
    """Design `core` in a real cavity. The light cannot pause, so trips go on while the host reads."""

    def __init__(self, machine: Machine, driver: Driver) -> None:
        super().__init__(machine, driver)
        cavity = machine.cavity
        self._gain = float(amplify(1e-9, cavity.pump, cavity.interaction)) / 1e-9
        _log.info(
            "the bench must give the medium a gain of %.4g, the ADC a range of ±%g and the DAC one of ±%g",
            self._gain, machine.adc_range, machine.dac_range,
        )  # fmt: skip

    def _load(self, seed: int, index: int, first: bool) -> None:
        self.driver.load(batches.program_of(self.machine, seed, index), weights=first)
        self.driver.write(until=ENDLESS)

    def _run(self, until: int, state: State) -> np.ndarray:
        begun = self.driver.wait(until + 1)
        self._read_state(state)
        # The counters cover all `begun` trips. Scale them to the trips that the caller asked for.
        for name in COUNTERS:
            getattr(state, name)[...] = int(getattr(state, name)) * until // begun
        state.trips[...] = until
        state.previous[...] = self.driver.light(self.pulses).reshape(state.previous.shape)
        return self.machine.adc.decode(state.previous) / self._gain


@contextmanager
def board_engine(machine: Machine, port: str | None, *, check_all: bool = False) -> Iterator[_BoardEngine]:
    """The engine for whatever is on `port`, which is left stopped. `sim` is an emulator built to fit."""
    if not port:
        raise ConfigError("backend board needs --port: a serial port such as /dev/ttyUSB0, or sim")
    if port == SIMULATED_PORT:
        EmulatedOptics(machine)  # what it would refuse is refused before the build
    with closing(
        SimulatedPort(emulator_program(machine.config)) if port == SIMULATED_PORT else open_port(port)
    ) as line:
        driver = Driver(Link(line, port))
        if driver.design == "core":
            engine: _BoardEngine = CoreDesignEngine(machine, driver)
        else:
            engine = EmulatorEngine(
                machine, driver, None if check_all or port == SIMULATED_PORT else CHECKED_TRIPS
            )
        try:
            yield engine
        finally:
            with suppress(ToolError):  # it must not hide an error that is already being raised
                if port != SIMULATED_PORT:
                    driver.write(until=0)
