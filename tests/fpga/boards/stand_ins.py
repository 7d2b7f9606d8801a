"""What stands in for the slow part of a build: the designs within the pads."""

from contextlib import contextmanager
from unittest.mock import patch

from amaranth import Module

from fpga.boards.shell.core_design import CoreDesign
from fpga.boards.shell.emulator import Emulator


@contextmanager
def emptied_designs():
    """Both designs keep their ports, and have no logic."""
    with (
        patch.object(CoreDesign, "elaborate", lambda *_: Module()),
        patch.object(Emulator, "elaborate", lambda *_: Module()),
    ):
        yield
