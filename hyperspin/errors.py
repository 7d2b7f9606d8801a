"""Errors of the front door."""

from fpga.errors import CheckFailed, ToolError

__all__ = ["CheckFailed", "InputError", "ToolError"]


class InputError(ValueError):
    """A file, a problem or a parameter that cannot be used as given (exit 2)."""
