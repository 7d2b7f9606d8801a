"""The engine of design `emulator`."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.board.base_engine import BoardEngine
from cosim.board.emulated import EmulatedOptics, Twin
from cosim.board.fitting import on_board
from cosim.board.simulated_port import SimulatedPort
from cosim.setup import batch as batches
from cosim.setup.batch import COUNTERS, Batch
from cosim.setup.machine import Machine
from fpga.cavity import CavityProgram
from fpga.errors import CheckFailed
from fpga.formats import Integers
from fpga.golden.cavity import Cavity
from fpga.golden.state import State
from fpga.host.driver import Driver
from fpga.host.shots import Answer, Script
from fpga.host.watch import BoardReset


class EmulatorEngine(BoardEngine):
    """The chip runs the optics too. Its golden twin runs beside it for the first `checked_trips`, or all."""

    def __init__(self, machine: Machine, driver: Driver, checked_trips: int | None = None) -> None:
        super().__init__(machine, driver)
        self.optics = EmulatedOptics(self.machine)
        self._unchecked_after = float("inf") if checked_trips is None else checked_trips
        self._checked, self.most_phases = 0, driver.config.phases
        self._left = np.zeros(self.pulses, np.int64)  # the field, as the board was last read

    def reschedule(self, machine: Machine) -> None:
        """The repeat then runs again from its start."""
        self.machine, self._stands_at, self._queue = on_board(machine, self.driver), None, None

    def report(self) -> dict[str, Any]:
        port = self.driver.link.port
        checks = {"words_compared": self._checked * self.pulses, "mismatches": 0}
        return (
            super().report() | checks | ({"cycles": port.cycles} if isinstance(port, SimulatedPort) else {})
        )

    def _cavity_start(self, seed: int, index: int) -> tuple[CavityProgram, Integers]:
        """A repeat's cavity, and its first light."""
        light, _ = batches.start(self.machine, "golden", seed, [index]).views(0)
        return self.optics.program(int(light.key)), self.optics.encode(light.field)

    def _load(self, seed: int, index: int, first: bool) -> None:
        program = batches.program_of(self.machine, seed, index)
        cavity, field = self._cavity_start(seed, index)
        self._load_program(program, weights=first)
        # The tables cannot be read back, but a board that has lost them has lost its light too.
        if not first and not np.array_equal(self.driver.light(self.pulses), self._left.ravel()):
            raise BoardReset(self.driver.link)
        self.driver.load_cavity(cavity, field, tables=first)
        self._twin = Twin(self.machine, program, cavity, field)

    _load_for_shots = _load

    def _average(self, first: int, trips: int) -> None:
        super()._average(first, trips)
        golden = self._twin.core.state
        golden.average_from[...], golden.average[...], golden.averaged[...] = first, trips, 0

    def _field_at(self, until: int, state: State) -> np.ndarray:
        begun = int(self._twin.core.state.trips)
        if (trips := int(min(until - begun, self._unchecked_after - self._checked))) > 0:
            self.driver.write(until=begun + trips)  # a real chip works while its twin does
            self._twin.run(trips)
            self.driver.wait(begun + trips, stopped=True)
            self._read_state(state)
            self._read_sums(state)
            found = self.driver.light(self.pulses), self.driver.read("digest"), self.driver.status()
            self.driver.check()  # a reset would make them differ too
            self._compare(state, begun, *found)
        if self._twin.core.state.trips == until:
            return self._twins_field(state)
        self.driver.run(until - 1)
        before = self.driver.light(self.pulses)
        self.driver.run(until)
        self._read_state(state)
        self._read_sums(state)
        return self._chips_field(state, before, self.driver.light(self.pulses))

    def _twins_field(self, state: State) -> np.ndarray:
        """The chip's equalizers cannot be read, so all of `state` is taken from a twin that agrees."""
        for name, array in vars(self._twin.core.state).items():
            getattr(state, name)[...] = array
        return self._decoded(state, self._twin.cavity.field)

    def _chips_field(self, state: State, before: Integers, field: Integers) -> np.ndarray:
        """`before` is the field of the trip before, from which the last samples follow."""
        cavity = Cavity(self.driver.config, self._twin.cavity.program, before.reshape(state.previous.shape))
        state.previous[...] = cavity.measure()[1]
        return self._decoded(state, field.reshape(state.previous.shape))

    def _decoded(self, state: State, field: Integers) -> np.ndarray:
        self._left = field.copy()
        # A field that the emulator has saturated would have clipped a real ADC, so report it as clipped.
        limited = np.abs(field) >= self.optics.formats.light.highest
        state.previous[limited] = np.sign(field[limited]) * self.driver.config.formats.adc.highest
        return self.optics.decode(field)

    def _compare(self, state: State, since: int, field: Integers, digest: int, status: set[str]) -> None:
        """Hold what has been read from the chip to the twin, which has run on from trip `since`."""
        cavity, golden = self._twin.cavity, self._twin.core.state
        names = [*COUNTERS, "averaged", *["sums"] * bool(golden.averaged)]
        names += ["best_trip", "best_alignment", "best_signs"] * self.driver.config.has("monitor")
        pairs: dict[str, tuple[Any, Any]] = {
            "field": (field.reshape(cavity.field.shape), cavity.field),
            "digest of the words": (digest, cavity.digest),
            "flag 'clipped'": ("clipped" in status, cavity.clipped),
        } | {name: (getattr(state, name), getattr(golden, name)) for name in names}
        for what, (seen, expected) in pairs.items():
            if not np.array_equal(seen, expected):
                at = tuple(np.argwhere(np.not_equal(seen, expected))[0].tolist())
                where = "".join(f", {axis} {k}" for axis, k in zip(("spin", "component"), at, strict=False))
                raise CheckFailed(
                    f"the board left its golden twin between trips {since} and {golden.trips}: {what}{where} "
                    f"is {np.asarray(seen)[at]} on the board and {np.asarray(expected)[at]} in the twin"
                )
        self._checked += int(golden.trips) - since

    def _must_lead(self) -> bool:
        """A shot is checked whole or not at all. If none would be, the first is led, and checked in part."""
        return not self.has_sequencer or (
            not self._checked and 0 < self._unchecked_after < self.machine.trips
        )

    def _script(self) -> Script:
        script, field = Script(), self.driver.windows["field"].base
        address = {name: register.address for name, register in self.driver.registers.items()}
        self._restart_steps(script)
        script.set(address["anew"], 0)
        script.take(field, self.pulses)
        script.take(address["seed"])
        for name, until in (("before", self.machine.trips - 1), ("field", self.machine.trips)):
            script.set(address["until"], until)
            script.wait(address["status"], 0)
            script.give(name, field, self.pulses)
        script.give("status", address["status"], 2)  # and `digest`, which follows it
        self._state_steps(script, best_seen=True)
        return script

    def _start_words(self, seed: int, index: int) -> list[int]:
        cavity, field = self._cavity_start(seed, index)
        return [*self._core_start(seed, index), *field.ravel().tolist(), cavity.seed]

    def _field_of(self, batch: Batch, position: int, answer: Answer) -> np.ndarray:
        (_, state), repeat = batch.views(position), (batch.seed, batch.indices[position])
        if self._checked + self.machine.trips > self._unchecked_after:
            return self._chips_field(state, answer["before"], answer["field"])
        self._twin = Twin(
            self.machine, batches.program_of(self.machine, *repeat), *self._cavity_start(*repeat)
        )
        self._twin.run(self.machine.trips)
        status, digest = answer["status"].tolist()
        self._compare(state, 0, answer["field"], digest, self.driver.registers["status"].flags_in(status))
        return self._twins_field(state)
