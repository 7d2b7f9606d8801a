"""The loop: the optics on one side, and on the other whatever turns a trip's reading into its drive."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from cosim.backends import backend_named
from cosim.setup.batch import Batch, start
from cosim.setup.machine import Machine
from fpga.errors import CheckFailed
from fpga.formats import Integers
from fpga.golden.core import Core
from optics_model.cavity import Cavity, Light
from optics_model.converters import limited
from optics_model.couplings import Floats
from optics_model.feedback import Feedback

Respond: TypeAlias = Callable[[Floats], Floats]


class NoAnswer(CheckFailed):
    """The light of a run is not worth an answer. The message is "symptom: remedy".

    holds_on_a_bench: so does the remedy, which otherwise is that of a simulated one.
    """

    def __init__(self, *message: object, holds_on_a_bench: bool = False) -> None:
        super().__init__(*message)
        self.holds_on_a_bench = holds_on_a_bench

    @property
    def symptom(self) -> str:
        return str(self).partition(": ")[0]


def circulate(cavity: Cavity, light: Light, respond: Respond, trips: int) -> None:
    with np.errstate(over="ignore", invalid="ignore"):  # light that diverges is diagnosed afterwards
        for _ in range(trips):
            amplified, reading = cavity.measure(light)
            cavity.feed_back(light, amplified, respond(reading))


def through_converters(machine: Machine, step: Callable[[Integers], Integers]) -> Respond:
    """Put a core, which turns ADC codes into DAC words, between the detector and the modulator."""
    return lambda reading: machine.dac.decode(step(machine.adc.encode(reading)))


def within_ranges(machine: Machine, respond: Respond) -> Respond:
    """The converters' limits, without their steps."""
    return lambda reading: limited(respond(limited(reading, machine.adc_range)), machine.dac_range)


class Engine(Protocol):
    """Advances batches. The result depends neither on how repeats are grouped nor on how trips are split.

    The defaults are those of a simulation.
    width: the most repeats that it is worth giving it at once.
    can_pause: `advance` stops on its trip. Otherwise it reads that or a later one, and the light runs on.
    can_restore: a repeat that was left for another can go on later.
    can_start_warm: a repeat can begin with given light.
    reruns_cheaply: running a repeat again costs little, and works after the engine has been closed.
    shows_equalizers: a batch holds their state.
    """

    width: int = 1
    can_pause: bool = True
    can_restore: bool = True
    can_start_warm: bool = True
    reruns_cheaply: bool = True
    shows_equalizers: bool = True

    def advance(self, batch: Batch, trips: int) -> None: ...

    def report(self) -> dict[str, Any]:
        """Figures for the result, by their JSON keys."""

    def start(self, machine: Machine, backend: str, seed: int, indices: Sequence[int]) -> Batch:
        """These repeats at trip 0."""
        return start(machine, backend, seed, indices)

    def next_stop(self, trips: int, stride: int, sample: int | None, *, is_timed: bool) -> int:
        """The trip at which to look at a batch that has made `trips`.

        stride: the trips that take a moment. sample: a trip that the trace would like to have.
        is_timed: the run has a time limit to keep.
        """
        return trips + stride if sample is None else min(trips + stride, sample)

    def measured(self, machine: Machine, batch: Batch, position: int) -> Floats:
        """m: what the feedback of the latest trip was computed from, in units of B."""
        readings = batch.feedback.previous[position]
        return machine.adc.decode(readings) if readings.dtype.kind == "i" else readings.astype(np.float64)


@runtime_checkable
class Reschedulable(Protocol):
    """An engine whose schedule may be changed, in the trips that its batches have yet to make."""

    @property
    def most_phases(self) -> int:
        """That a schedule may have."""

    def reschedule(self, machine: Machine) -> None:
        """`machine` differs from the present one in its phases alone."""


class PlainEngine(Engine):
    """`float` or `golden` in plain NumPy: the specification of the compiled engines.

    feedback: the class that computes the law for `float`.
    """

    def __init__(self, machine: Machine, backend: str, feedback: type[Feedback] = Feedback) -> None:
        self.machine = machine
        self.backend = backend
        self._feedback, self.most_phases = feedback, machine.config.phases

    def reschedule(self, machine: Machine) -> None:
        self.machine = machine

    def advance(self, batch: Batch, trips: int) -> None:
        for position in range(len(batch)):
            light, state = batch.views(position)
            circulate(self.machine.cavity, light, self.respond(state), trips)

    def respond(self, state: Any) -> Respond:
        """What turns a trip's reading into its drive, and moves one repeat's `state` on."""
        machine = self.machine
        if backend_named(self.backend).has_converters:
            return through_converters(machine, Core(machine.config, machine.program, state).step)
        respond: Respond = self._feedback(machine.law, state).step
        return within_ranges(machine, respond) if machine.railed else respond

    def report(self) -> dict[str, Any]:
        return {}


class Replayer:
    """Drives a core whose state cannot be written from outside.

    To go on with a repeat other than the one where the core stands, it runs that one again from trip 0.
    """

    machine: Machine
    _stands_at: tuple[int, int, int] | None = None  # seed, repeat and trip
    _window = (0, 0)  # the trips that the core was told to average

    def go_on(self, batch: Batch, position: int, trips: int) -> None:
        light, state = batch.views(position)
        stood_at, self._stands_at = self._stands_at, None  # where it stands is unknown if this fails
        repeat, done = (batch.seed, batch.indices[position]), int(light.trips)
        if is_elsewhere := stood_at != (*repeat, done):
            self._load(*repeat, first=stood_at is None)
            self._window = (self.machine.program.average_from, self.machine.program.average)
        if self._window != (window := (int(state.average_from), int(state.average))):
            self._window = window
            self._average(*window)
        self._run(batch, position, 0 if is_elsewhere else done, done + trips)
        self._stands_at = (*repeat, int(light.trips))

    def _load(self, seed: int, index: int, first: bool) -> None:
        """Bring the core to trip 0 of this repeat. Unless it is the `first`, the core has the weights."""
        raise NotImplementedError

    def _average(self, first: int, trips: int) -> None:
        raise NotImplementedError

    def _run(self, batch: Batch, position: int, since: int, until: int) -> None:
        """From the core's trip `since` to `until` at least, and bring the batch's repeat there too."""
        raise NotImplementedError
