"""Backend `board`: opens a port, and gives the engine of the design that it finds there."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from cosim.backends import SIMULATED_PORT
from cosim.board.base_engine import BoardEngine
from cosim.board.core_engine import CoreDesignEngine, Guard
from cosim.board.emulated import EmulatedOptics
from cosim.board.emulator_engine import EmulatorEngine
from cosim.board.simulated_port import SimulatedPort, emulator_program
from cosim.setup.machine import Machine
from fpga.boards.options import DesignOptions
from fpga.errors import ConfigError, ToolError
from fpga.host.driver import Driver
from fpga.host.link import Link, Port, open_port

_log = logging.getLogger(__name__)

CHECKED_TRIPS = 2_000  # on a real chip only these are compared, because its twin is far slower
SIMULATED_OPTIONS = DesignOptions(shots=True)


@contextmanager
def board_engine(
    machine: Machine,
    port: str | None,
    *,
    check_all: bool = False,
    opener: Callable[[str], Port] | None = None,
    guard: Guard | None = None,
    options: DesignOptions = SIMULATED_OPTIONS,
) -> Iterator[BoardEngine]:
    """The engine for whatever is on `port`, which is left stopped. `sim` is an emulator built to fit.

    `opener` opens any other port. `options` are those of that emulator. Unless they have shots, no board's
    sequencer is used.
    """
    if not port:
        raise ConfigError("backend board needs --port: a serial port such as /dev/ttyUSB0, or sim")
    if simulated := port == SIMULATED_PORT:
        EmulatedOptics(machine)  # what it would refuse is refused before the build
    line = (
        SimulatedPort(emulator_program(machine.config, options)) if simulated else (opener or open_port)(port)
    )
    with closing(line):
        driver = Driver(Link(line, port))
        if not options.shots:
            driver.design_features.discard("shots")
        if options.record_depth not in (0, built := driver.options.record_depth) and not simulated:
            _log.info("the board was built with record_depth = %d, so the run uses that", built)
        try:
            if driver.design == "core":
                with CoreDesignEngine(machine, driver, guard).checked() as engine:
                    yield engine
            else:
                yield EmulatorEngine(machine, driver, None if check_all or simulated else CHECKED_TRIPS)
        finally:
            with suppress(ToolError):  # it must not hide an error that is already being raised
                if not simulated:
                    driver.write(until=0, **{"pilot_linger": 0} if driver.options.pilots else {})
