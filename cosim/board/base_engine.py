"""What the engines of both designs do alike."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from cosim.board.fitting import fitted
from cosim.setup.batch import COUNTERS, Batch
from cosim.setup.machine import Machine
from fpga.errors import ConfigError
from fpga.gateware.timing import latency
from fpga.golden.state import State
from fpga.host.driver import ENDLESS, Driver
from fpga.writes import average_writes

_log = logging.getLogger(__name__)


class BoardEngine:
    """One repeat at a time. A design's engine says how a repeat is loaded, and how it is run."""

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
        if missed := self.driver.link.retries - self.driver.link.slowdowns:
            _log.info("requests that the board missed, and that were sent again: %d", missed)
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
