"""A planned machine on its backend. Every run goes through this, and nothing above it meets an engine."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from cosim.loop import Engine, Reschedulable
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from cosim.shots import Instrument
from hyperspin.presets import Plan
from hyperspin.running.backends import open_engine
from hyperspin.running.readout import Readout
from hyperspin.running.settling import aim_average, window_end
from hyperspin.settings import Settings
from optics_model.couplings import Floats

_BATCH_PULSES = 4_000_000  # a batch's state then takes some 200 MB


def within_memory(plan: Plan, repeats: int) -> int:
    """So many repeats, or as many as a batch can hold."""
    return max(1, min(repeats, _BATCH_PULSES // plan.machine.pulses))


def batch_width(plan: Plan, engine: Engine) -> int:
    return within_memory(plan, min(engine.width, plan.repeats))


def _with_steps(plan: Plan, step_bits: int) -> Plan:
    """A board's lanes are what they are, whatever was planned."""
    machine = plan.machine
    if step_bits == machine.config.step_bits:
        return plan
    machine = replace(machine, config=replace(machine.config, step_bits=step_bits))
    return replace(plan, machine=machine, parameters={**plan.parameters, "step_bits": step_bits})


class PlannedExperiment:
    """Runs repeats of `plan` in batches, until it is closed. It opens the backend's engine, unless given one.

    plan: the one that was given, with a board's own `step_bits`.
    width: the plan's repeats that are worth running together. most_width: the same of any number of them.
    readout: reads a batch.
    can_pause, can_restore, can_start_warm, reruns_cheaply: as in `cosim.loop.Engine`.
    board: a board's engine, for what only that can do; else None.
    """

    def __init__(
        self, plan: Plan, settings: Settings | None = None, waveform: Path | None = None,
        engine: Engine | None = None,
    ) -> None:  # fmt: skip
        self.plan, self.settings, self._open = plan, settings or plan.settings, ExitStack()
        self._engine = engine = engine or self._open.enter_context(open_engine(plan, self.settings, waveform))
        self.width, self.most_width = batch_width(plan, engine), engine.width
        self.board = engine if isinstance(engine, Instrument) else None
        if self.board is not None:
            self.plan = _with_steps(plan, self.board.machine.config.step_bits)
        self.readout = Readout(plan, converted=self.settings.backend_kind.has_converters)
        self.can_pause, self.can_restore = engine.can_pause, engine.can_restore
        self.can_start_warm, self.reruns_cheaply = engine.can_start_warm, engine.reruns_cheaply

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._open.__exit__(*failure)  # on real light, a failure is first put to the bench

    def close(self) -> None:
        """Stop the board, if there is one, and free the engine."""
        self.__exit__(None, None, None)

    def report(self) -> dict[str, Any]:
        """The engine's counts, by their JSON keys."""
        return self._engine.report()

    def start_batch(self, indices: Sequence[int]) -> Batch:
        """The repeats with these numbers, at trip 0."""
        assert self.settings.seed is not None
        return self._engine.start(self.plan.machine, self.settings.backend, self.settings.seed, indices)

    def advance_batch(self, batch: Batch, until: int) -> None:
        """To trip `until`. Light that cannot pause is read then or later, and `batch.trips` says when."""
        self._engine.advance(batch, until - batch.trips)

    def next_stop(self, batch: Batch, stride: int, sample: int | None, *, is_timed: bool) -> int:
        """As `Engine.next_stop`."""
        return self._engine.next_stop(batch.trips, stride, sample, is_timed=is_timed)

    def replay(self, index: int, stops: Iterable[int]) -> Iterator[Batch]:
        """One repeat again from trip 0, as a search ran it. Yields it on each of the trips `stops`."""
        batch = self.start_batch([index])
        for stop in stops:
            while batch.trips < stop:
                end = self.plan.machine.trips
                if batch.trips >= end:  # past the schedule, each window has a sum of its own
                    aim_average(self.plan, batch, end := window_end(self.plan, batch.trips))
                self.advance_batch(batch, min(end, stop))
            yield batch

    def reschedule(self, machine: Machine) -> bool:
        """Change the phases that are still to come, if the engine can. `machine` differs in nothing else."""
        engine = self._engine
        if not isinstance(engine, Reschedulable) or len(machine.law.phases) > engine.most_phases:
            return False
        engine.reschedule(machine)
        return True

    def measured(self, batch: Batch, position: int) -> Floats:
        """As `Engine.measured`."""
        return self._engine.measured(self.plan.machine, batch, position)

    def faults(self, batch: Batch, position: int) -> int:
        """As `Instrument.faults`. A simulation has no pilots."""
        return 0 if self.board is None else self.board.faults(batch, position)

    def equalizers(self, batch: Batch, position: int) -> Floats:
        """One number for each spin; NaN where they cannot be read."""
        known = self.readout.equalizers(batch, position)
        return known if self._engine.shows_equalizers else np.full_like(known, np.nan, dtype=np.float64)
