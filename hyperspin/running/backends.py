"""From a backend's name to the engine that runs it."""

from __future__ import annotations

import logging
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from cosim.backends import SIMULATED_PORT, SIMULATORS
from cosim.loop import Engine, PlainEngine
from fpga.boards.options import DesignOptions
from hyperspin.errors import InputError
from hyperspin.presets import Plan
from hyperspin.rules import port_name
from hyperspin.settings import Settings

_MANY_WORDS = 20_000_000  # from half a minute of a simulator's time up


def _note_a_long_simulation(plan: Plan, settings: Settings) -> None:
    """The presets' counts suit the compiled engines, which are hundreds of times as fast."""
    machine = plan.machine
    words = plan.repeats * machine.trips * machine.pulses
    simulated = settings.backend_kind.simulates_gateware or settings.port == SIMULATED_PORT
    if simulated and words > _MANY_WORDS and settings.time_limit is None:
        logging.getLogger(__name__).info(
            f"simulating {plan.repeats:,} × {machine.trips:,} trips, {words:,} words in all, will take long: "
            "--repeats, --trips or --time-limit shorten it"
        )


def check_waveform(settings: Settings, waveform: Path | None) -> None:
    if waveform is not None and not settings.backend_kind.simulates_gateware:
        raise InputError(f"a waveform needs backend {' or '.join(SIMULATORS)}, not {settings.backend}")


def open_engine(
    plan: Plan, settings: Settings, waveform: Path | None = None
) -> AbstractContextManager[Engine]:
    _note_a_long_simulation(plan, settings)
    plain = settings.engine == "plain" or plan.has_own_parts
    if settings.backend_kind.simulates_gateware:
        from cosim.gateware_loop import gateware_engine

        compiled = not plain and not settings.check_all
        return gateware_engine(
            plan.machine, settings.backend, waveform, threads=settings.threads, compiled=compiled
        )
    if (port := settings.port) is not None:
        from cosim.board.engines import board_engine
        from hyperspin.calibration.guard import guard_of
        from hyperspin.ports import line_to

        return board_engine(
            plan.machine,
            port_name(port),
            check_all=settings.check_all,
            opener=lambda _: line_to(port),
            guard=guard_of(settings),
            options=DesignOptions(settings.sequencer is not False, settings.record_depth or 0),
        )
    if plain:
        return nullcontext(PlainEngine(plan.machine, settings.backend, plan.feedback))
    from cosim.engines import compiled_engine

    return nullcontext(
        compiled_engine(plan.machine, settings.backend, settings.threads, plan.repeats, plan.survey.stored)
    )
