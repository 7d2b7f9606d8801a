"""From a board's recorder to a `Recording`."""

from __future__ import annotations

import numpy as np

from cosim.setup.machine import Machine
from cosim.shots import Order, Recording, as_streams
from fpga.boards.registers import CAPTURED_DARK
from fpga.errors import CheckFailed
from fpga.formats import Integers
from fpga.golden import correction
from fpga.golden.narrowing import Narrower
from fpga.golden.state import State
from fpga.host.driver import Driver
from fpga.program import Program
from fpga.terms import CONSTANTS
from optics_model.couplings import Floats


def slots_a_trip(machine: Machine, *, raw: bool) -> int:
    """That a trip takes in the recorder: its pulses, with `raw` its dark slots too, in whole beats."""
    slots = machine.pulses + machine.program.dark_slots * raw
    return slots + -slots % machine.config.pulses_per_clock


def corrected_alone(machine: Machine, codes: Integers) -> Floats:
    """The pulses of one trip's samples, in codes: corrected as far as can be without the trips before."""
    pulses, detector = machine.pulses, machine.law.correction
    if detector is None:
        return codes[:pulses].astype(np.float64)
    return detector.alone(machine.adc.decode(codes[: pulses + CAPTURED_DARK]), pulses) / machine.adc.lsb


def _corrected(machine: Machine, program: Program, samples: Integers) -> Integers:
    """The same of every trip from the first on, and so exactly as the core had them."""
    state, narrow = State.at_restart(machine.config, program), Narrower(machine.config.formats)
    constants = {name: getattr(program, name) for name in CONSTANTS}
    streams = as_streams(samples)
    return np.array(
        [correction.corrected(narrow, constants, program.dark_slots, row, state) for row in streams]
    )


def recording_of(
    driver: Driver, machine: Machine, program: Program, order: Order, first: int, count: int
) -> Recording:
    """Of the `count` trips of one shot, which stand after `first` others in the recorder."""
    pulses = machine.pulses

    def rows(window: str, raw: bool) -> Integers:
        slots = slots_a_trip(machine, raw=raw)
        found = driver.memory(window, count * slots, first * slots).reshape(count, slots)
        return found[:, : pulses + program.dark_slots * raw]

    samples, words = rows("recorded_samples", order.raw), rows("recorded_words", False) if order.raw else None
    held = driver.read("recorded") // slots_a_trip(machine, raw=order.raw)
    driver.trips_begun()  # a reset would have emptied it
    if held < first + count:
        raise CheckFailed(
            f"the board on {driver.link.name} has recorded {held:,} of {first + count:,} trips: "
            "load its bitstream again"
        )
    codes: np.ndarray = samples
    if order.raw and program.dark_slots and order.every == 1:
        codes = _corrected(machine, program, samples)
    elif order.raw:
        codes = np.array([corrected_alone(machine, row) for row in samples])
    light = (codes * machine.adc.lsb).reshape(count, machine.n, -1)
    trips = order.every * np.arange(1, count + 1)
    return Recording(trips, light, samples if order.raw else None, words, machine.config, program)
