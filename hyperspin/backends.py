"""From a backend's name to the engine that runs it."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from cosim.loop import Engine, PlainEngine
from hyperspin.presets import Plan
from hyperspin.settings import SIMULATORS, Settings


def open_engine(
    plan: Plan, settings: Settings, waveform: Path | None = None
) -> AbstractContextManager[Engine]:
    if settings.backend in SIMULATORS:
        from cosim.lockstep import gateware_engine

        return gateware_engine(plan.machine, settings.backend, waveform)
    if settings.backend == "board":
        from cosim.board import board_engine

        assert settings.port is not None
        return board_engine(plan.machine, settings.port, check_all=settings.check_all)
    if settings.engine == "plain":
        return nullcontext(PlainEngine(plan.machine, settings.backend))
    from cosim.engines import compiled_engine

    return nullcontext(compiled_engine(plan.machine, settings.backend, settings.threads, plan.repeats))
