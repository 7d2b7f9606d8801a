"""`hyperspin calibrate`: measure a bench through its board."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from fpga.files import at_home
from hyperspin import terminal
from hyperspin.commands import Report, add_out_argument
from hyperspin.commands.build_flags import hertz
from hyperspin.errors import CheckFailed
from hyperspin.settings import RULES

if TYPE_CHECKING:
    from hyperspin.calibration.measuring import Curves
    from hyperspin.calibration.record import Calibration

_UNKNOWN = "not measured"
_FINEST_DB = 0.01  # the modulator's curve and the pump's depletion leave about that


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", required=True, help="the board's serial port, or sim:BENCH.toml for a virtual bench")
    add_out_argument(parser, "CAL.toml", "save the calibration, for 'solve --calibration'")
    add("--plot", metavar="IMAGE", help="draw what was measured, also if it fails")
    add(
        "--pulses",
        type=int,
        metavar="COUNT",
        help="N·D that the ring must hold (default: all of the build's)",
    )
    add(
        "--pulse-rate",
        type=hertz,
        default=0.0,
        metavar="HZ",
        help="as 100e6 or 100MHz, to state the detector's corner in hertz",
    )


def run(arguments: argparse.Namespace) -> Report:
    from hyperspin.calibration.measuring import Curves, calibrate
    from hyperspin.calibration.record import write_calibration
    from hyperspin.ports import bench_path
    from hyperspin.running.keywords import check_outputs

    paths = {
        name: at_home(path) for name in ("out", "plot") if (path := getattr(arguments, name)) is not None
    }
    check_outputs(paths, {"the bench": bench_path(arguments.port)})
    rate, curves = RULES["pulse_rate"].accept("--pulse-rate", arguments.pulse_rate), Curves()
    try:
        with terminal.progress("measuring") as update:
            bench, verdict = calibrate(
                arguments.port, pulses=arguments.pulses, pulse_rate=rate, curves=curves, progress=update
            )
    except CheckFailed as failure:
        _plot(paths.get("plot"), curves, None, str(failure))
        raise
    if "out" in paths:
        write_calibration(paths["out"], bench)
    _plot(paths.get("plot"), curves, bench, str(verdict))
    data = bench.to_report() | {"verdict": str(verdict), "limit": verdict.limit, "delta_e": verdict.delta_e}
    text = [terminal.table(_rows(bench)), *["", str(verdict)] * verdict.is_usable]
    return Report(data, text, None if verdict.is_usable else str(verdict))


def _plot(path: Path | None, curves: Curves, bench: Calibration | None, verdict: str) -> None:
    if path is not None:
        from hyperspin.pictures.calibration import calibration_figure
        from hyperspin.pictures.run import save_figure

        save_figure(path, lambda: calibration_figure(curves, bench, verdict))


def _with_error(value: float, error: float) -> str:
    """To the first digit of the error."""
    digits = min(max(0, -math.floor(math.log10(error))), 9) if error else 6
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def _rows(bench: Calibration) -> Iterator[tuple[str, str]]:
    errors = bench.uncertainty

    def shown(name: str, unit: str = "") -> str:
        if not bench.is_measured(name):
            return _UNKNOWN
        return _with_error(getattr(bench, name), bench.error(name)) + unit

    def in_db(name: str) -> str:
        value, error = getattr(bench, name), max(bench.error(name), _FINEST_DB)
        return f"{_with_error(value, error)} dB" if bench.is_measured(name) else _UNKNOWN

    late = f"; the feedback is {bench.feedback_delay} × a trip late" * bool(bench.feedback_delay)
    yield "period", f"{bench.slots:,} time slots, {bench.period:,} cycles"
    yield "delays", f"ADC {bench.adc_delay:,} slots, DAC {bench.dac_delay:,} slots{late}"
    yield "offsets", f"ADC {shown('adc_offset', ' codes')}, DAC {shown('dac_offset', ' codes')}"
    passive = f"gain {shown('passive_gain')} a trip: a loss of {in_db('loss_db')}"
    yield "ring, pump off", passive if bench.is_measured("loss_db") else _UNKNOWN
    yield "ring, pump on", f"gain {shown('ring_gain', ' a trip')}; the medium's is {in_db('gain_db')}"
    if bench.depletion:
        yield "depletion", shown("depletion", " of that gain is lost at the ADC's full scale")
    if bench.cavity_phase is not None:
        yield "detuning", shown("cavity_phase", " rad")
    if bench.larger_phase is not None and not bench.phases_are_bounds:
        pair = f"{shown('larger_phase', ' rad')} and {shown('smaller_phase', ' rad')}"
        yield "other phases", f"feedback and local oscillator, in either order: {pair}"
    sign = "inverted" if bench.feedback_gain < 0 else "upright"
    feedback = f"gain {shown('feedback_gain')}, {sign}; it wanders by {bench.gain_spread:.1%}"
    yield "feedback", feedback if bench.is_measured("feedback_gain") else _UNKNOWN
    limit = bench.modulator_limit
    curve = f"a sine, with its peak at {limit * math.pi / 2:.2g} of the DAC's range" if limit else "linear"
    yield "modulator", curve if bench.is_measured("modulator_limit") else _UNKNOWN
    corner = f"{bench.corner:.3g} of the pulse rate"
    corner = terminal.scaled(bench.corner * bench.pulse_rate, "Hz", 3) if bench.pulse_rate else corner
    droop = f"droop {shown('droop')} a slot: a corner at {corner}" if bench.droop else "none"
    yield "AC coupling", droop if bench.is_measured("droop") else _UNKNOWN
    taps = [
        f"{_with_error(tap, error)} {f'{k} late' if k else 'early'}"
        for k, (tap, error) in enumerate(zip(bench.crosstalk, errors["crosstalk"], strict=True))
        if tap
    ]
    yield "crosstalk", (", ".join(taps) or "none") if bench.is_measured("crosstalk") else _UNKNOWN
    yield (
        "noise",
        f"{bench.reading_noise:.1e} in a reading, {bench.field_noise:.1e} in the ring, of the ADC's range",
    )
