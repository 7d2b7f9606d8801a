"""The whole loop, compiled: the same words as the plain models, at the speed of the vector units."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.loop import Engine
    from cosim.machine import Machine


def compiled_engine(
    machine: Machine, backend: str, threads: int | None = None, repeats: int | None = None
) -> Engine:
    """An engine for `golden` or `float`, ready for `repeats` repeats in batches of its `width`, and for one."""
    from cosim.engines.engine import CompiledEngine  # numba takes a while to load

    return CompiledEngine(machine, backend, threads, repeats)
