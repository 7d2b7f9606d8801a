"""`hyperspin synth`: a bitstream, with its resources and timing."""

from __future__ import annotations

import argparse
import json
import shlex
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from fpga.boards.catalog import BOARDS, CODINGS, DESIGNS, MARKER_LEVEL, RESOURCE_NAMES
from fpga.boards.options import FOR_A_BENCH
from fpga.terms import CORRECTIONS
from hyperspin import terminal
from hyperspin.commands import Report, add_out_argument
from hyperspin.commands.build_flags import (
    add_build_arguments,
    add_record_depth,
    by_family,
    clock_rate,
    describe,
    given_sizes,
    hertz,
)
from hyperspin.errors import InputError

if TYPE_CHECKING:
    from fpga.boards.synthesis import Outcome
    from fpga.boards.target import Target


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--board", required=True, choices=BOARDS)
    add(
        "--design",
        choices=DESIGNS,
        help=f"for a real cavity, or with an emulated one (default: {by_family(lambda each: each.design)})",
    )
    add_out_argument(parser, "DIR", "for the bitstream, reports and logs", required=True, dest="output")
    add(
        "--clock",
        type=clock_rate,
        metavar="MHZ",
        help="the rate to meet, 1 to 400 (default: by board and design)",
    )
    lanes = by_family(lambda each: each.emulator_lanes, ", or {value} on {family}")
    add_build_arguments(parser, lanes=f"one a spin; for the emulator up to {lanes}")
    add_record_depth(parser, "the block RAM that is left")
    add(
        "--sequencer",
        action=argparse.BooleanOptionalAction,
        help="build the shot sequencer (default: if there is room)",
    )
    add = parser.add_argument_group("design core").add_argument
    for name, what in (
        ("pilots", "what follows a bench's drift"),
        ("predistortion", "the filter before the DAC"),
    ):
        add(
            f"--{name}",
            action=argparse.BooleanOptionalAction,
            help=f"build {what} (default: if there is room)",
        )
    add(
        "--pulse-rate",
        type=hertz,
        metavar="HZ",
        help="of the laser, as 25e6 or 25MHz (default: the clock's)",
    )
    for name in ("adc", "dac"):
        add(
            f"--{name}-coding", choices=CODINGS, default=CODINGS[0], help="at power-on (default: %(default)s)"
        )
    add(
        "--marker-level",
        type=float,
        metavar="SHARE",
        help=f"of full scale, at which a marker on an analogue input rises (default: {MARKER_LEVEL})",
    )
    add = parser.add_argument_group("the tools").add_argument
    add("--seed", type=int, default=1, help="of the first placement (default: 1)")
    add(
        "--attempts",
        type=int,
        default=3,
        metavar="K",
        help="placements to try after a near miss (default: 3)",
    )
    add("--force", action="store_true", help="build even what is estimated not to fit")
    for name in ("yosys", "nextpnr"):
        add(
            f"--{name}-options", type=shlex.split, default=[], metavar="TEXT", help=f"as --{name}-options='…'"
        )


def _figures(target: Target, outcome: Outcome) -> dict[str, Any]:
    from fpga.boards import timing

    trip = timing.trip(target.design, target.config, target.stride)
    corrected = timing.trip(
        target.design, target.config, target.stride, corrected=target.config.builds(CORRECTIONS)
    )
    return {
        "board": target.board.name,
        "design": target.design,
        **asdict(target.config),
        "design_features": target.design_features,
        "record_depth": target.options.record_depth,
        "clock_mhz": target.frequency / 1e6,
        "fmax_mhz": outcome.core and outcome.core.fmax_mhz,
        "timing_met": outcome.worst and outcome.bitstream is not None,
        **asdict(outcome.resources),
        "available": asdict(target.board.chip.room),
        "cycles_per_trip": trip.cycles,
        "latency_cycles": trip.latency,
        "correction_cycles": corrected.latency - trip.latency,
        "core_latency_cycles": timing.core_latency(target.config),
        "lane_use": trip.lane_use,
        "trips_per_second": target.frequency / trip.cycles,
        "pulses_per_second": target.pulses_per_second,
        "critical_path": outcome.worst and asdict(outcome.worst),
        "seed": outcome.seed,
        "tools": outcome.versions,
        "bitstream": outcome.bitstream and str(outcome.bitstream),
        "load": outcome.bitstream and f"{target.board.loader} {shlex.quote(str(outcome.bitstream))}",
        "port": target.board.port,
    }


def _summary(target: Target, data: dict[str, Any]) -> list[tuple[str, str]]:
    where = "pin to pin" if target.design == "core" else "the core alone"
    if data["correction_cycles"]:
        where += f"; {data['correction_cycles']} more where a run undoes the detector"
    recorder = f"a recorder of {target.options.record_depth:,} time slots"
    additions = [recorder if name == "recorder" else name for name in target.design_features]
    reach = "what it would reach is unknown, since nothing was placed"
    if data["fmax_mhz"] is not None:
        reach = f"it would run at up to {data['fmax_mhz']:.1f}"
    return [
        ("design", f"{target.design} for the {target.board.title}"),
        ("build", describe(target.config)),
        ("beside it", ", ".join(additions) or "nothing"),
        *(
            (title, f"{data[name]:,} of {data['available'][name]:,}")
            for name, title in RESOURCE_NAMES.items()
        ),
        ("clock", f"{data['clock_mhz']:g} MHz; {reach}"),
        ("pulses", f"{data['pulses_per_second'] / 1e6:g} million a second within a trip"),
        ("a trip", f"{data['cycles_per_trip']:,} cycles, lanes busy {data['lane_use']:.0%} of them"),
        ("latency", f"{data['latency_cycles']} cycles, last sample in to first word out, {where}"),
    ]


def run(arguments: argparse.Namespace) -> Report:
    from fpga.boards.synthesis import FLOWS, NAME, Effort, synthesise
    from fpga.sizing.planning import plan_target

    # nextpnr gets seeds from --seed upwards, and 2³⁰ leaves them room in a signed 32-bit integer.
    if arguments.attempts < 1 or not 0 <= arguments.seed < 2**30:
        raise InputError("--attempts must be 1 or more, and --seed a whole number from 0 to 2³⁰")
    target = plan_target(
        BOARDS[arguments.board],
        arguments.design,
        given_sizes(arguments),
        force=arguments.force,
        shots=arguments.sequencer,
        record_depth=arguments.record_depth,
        **{
            name: getattr(arguments, name)
            for name in ("clock", "pulse_rate", "adc_coding", "dac_coding", "marker_level", *FOR_A_BENCH)
        },
    )
    if arguments.step_bits is None and (bits := target.config.step_bits):
        terminal.notice(f"full lanes do not fit this chip, so the lanes multiply steps: --step-bits {bits}")
    effort = Effort(arguments.seed, arguments.attempts, arguments.yosys_options, arguments.nextpnr_options)
    outcome = synthesise(target, arguments.output, effort)
    data = _figures(target, outcome)
    (outcome.folder / "report.json").write_text(json.dumps(data, indent=2) + "\n", encoding="utf-8")
    rows = _summary(target, data)
    if outcome.bitstream:
        rows += [("bitstream", data["bitstream"]), ("to load it", data["load"])]
        return Report(data, [terminal.table([*rows, ("serial port", f"usually {data['port']}")])])
    if (worst := outcome.worst) is None:
        script = shlex.quote(str(outcome.folder / f"{NAME}.tcl"))
        rows += [("counts", "by Yosys; Vivado was not found, and there is no bitstream")]
        return Report(
            data, [terminal.table([*rows, ("to build it", f"vivado -mode batch -source {script}")])]
        )

    path = terminal.table(((f"{hop.arrival_ns:.2f}", hop.net) for hop in worst.path), ("ns", "critical path"))
    seed = "another --seed, " if target.family.name in FLOWS else ""
    seed += "a smaller --record-depth, " * bool(target.options.record_depth)
    failure = (
        f"missed timing: {worst.fmax_mhz:.1f} of {worst.target_mhz:g} MHz, from {worst.start} to {worst.end} "
        f"({worst.logic_ns:g} ns of logic, {worst.routing_ns:g} of routing). No bitstream was written; "
        f"the logs are in {outcome.folder}. Try {seed}fewer --lanes or "
        f"--clock {int(0.95 * worst.fmax_mhz)}"
    )
    return Report(data, [terminal.table(rows), "", path], failure)
