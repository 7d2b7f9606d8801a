"""The host's end of the pilots: it switches them on, and reads what they show."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from fpga.host.driver import POLLS, Driver, as_signed
from fpga.host.watch import BoardReset
from fpga.spare_slots import FOLLOWED_FRACTION


class PilotReading(NamedTuple):
    """The registers from `pilot_age` on. `gain` is a plain factor, and `offset` counts the DAC's codes."""

    age: int
    faults: int
    level: int
    imbalance: int
    contrast: int
    gain: float
    offset: int


def read_pilots(driver: Driver) -> PilotReading:
    age, faults, *words = driver.link.read(driver.registers["pilot_age"].address, len(PilotReading._fields))
    level, imbalance, contrast, gain, offset = as_signed(words).tolist()
    return PilotReading(age, faults, level, imbalance, contrast, gain / 2**FOLLOWED_FRACTION, offset)


def pilot_readings(driver: Driver, linger: int, from_age: int = 0) -> Iterator[PilotReading]:
    """Switch them on, and poll without end. Each reading is of a later trip, and none before `from_age`.

    linger: the trips for which they stay on once the host and the chip have both fallen idle.
    """
    driver.write(pilot_linger=linger)
    age, stalled = 0, 0
    while stalled < POLLS:
        reading = read_pilots(driver)
        if reading.age < age:  # a fault stops them, and so does a host that was held up
            driver.trips_begun()
            driver.write(pilot_linger=linger)
        elif reading.age > max(age, from_age - 1):
            yield reading
        age, stalled = reading.age, (stalled + 1) * (reading.age <= age)
        driver.link.pause()
    driver.trips_begun()
    raise driver.stall(age) if age or driver.read("period") == 0 else BoardReset(driver.link)
