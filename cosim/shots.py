"""What an engine that makes whole shots by itself is told, and the recording of a shot on any engine."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from cosim.loop import PlainEngine, circulate
from cosim.setup import batch as batches
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from fpga.config import Config
from fpga.formats import Integers
from fpga.program import Program
from optics_model.couplings import Floats


@dataclass(frozen=True)
class Order:
    """How a board is to run its next repeats, and what is wanted of them. Less takes less of its link.

    runs_on: real light goes on after the schedule, so that a repeat can settle.
    signs_only: of Ising spins' light, the signs will do. best_seen: the monitor's state and the sums count.
    every: trips M, 2·M and so on are recorded; with 0, none. raw: their samples and words too.
    """

    runs_on: bool = True
    signs_only: bool = False
    best_seen: bool = True
    every: int = 0
    raw: bool = False


@dataclass(frozen=True, eq=False)
class Recording:
    """T trips of one shot, on a core built as `config` and loaded with `program`; `float` has neither.

    trips: their numbers, from 1. light: m as T × N × D, in units of B.
    samples: T rows of the ADC's codes: the pulses, and then any dark slots that the core takes.
    words: T rows of the DAC's words, one for each pulse. Under `float` both are in the model's units.
    """

    trips: Integers
    light: Floats
    samples: np.ndarray | None = None
    words: np.ndarray | None = None
    config: Config | None = None
    program: Program | None = None


@runtime_checkable
class Instrument(Protocol):
    """The engine of a board. has_sequencer: its chip makes shots without the host.

    has_pilots: they watch the bench on every trip. machine: the run's, with the board's build.
    """

    machine: Machine
    order: Order
    has_sequencer: bool
    has_pilots: bool

    def shoot(self, batch: Batch) -> Iterator[range]:
        """Take `batch` from trip 0 to exactly the schedule's last. Yield the repeats' places as they end."""

    def record_room(self, *, raw: bool) -> int:
        """The trips that its recorder holds, of all the repeats of a batch together."""

    def recording(self, batch: Batch, position: int) -> Recording | None:
        """Of a repeat that was among the last to run, if the order was to record. It ends any light."""

    def ring_slots(self) -> int:
        """The time slots of a round trip, as the board measures them; 0 if it has no ring."""

    def faults(self, batch: Batch, position: int) -> int:
        """How often the pilots were out of tolerance in this repeat, up to its latest reading."""

    def check(self) -> None:
        """Raise CheckFailed if the bench has changed."""


def as_streams(samples: Integers) -> Integers:
    """Every trip's samples as the core takes them: each trip after one dark slot, the first after a 0."""
    return np.append(0, samples.ravel()[:-1]).reshape(samples.shape)


def recorded(engine: PlainEngine, batch: Batch, every: int) -> Recording:
    """Take the one repeat of `batch` through its schedule, and record it."""
    machine, (light, state) = engine.machine, batch.views(0)
    has_codes, streams = state.previous.dtype.kind == "i", machine.law.correction is not None
    respond, rows = engine.respond(state), list[tuple[np.ndarray, ...]]()

    def tapped(reading: Floats) -> Floats:
        trip, drive = int(state.trips) + 1, respond(reading)
        samples = (machine.adc.encode(reading) if has_codes else reading).ravel()
        if streams and rows and (trip - 1) % every == 0:  # a stream begins with the last trip's last slot
            rows[-1][1][-1] = samples[0]
        if trip % every == 0:
            words = (machine.dac.encode(drive) if has_codes else drive).ravel()
            slots = np.append(samples[1:], 0) if streams else samples.copy()
            rows.append((engine.measured(machine, batch, 0), slots, words))
        return drive

    circulate(machine.cavity, light, tapped, machine.trips)
    program = batches.program_of(machine, batch.seed, batch.indices[0]) if has_codes else None
    measured, samples, words = map(np.array, zip(*rows, strict=True))
    trips = every * np.arange(1, len(rows) + 1)
    return Recording(trips, measured, samples, words, machine.config if has_codes else None, program)
