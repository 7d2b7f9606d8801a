from contextlib import closing

import pytest

from fpga.host.driver import Driver
from fpga.host.link import Link
from tests.fpga.boards.benches import emulator_port


@pytest.fixture
def port():
    with closing(emulator_port()) as simulated:
        yield simulated


@pytest.fixture
def driver(port):
    return Driver(Link(port))
