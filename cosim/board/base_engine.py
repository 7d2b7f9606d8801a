"""What the engines of both designs do alike."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from cosim.board.fitting import on_board
from cosim.board.recorded import recording_of, slots_a_trip
from cosim.loop import Engine, Replayer
from cosim.setup import batch as batches
from cosim.setup.batch import COUNTERS, Batch
from cosim.setup.machine import Machine
from cosim.shots import Order, Recording
from fpga.config import BUS_MASK
from fpga.errors import CheckFailed, ConfigError
from fpga.gateware.timing import latency
from fpga.golden.state import State
from fpga.host.driver import ENDLESS, Driver
from fpga.host.shots import Answer, Script, ShotQueue
from fpga.program import Program
from fpga.registers import REGISTERS
from fpga.writes import average_writes, best_state

_log = logging.getLogger(__name__)

_NOWHERE = (-1, -1, -1)  # where a core stands that has its weights, and no repeat to go on with


class BoardEngine(Replayer, Engine):
    """The host leads one repeat at a time in `advance`. In `shoot`, a chip with a sequencer makes many.

    A design's engine says how a repeat is loaded and run, and what the script of a shot is.
    """

    reruns_cheaply = has_pilots = False

    def __init__(self, machine: Machine, driver: Driver) -> None:
        self.machine, self.driver = on_board(machine, driver), driver
        self.pulses = machine.pulses
        self.order, self.has_sequencer = Order(), "shots" in driver.design_features
        self._queue: tuple[Order, ShotQueue] | None = None  # while the board is loaded for shots
        self._recorded: tuple[int, ...] = ()  # the repeats in the recorder, in its order
        driver.watch()

    def advance(self, batch: Batch, trips: int) -> None:
        self._check_length(batch.trips + trips)
        for position in range(len(batch)):
            self._lead(batch, position, trips)

    def shoot(self, batch: Batch) -> Iterator[range]:
        self._check_length(self.machine.trips)
        done = 0
        while done < len(batch) and self._must_lead():
            self._leave_the_repeat()
            self._lead(batch, done, self.machine.trips)
            yield range(done, done := done + 1)
        if done < len(batch):
            yield from self._sequenced(batch, done)

    def record_room(self, *, raw: bool) -> int:
        slots = slots_a_trip(self.machine, raw=raw)
        return self.driver.options.record_depth // slots

    def recording(self, batch: Batch, position: int) -> Recording | None:
        if (index := batch.indices[position]) not in self._recorded:
            return None
        self.driver.write(until=0)
        self._leave_the_repeat()
        each = self.machine.trips // self.order.every
        first = self._recorded.index(index) * each
        made = min(int(batch.light.trips[position]) // self.order.every, each)
        count = min(made, self.record_room(raw=self.order.raw) - first)
        program = self._program_of(batch.seed, index)
        return (
            recording_of(self.driver, self.machine, program, self.order, first, count) if count > 0 else None
        )

    def ring_slots(self) -> int:
        return 0

    def faults(self, batch: Batch, position: int) -> int:
        return 0

    def check(self) -> None:
        """An emulator has no bench that could change."""

    def report(self) -> dict[str, Any]:
        if missed := self.driver.link.retries - self.driver.link.slowdowns:
            _log.info("requests that the board missed, and that were sent again: %d", missed)
        config, program = self.driver.config, self.machine.program
        first = int(self.machine.row_lines(config)[0]) if config.is_sparse else 1
        return {
            "latency_cycles": latency(config, program.n, program.dim, block=program.block, first_lines=first)
        }

    def _leave_the_repeat(self) -> None:
        """The core cannot go on with it. If its weights were loaded, they still are."""
        if self._stands_at is not None:
            self._stands_at = _NOWHERE

    def _check_length(self, trips: int) -> None:
        if trips > ENDLESS:
            raise ConfigError(f"a board counts {ENDLESS:,} trips at most")

    def _must_lead(self) -> bool:
        return not self.has_sequencer

    def _lead(self, batch: Batch, position: int, trips: int) -> None:
        self.go_on(batch, position, trips)
        self._recorded = (batch.indices[position],) * bool(self.order.every)

    def _program_of(self, seed: int, index: int) -> Program:
        return batches.program_of(self.machine, seed, index)

    def _load_program(self, program: Program, *, weights: bool) -> None:
        self._queue = None
        self.driver.load(program, weights=weights)
        if self.order.every:
            self.driver.write(record_every=self.order.every)

    def _sequenced(self, batch: Batch, first: int) -> Iterator[range]:
        """The repeats from place `first` on, as shots of the chip's."""
        stood_at, self._stands_at, indices = self._stands_at, None, batch.indices[first:]
        self._before_shots()
        held, self._queue = self._queue, None  # unknown, if anything below fails
        if held is None or held[0] != self.order:
            self._load_for_shots(batch.seed, indices[0], stood_at is None)
            held = self.order, ShotQueue(self.driver, self._script())
        elif self.order.every:
            self.driver.write(record_every=self.order.every)
        self._await_bench()
        self._recorded = indices * bool(self.order.every)
        starts = [word for index in indices for word in self._start_words(batch.seed, index)]
        with closing(held[1].run(starts, len(indices))) as bursts:  # type: ignore[type-var]
            for answers in bursts:
                for position, answer in enumerate(answers, first):
                    self._take_answer(batch, position, answer)
                yield range(first, first := first + len(answers))
                self._check_patience()
        self._queue, self._stands_at = held, _NOWHERE
        self._after_shots(batch)

    def _restart_steps(self, script: Script) -> None:
        """Those that take `_core_start` and bring the core to trip 0."""
        program = self.machine.program
        if "chain" in program.features:
            script.take(self.driver.windows["y"].base, 2 * (program.n - 1))
        if self.machine.law.is_seeded:
            script.take(REGISTERS["seed"].address)
        script.set(REGISTERS["restart"].address, 1)

    def _core_start(self, seed: int, index: int) -> list[int]:
        """What differs in the core from shot to shot: the chain's equalizers, and its seed."""
        has_chain, has_seed = "chain" in self.machine.program.features, self.machine.law.is_seeded
        if not (has_chain or has_seed):
            return []
        program = batches.program_of(self.machine, seed, index)
        equalizers = program.y.ravel().tolist() if has_chain and program.y is not None else []
        return [*equalizers, *[program.seed] * has_seed]

    def _state_steps(self, script: Script, *, best_seen: bool) -> None:
        """Those that give what `_take_state` needs."""
        program, windows = self.machine.program, self.driver.windows
        script.give("trips", REGISTERS["trips"].address)
        script.give("clips", REGISTERS[COUNTERS[1]].address, len(COUNTERS[1:]))
        if best_seen:
            self._best_steps(script)
        if best_seen and program.average:
            script.give("averaged", REGISTERS["averaged"].address)
            script.give("sums", windows["sums"].base, self.pulses)

    def _best_steps(self, script: Script) -> None:
        if "monitor" in self.machine.program.features:
            script.give("best", REGISTERS["best_trip"].address, 3)
            script.give("best_signs", self.driver.windows["best_signs"].base, -(-self.machine.n // 32))

    def _take_state(self, state: State, answer: Answer) -> None:
        for name, count in zip(COUNTERS, (*answer["trips"], *answer.get("clips", ())), strict=False):
            getattr(state, name)[...] = count & BUS_MASK
        if "best" in answer:
            words = (answer[name] & BUS_MASK for name in ("best", "best_signs"))
            state.best_trip[...], state.best_alignment[...], state.best_signs[...] = best_state(
                self.machine.n, *(each.tolist() for each in words)
            )
        if "sums" in answer:
            state.averaged[...], state.sums[...] = (
                answer["averaged"][0],
                answer["sums"].reshape(state.sums.shape),
            )

    def _take_answer(self, batch: Batch, position: int, answer: Answer) -> None:
        light, state = batch.views(position)
        self._take_state(state, answer)
        light.field[...] = self._field_of(batch, position, answer)
        if state.trips != self.machine.trips:
            raise CheckFailed(
                f"the board on {self.driver.link.name} ended a shot of {self.machine.trips:,} trips, and its "
                f"core had made {int(state.trips):,}: load its bitstream again"
            )
        light.trips[...] = state.trips

    def _read_state(self, state: State) -> None:
        for name in COUNTERS:
            getattr(state, name)[...] = self.driver.read(name)
        if self.driver.config.has("monitor"):
            state.best_trip[...], state.best_alignment[...], state.best_signs[...] = self.driver.best(
                self.machine.n
            )

    def _average(self, first: int, trips: int) -> None:
        self.driver.link.write_all(average_writes(first, trips))

    def _read_sums(self, state: State) -> None:
        state.averaged[...] = self.driver.read("averaged") if state.average else 0
        if state.averaged:
            state.sums[...] = self.driver.memory("sums", self.pulses).reshape(state.sums.shape)

    def _run(self, batch: Batch, position: int, since: int, until: int) -> None:
        light, state = batch.views(position)
        light.field[...] = self._field_at(until, state)
        self.driver.wait(until)  # what has been read counts only if no fault or reset has come meanwhile
        if state.trips < until:
            raise CheckFailed(
                f"the board on {self.driver.link.name} has begun {until:,} trips, and its core has made only "
                f"{int(state.trips):,}: load its bitstream again"
            )
        light.trips[...] = state.trips

    def _field_at(self, until: int, state: State) -> np.ndarray:
        """Go on to trip `until` at least, fill `state`, and return the field A."""
        raise NotImplementedError

    def _before_shots(self) -> None:
        """It may clear the board, and then sets `_queue` to None."""

    def _await_bench(self) -> None:
        """Between the load and the first trip."""

    def _check_patience(self) -> None:
        """Once the caller has had some shots: raise if no more are worth making."""

    def _load_for_shots(self, seed: int, index: int, first: bool) -> None:
        """As `_load`, for shots from that repeat on."""
        raise NotImplementedError

    def _script(self) -> Script:
        raise NotImplementedError

    def _start_words(self, seed: int, index: int) -> list[int]:
        """What the script takes for this repeat."""
        return self._core_start(seed, index)

    def _field_of(self, batch: Batch, position: int, answer: Answer) -> np.ndarray:
        """As `_field_at`, from a shot's answer. `_take_state` has had that."""
        raise NotImplementedError

    def _after_shots(self, batch: Batch) -> None:
        """All of them have ended."""
