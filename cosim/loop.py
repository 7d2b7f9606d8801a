"""The loop: the optics on one side, and on the other whatever turns a trip's reading into its drive."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np

from cosim.backends import backend_named
from cosim.setup.batch import Batch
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
    """The light of a run is not worth an answer. The message is "symptom: remedy"."""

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
    """Advances batches. The result depends neither on how repeats are grouped nor on how trips are split."""

    @property
    def width(self) -> int:
        """The most repeats that it is worth giving it at once."""

    def advance(self, batch: Batch, trips: int) -> None: ...

    def report(self) -> dict[str, Any]:
        """Figures for the result, by their JSON keys."""


def is_live(engine: Engine) -> bool:
    """Its light cannot pause. So `advance` may pass its trip, and a repeat that was left is gone for good."""
    return getattr(engine, "is_live", False)


@runtime_checkable
class Reschedulable(Protocol):
    """An engine whose schedule may be changed, in the trips that its batches have yet to make."""

    @property
    def most_phases(self) -> int:
        """That a schedule may have."""

    def reschedule(self, machine: Machine) -> None:
        """`machine` differs from the present one in its phases alone."""


class PlainEngine:
    """`float` or `golden` in plain NumPy: the specification of the compiled engines.

    feedback: the class that computes the law for `float`.
    """

    width = 1

    def __init__(self, machine: Machine, backend: str, feedback: type[Feedback] = Feedback) -> None:
        self.machine = machine
        self.backend = backend
        self._feedback, self.most_phases = feedback, machine.config.phases

    def reschedule(self, machine: Machine) -> None:
        self.machine = machine

    def advance(self, batch: Batch, trips: int) -> None:
        machine = self.machine
        for position in range(len(batch)):
            light, state = batch.views(position)
            if not backend_named(self.backend).has_converters:
                respond: Respond = self._feedback(machine.law, state).step
                respond = within_ranges(machine, respond) if machine.railed else respond
            else:
                respond = through_converters(machine, Core(machine.config, machine.program, state).step)
            circulate(machine.cavity, light, respond, trips)

    def report(self) -> dict[str, Any]:
        return {}
