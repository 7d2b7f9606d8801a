"""What can go wrong, by the exit code that the command line gives it."""


class ConfigError(ValueError):
    """A build or a program that cannot exist, or a problem that does not fit its build (exit 2)."""


class ToolError(RuntimeError):
    """A tool or a device is missing, too old or silent (exit 2)."""


class CheckFailed(RuntimeError):
    """The work ran and its outcome is wrong: a mismatch, missed timing, dead amplitudes (exit 1)."""
