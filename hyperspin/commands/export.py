"""`hyperspin export`: Verilog, a C header, test vectors and a self-checking bench."""

from __future__ import annotations

import argparse
import shlex
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hyperspin import terminal
from hyperspin.commands import Report
from hyperspin.commands.build_flags import add_build_arguments, describe, given_sizes
from hyperspin.commands.problem_flags import add_problem_arguments, load_problem
from hyperspin.errors import InputError, ToolError
from hyperspin.settings import RULES

if TYPE_CHECKING:
    from fpga.config import Config
    from fpga.export.vectors import Recorder

PROBLEM_TRIPS = 32  # of the problem's run that become vectors
_RUN_FLAGS = ("preset", "course", "equalizer", "anneal_from", "trips", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--out",
        "--output",
        dest="output",
        required=True,
        type=Path,
        metavar="DIR",
        help="for the files",
    )
    parser.add_argument("--no-counts", action="store_true", help="skip Yosys' count of Xilinx resources")
    add_build_arguments(parser, required=False, lanes="one a spin")
    add_problem_arguments(parser, required=False)
    add = parser.add_argument_group("the run of PROBLEM, as in solve").add_argument
    for name in _RUN_FLAGS:
        rule, flag = RULES[name], "--" + name.replace("_", "-")
        add(flag, type=rule.kind, choices=rule.choices or None, help=rule.doc.replace("`", ""))
    add("--config", type=Path, metavar="FILE.toml", help="any parameter of the run; flags win")


def _for_problem(arguments: argparse.Namespace, sizes: dict[str, Any]) -> tuple[Recorder, dict[str, Any]]:
    """The problem's writes and first trips on the build that `sizes` ask for, and what the optics must be."""
    from cosim import loop
    from cosim.setup import batch
    from fpga.config import Config
    from fpga.export.export import check_size
    from fpga.export.vectors import Recorder
    from hyperspin.presets import plan
    from hyperspin.presets.planning import within_build
    from hyperspin.settings import Settings, read_config

    given: dict[str, Any] = {"seed": 0} | (read_config(arguments.config) if arguments.config else {})
    given |= {name: value for name, value in sizes.items() if name in RULES and name != "dim"}
    given |= {name: getattr(arguments, name) for name in _RUN_FLAGS if getattr(arguments, name) is not None}
    if "dim" in sizes:  # the build has these components and no more, unless annealing is asked for
        given.setdefault("dim", sizes["dim"])
        given.setdefault("anneal_from", given["dim"])
        sizes = sizes | {"dim": max(sizes["dim"], given["anneal_from"])}
    settings = Settings.gather(given | {"backend": "golden", "port": None})
    problem = load_problem(arguments)
    if "features" in sizes and "signs" not in sizes["features"]:
        settings = within_build(problem, settings, lambda: Config(1, 1, features=sizes["features"]))
    planned = plan(problem, settings)
    for notice in planned.notices:
        terminal.notice(notice)
    config = replace(planned.machine.usual_build, **{"lanes": settings.lanes or 0, **sizes})
    check_size(config)
    machine = replace(planned.machine, config=config)
    recorder = Recorder(config, batch.program_of(machine, given["seed"], 0))
    light, _ = batch.start(machine, "golden", given["seed"], [0]).views(0)
    loop.circulate(machine.cavity, light, loop.through_converters(machine, recorder.step), PROBLEM_TRIPS)
    return recorder, planned.parameters


def _verilog(config: Config) -> str:
    from cosim.sim import build
    from fpga.export.export import MODULE
    from fpga.gateware.axi import AxiCore

    return build.without_initial_values(build.verilog(MODULE, config, lambda: AxiCore(config)))


def _counts(verilog: str) -> dict[str, int] | None:
    from fpga import tools
    from fpga.export.export import xilinx_counts

    try:
        tools.find("yosys")
    except ToolError as error:
        terminal.notice(f"no Xilinx counts, since {error}")
        return None
    terminal.notice("the files are written; counting Xilinx resources, which --no-counts skips")
    return asdict(xilinx_counts(verilog))


def run(arguments: argparse.Namespace) -> Report:
    from fpga.boards.catalog import RESOURCE_NAMES
    from fpga.config import Config
    from fpga.export import export
    from fpga.files import check_writable, replacing
    from fpga.gateware import timing

    sizes, folder = given_sizes(arguments), arguments.output
    recorder, parameters = None, None
    if arguments.problem is not None:
        recorder, parameters = _for_problem(arguments, sizes)
    elif not {"spins", "dim"} <= set(sizes):
        raise InputError("export needs --spins and --dim, or a PROBLEM to take them from")
    elif stray := [name for name in (*_RUN_FLAGS, "config") if getattr(arguments, name) is not None]:
        raise InputError(f"--{stray[0].replace('_', '-')} describes the run of a PROBLEM, and none was given")
    config = recorder.core.config if recorder else Config(**sizes)
    export.check_size(config)
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder / "bench.v")

    verilog = _verilog(config)
    files = export.files(config, verilog, recorder)
    for name in files:
        (folder / name).parent.mkdir(exist_ok=True)
        check_writable(folder / name)
    for name, text in files.items():
        with replacing(folder / name) as draft:
            draft.write_text(text, encoding="utf-8")

    if recorder is None and (folder / "problem").exists():
        terminal.notice(f"{folder / 'problem'} is from an earlier export, and may not suit this build")

    counts = None if arguments.no_counts else _counts(verilog)
    check = f"cd {shlex.quote(str(folder))} && iverilog -o bench bench.v {export.MODULE}.v && vvp bench"
    data = asdict(config) | {
        "files": [str(folder / name) for name in files],
        "cycles_per_trip": timing.cycles_per_trip(config),
        "latency_cycles": timing.latency(config),
        "xilinx": counts,
        "parameters": parameters,
        "check": check,
    }
    rows = [
        ("build", describe(config)),
        ("timing", f"{data['cycles_per_trip']:,} cycles a trip, latency {data['latency_cycles']}"),
        ("files", f"in {folder}: {', '.join(dict.fromkeys(Path(name).parts[0] for name in files))}"),
        ("to check them", check + (" && vvp bench +vectors=problem" if recorder else "")),
    ]
    if counts:
        used = ", ".join(f"{counts[name]:,} {title}" for name, title in RESOURCE_NAMES.items())
        rows.append(("Xilinx 7 series", f"{used} (synth_xilinx; RAMs of 18 kbit)"))
    return Report(data, [terminal.table(rows)])
