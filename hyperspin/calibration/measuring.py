"""`calibrate`: takes a board through the stages, and leaves it set up or as it was."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

from cosim.backends import SIMULATED_PORT
from fpga.boards.registers import GAIN_FRACTION, PREDISTORTION
from fpga.host.link import Port
from hyperspin.calibration.probe import Probe
from hyperspin.calibration.record import MOST_DARK_TRIPS, Calibration
from hyperspin.calibration.registers import all_registers
from hyperspin.calibration.stages import Curves as Curves
from hyperspin.calibration.stages import Measurement, Wishes
from hyperspin.calibration.verdict import Verdict, judge
from hyperspin.errors import CheckFailed, InputError, ToolError
from hyperspin.ports import driver_on


def calibrate(
    port: str | Port,
    *,
    pulses: int | None = None,
    pulse_rate: float = 0.0,
    curves: Curves | None = None,
    progress: Callable[[float, float], None] | None = None,
    own_marker: bool = False,
    pump_pilots: bool = True,
) -> tuple[Calibration, Verdict]:
    """Measure the bench on `port`, a name or an open line, and leave the board's registers set for it.

    `pulses`: how many the ring must hold; by default all that the build does. `own_marker`: the design makes
    the marker. `pump_pilots`: the pilots may be pumped. Raises CheckFailed, with the cause, where the bench
    cannot be measured. The board's registers are then as they were.
    """
    if port == SIMULATED_PORT:
        raise InputError(
            "--port sim is an emulator, which has no bench: give sim:BENCH.toml or a serial port"
        )
    with driver_on(port) as driver:
        most = driver.config.spins * driver.config.dim
        if pulses is not None and not 1 <= pulses <= most:
            raise InputError(f"pulses must be from 1 to the {most:,} that the build holds, not {pulses}")
        wishes = Wishes(pulses or most, pulse_rate, own_marker, pump_pilots)
        measurement = Measurement(Probe(driver, MOST_DARK_TRIPS // 2), wishes, curves or Curves())
        unity = 2**GAIN_FRACTION
        neutral = {"adc_offset": 0, "adc_gain": unity, "dac_offset": 0, "dac_gain": unity, "sample_delay": 0}
        for name, feature in (("own_period", "selftest"), ("predistorting", "predistortion")):
            neutral |= {name: 0} if feature in driver.design_features else {}
        filters = PREDISTORTION * driver.options.predistortion
        driver.watch()
        registers = {name: driver.read_signed(name) for name in (*neutral, "output_delay", *filters)}
        driver.check()
        try:
            driver.write(clear=1, **neutral)
            for done, stage in enumerate(measurement.stages, 1):
                try:
                    stage()
                except CheckFailed as failure:
                    if cause := measurement.cause_of(failure):
                        raise CheckFailed(cause) from failure
                    raise
                if progress is not None:
                    progress(done, len(measurement.stages))
            found = measurement.calibration()
            driver.check()
            registers = all_registers(found, driver.design_features)
        finally:
            with suppress(ToolError):  # it must not hide an error that is already being raised
                driver.write(clear=1, probing=0, **registers)
    return found, judge(found, driver.config)
