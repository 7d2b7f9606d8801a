"""The errors that the command line reports in one line. Any other exception is a bug, and exits 3."""

from fpga.errors import CheckFailed, ConfigError, ToolError

__all__ = ["CheckFailed", "ConfigError", "InputError", "ToolError"]


class InputError(ValueError):
    """A file, a problem or a parameter that cannot be used as given (exit 2)."""
