"""`hyperspin calibrate`: measure a bench through its board."""

from __future__ import annotations

import argparse
import math
import statistics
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

_SHOWN_TAP = 3.0  # standard errors, from which a share of crosstalk is listed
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
    add(
        "--own-marker",
        action="store_true",
        help="the design makes the marker, as a bench with no ring needs; the file records that",
    )
    add(
        "--pump-pilots",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="pump the pilots, which then follow the DAC's offset too (default: yes)",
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
                arguments.port, pulses=arguments.pulses, pulse_rate=rate, curves=curves, progress=update,
                own_marker=arguments.own_marker, pump_pilots=arguments.pump_pilots,
            )  # fmt: skip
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
    from hyperspin.calibration.record import corner_of

    errors = bench.uncertainty

    def shown(name: str, unit: str = "") -> str:
        if not bench.is_measured(name):
            return _UNKNOWN
        return _with_error(getattr(bench, name), bench.error(name)) + unit

    def in_db(name: str) -> str:
        value, error = getattr(bench, name), max(bench.error(name), _FINEST_DB)
        return f"{_with_error(value, error)} dB" if bench.is_measured(name) else _UNKNOWN

    late = f"; the feedback is {bench.feedback_delay} × a trip late" * bool(bench.feedback_delay)
    own, delays = ", by the design's own marker" * bench.own_marker, bench.adc_delay + bench.dac_delay
    yield "period", f"{bench.slots:,} time slots, {bench.period:,} cycles{own}"
    apart = f"ADC {bench.adc_delay:,} slots, DAC {bench.dac_delay:,} slots"
    yield (
        "delays",
        (apart if bench.has_ring and not own else f"{delays:,} slots from the DAC to the ADC") + late,
    )
    yield "offsets", f"ADC {shown('adc_offset', ' codes')}, DAC {shown('dac_offset', ' codes')}"
    passive = f"gain {shown('passive_gain')} a trip: a loss of {in_db('loss_db')}"
    if bench.has_ring:
        yield "ring, pump off", passive if bench.is_measured("loss_db") else _UNKNOWN
        yield "ring, pump on", f"gain {shown('ring_gain', ' a trip')}; the medium's is {in_db('gain_db')}"
    else:
        yield "ring", "none: the feedback carries the whole state"
    if bench.slot_gains:
        spreads = (f"{statistics.pstdev(each):.2%}" for each in (bench.slot_gains, bench.slot_feedbacks))
        yield "time slots", "the ring's gain differs by {} rms, and the feedback's by {}".format(*spreads)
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
    for title, prefix in (("", ""), ("DAC's ", "dac_")):
        droop, shares = getattr(bench, f"{prefix}droop"), getattr(bench, f"{prefix}crosstalk")
        corner = f"{corner_of(droop):.3g} of the pulse rate"
        corner = terminal.scaled(corner_of(droop) * bench.pulse_rate, "Hz", 3) if bench.pulse_rate else corner
        sag = f"droop {shown(f'{prefix}droop')} a slot: a corner at {corner}" if droop else "none"
        taps = [
            f"{_with_error(tap, error)} {f'{k} late' if k else 'early'}"
            for k, (tap, error) in enumerate(zip(shares, errors.get(f"{prefix}crosstalk", ()), strict=True))
            if abs(tap) > _SHOWN_TAP * error
        ]
        if not prefix or droop or shares:
            yield f"{title}AC coupling", sag if bench.is_measured(f"{prefix}droop") or prefix else _UNKNOWN
            yield (
                f"{title}crosstalk",
                (", ".join(taps) or "none") if bench.is_measured("crosstalk") else _UNKNOWN,
            )
    in_ring = f", {bench.field_noise:.1e} in the ring" * bench.has_ring
    yield "noise", f"{bench.reading_noise:.1e} in a reading{in_ring}, of the ADC's range"
    if bench.pilot_light:
        followed = "the feedback's gain" + " and the DAC's offset" * bool(bench.pilot_offset_gain)
        pumped = "pumped" if bench.pilots_pumped else "unpumped"
        yield "pilots", f"{pumped}; they follow {followed}, and flag a change of {bench.pilot_tolerance:.0%}"
