"""The equalized hyperspin machine: `load` a problem, and `solve`, `sample` or run an `Experiment` on it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fpga.forwarding import forward_moved_names

if TYPE_CHECKING:
    from hyperspin.analysis.samples import Samples
    from hyperspin.analysis.shots import Shot, Shots
    from hyperspin.errors import CheckFailed, InputError, ToolError
    from hyperspin.experiment import Experiment, Reading
    from hyperspin.ports import open_port
    from hyperspin.problems.loading import load
    from hyperspin.problems.problem import Problem
    from hyperspin.running.result import Result
    from hyperspin.sampler import HyperspinSampler as HyperspinSampler
    from hyperspin.solver import register_writes, solve
    from hyperspin.thermal.sampling import sample

__version__ = "0.3.0"
# HyperspinSampler is left out so that `import *` works without the extra `dimod`.
__all__ = [
    "CheckFailed", "Experiment", "InputError", "Problem", "Reading", "Result", "Samples", "Shot", "Shots",
    "ToolError", "load", "open_port", "register_writes", "sample", "solve",
]  # fmt: skip

# Imported on first use, so that `hyperspin --help` waits for no numerical library.
_HOMES = {
    "CheckFailed": "errors",
    "Experiment": "experiment",
    "HyperspinSampler": "sampler",
    "InputError": "errors",
    "Problem": "problems.problem",
    "Reading": "experiment",
    "Result": "running.result",
    "Samples": "analysis.samples",
    "Shot": "analysis.shots",
    "Shots": "analysis.shots",
    "ToolError": "errors",
    "load": "problems.loading",
    "open_port": "ports",
    "register_writes": "solver",
    "sample": "thermal.sampling",
    "solve": "solver",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hyperspin' has no attribute {name!r}")
    return getattr(import_module(f"hyperspin.{_HOMES[name]}"), name)


forward_moved_names(__name__)
