"""From a target to a bitstream: Yosys, nextpnr and the packer, or Vivado, with their reports read back."""

from __future__ import annotations

import json
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from fpga import tools
from fpga.boards import reports, vivado
from fpga.boards.catalog import FAMILIES, Resources
from fpga.boards.families.family import Flow, VendorFlow
from fpga.boards.target import Target
from fpga.errors import ConfigError, ToolError
from fpga.files import check_writable

_log = logging.getLogger(__name__)

NAME = "hyperspin"  # of the top module and of its files
FAILED = "failed"  # the subfolder that holds the logs of a build without a bitstream
_ROUTED, _ROUTED_NETLIST = "routed.txt", "routed.json"  # nextpnr's; too large to keep
NEAR_MISS = 0.85  # of the target; another placement seldom gains more
_SAME_RATE = 0.005  # relative: nextpnr rounds a clock's period, and so reports a slightly different rate
_WIDE_PLACER_SINCE = (0, 11)  # the nextpnr that was measured; old ones refuse `--placer static`
FLOWS = {name: family.flow for name, family in FAMILIES.items() if isinstance(family.flow, Flow)}


@dataclass(frozen=True)
class Effort:
    """Placement starts from `seed`, and from the next ones after a near miss, `attempts` times at most."""

    seed: int = 1
    attempts: int = 3
    yosys_options: Sequence[str] = ()
    nextpnr_options: Sequence[str] = ()


@dataclass(frozen=True)
class Outcome:
    """`core` is the core's clock, `worst` the one with the least margin. A miss leaves no `bitstream`.

    Without the vendor's tool nothing is placed, and there are no clocks either.
    """

    resources: Resources
    core: reports.Clock | None
    worst: reports.Clock | None
    seed: int
    folder: Path
    bitstream: Path | None
    versions: dict[str, str]


def find_tool(name: str) -> tools.Tool:
    """`tools.find`, with a warning if the tool's first run is going to be slow."""
    tool = tools.find(name)
    cache = Path(os.environ.get("YOWASP_CACHE_DIR") or user_cache_path("YoWASP", appauthor=False))
    slow = ["yosys", *(flow.placer for flow in FLOWS.values() if flow.slow_first_run)]
    if tool.from_wheel and name in slow and not any(cache.glob(f"*/{name}.wasm")):
        _log.info("%s compiles itself on its first run, which can take two minutes and 2 GB", name)
    return tool


def read_report(tool: tools.Tool, path: Path) -> dict[str, Any]:
    """The JSON that `tool` wrote to `path`. A full disk can leave it cut short."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise ToolError(f"{tool.name} left a {path.name} that is not valid JSON: {error}") from None


def netlist(target: Target, folder: Path, yosys: tools.Tool, options: Sequence[str] = ()) -> Resources:
    """Synthesise into `folder`, and count the cells."""
    from fpga.boards.shell.pads import Pads, platform_for

    family = target.board.chip.family
    plan = platform_for(target).prepare(
        Pads(target),
        NAME,
        synth_opts=[*FLOWS[family].synthesis_options, *options],
        script_after_read=FLOWS[family].before_synthesis,
        script_after_synth="tee -q -o cells.json stat -json",
    )
    for suffix in ("il", "ys", FLOWS[family].pins):
        # Options from the command line may hold bytes that are not UTF-8. Yosys gets them as they came.
        (folder / f"{NAME}.{suffix}").write_text(plan.files[f"{NAME}.{suffix}"], "utf-8", "surrogateescape")
    yosys.run("-q", "-l", "yosys.log", f"{NAME}.ys", cwd=folder)
    resources = reports.synthesised(read_report(yosys, folder / "cells.json"), family)
    if change := FLOWS[family].after_synthesis:
        design = read_report(yosys, folder / f"{NAME}.json")
        resources = replace(resources, ffs=resources.ffs - change(design["modules"][NAME]))
        FLOWS[family].place_recorder(design["modules"][NAME], target.board.chip.room.brams)
        (folder / f"{NAME}.json").write_text(json.dumps(design), encoding="utf-8")
    return resources


def _own_options(target: Target, placer: tools.Tool) -> Sequence[str]:
    flow = FLOWS[target.board.chip.family]
    is_wide = target.design == "core" and target.config.is_wide and placer.is_at_least(_WIDE_PLACER_SINCE)
    return flow.wide_placer_options if is_wide else flow.placer_options


def _route(
    target: Target, folder: Path, placer: tools.Tool, seed: int, options: Sequence[str]
) -> dict[str, Any]:
    """nextpnr's report. It fails on missed timing too, but only then is there a report to explain it."""
    flow, report = FLOWS[target.board.chip.family], folder / "timing.json"
    report.unlink(missing_ok=True)
    files = ["--json", f"{NAME}.json", f"--{flow.pins}", f"{NAME}.{flow.pins}", flow.routed_flag, _ROUTED]
    files += ["--write", _ROUTED_NETLIST] * bool(flow.check_multipliers)
    logs = ["--quiet", "--log", "nextpnr.log", "--report", report.name, "--seed", str(seed)]
    try:
        placer.run(*target.board.place_options, *options, *files, *logs, cwd=folder)
    except ToolError as error:
        if "legal placement" in str(error):
            raise ConfigError("the chip is too full to place: use fewer lanes or --features") from None
        if "Max frequency" not in str(error) or not report.is_file():
            raise
    return read_report(placer, report)


def _core_clock(target: Target, clocks: list[reports.Clock]) -> reports.Clock:
    """The clock that was timed at the core's rate; the slower one if the host's has that rate too.

    Names cannot identify it, because nextpnr reports a net under any one of its aliases.
    """
    own = [clock for clock in clocks if abs(clock.target_mhz * 1e6 / target.frequency - 1) < _SAME_RATE]
    if not own:
        seen = ", ".join(f"{clock.name} at {clock.target_mhz:g} MHz" for clock in clocks) or "no clock"
        raise ToolError(f"nextpnr did not time the core at {target.frequency / 1e6:g} MHz, but {seen}")
    return min(own, key=lambda clock: clock.fmax_mhz)


def _check_room(target: Target, resources: Resources) -> None:
    chip = target.board.chip
    if beyond := resources.beyond(chip.room):
        raise ConfigError(
            f"the design needs {' and '.join(beyond.values())} in the {chip.name}: use fewer lanes or spins"
        )


def _build(target: Target, draft: Path, effort: Effort, found: Sequence[tools.Tool]) -> Outcome:
    flow = FLOWS[target.board.chip.family]
    yosys, placer, packer = found
    _log.info("synthesising")
    resources = netlist(target, draft, yosys, effort.yosys_options)
    _check_room(target, resources)
    for seed in range(effort.seed, effort.seed + effort.attempts):
        _log.info("placing and routing %s LUTs with seed %d; this takes minutes", f"{resources.luts:,}", seed)
        report = _route(target, draft, placer, seed, effort.nextpnr_options or _own_options(target, placer))
        clocks = reports.clocks(report, flow.multiplier_ns)
        core, worst = _core_clock(target, clocks), min(clocks, key=lambda clock: clock.margin)
        if not NEAR_MISS <= worst.margin < 1:
            break
        _log.info("seed %d reached %.1f of %g MHz", seed, worst.fmax_mhz, worst.target_mhz)
    bitstream = draft / f"{NAME}.{flow.bitstream}" if worst.margin >= 1 else None
    if bitstream:
        if flow.check_multipliers and resources.dsps:
            (module,) = read_report(placer, draft / _ROUTED_NETLIST)["modules"].values()
            checked = flow.check_multipliers(module, (draft / _ROUTED).read_text(encoding="utf-8"))
            _log.info("the enables and resets of %d multipliers' registers are routed as assumed", checked)
        packer.run(*flow.packer_options, _ROUTED, bitstream.name, cwd=draft)
    versions = {tool.name: tool.version for tool in (yosys, placer)}
    return Outcome(reports.placed(report, resources), core, worst, seed, draft, bitstream, versions)


def _build_project(
    target: Target, draft: Path, effort: Effort, tool: tools.Tool, flow: VendorFlow
) -> Outcome:
    """`tool` is the vendor's, or else Yosys."""
    for name, text in vivado.project(target, NAME).items():
        (draft / name).write_text(text, encoding="utf-8")
    versions = {tool.name: tool.version}
    if tool.name == flow.tool:
        _log.info("synthesising, placing and routing with %s; this takes minutes", tool.name)
        resources, core, worst = vivado.run(tool, draft, NAME)
        bitstream = draft / f"{NAME}.{flow.bitstream}"
        if worst.margin >= 1 and not bitstream.is_file():
            raise ToolError(f"{tool.name} met timing, but left no {bitstream.name}")
        met = bitstream if worst.margin >= 1 else None
        return Outcome(resources, core, worst, effort.seed, draft, met, versions)
    _log.info("%s was not found, so Yosys only counts the cells", flow.tool)
    script = (
        f"read_verilog {NAME}.v; {flow.before_synthesis}\n"
        f"{' '.join((flow.synthesis, *effort.yosys_options))} -top {NAME}\n"
        "tee -q -o cells.json stat -json\n"
    )
    (draft / f"{NAME}.ys").write_text(script, "utf-8", "surrogateescape")
    tool.run("-q", "-l", "yosys.log", f"{NAME}.ys", cwd=draft)
    resources = reports.synthesised(read_report(tool, draft / "cells.json"), target.family.name)
    _check_room(target, resources)
    return Outcome(resources, None, None, effort.seed, draft, None, versions)


def _builder(target: Target, effort: Effort) -> Callable[[Path], Outcome]:
    """What builds `target` in a folder. Its tools have been found."""
    flow = target.family.flow
    if isinstance(flow, Flow):
        return partial(_build, target, effort=effort, found=[find_tool(name) for name in flow.tools])
    if effort.nextpnr_options:
        raise ConfigError(f"the {target.board.title} is placed by {flow.tool}: leave out --nextpnr-options")
    tool = find_tool(flow.tool if tools.is_offered(flow.tool) else "yosys")
    return partial(_build_project, target, effort=effort, tool=tool, flow=flow)


def _keep(draft: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for path in draft.iterdir():
        if path.is_dir():  # the vendor's project
            shutil.copytree(path, folder / path.name, dirs_exist_ok=True)
        elif path.name not in (_ROUTED, _ROUTED_NETLIST):
            path.replace(folder / path.name)


def synthesise(target: Target, folder: Path, effort: Effort) -> Outcome:
    """Build `target` into `folder`.

    What is there stays until a new bitstream has met timing, or a project for an absent vendor's tool is
    complete. A failure leaves its logs in a subfolder.
    """
    build = _builder(target, effort)
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder / f"{NAME}.{target.family.flow.bitstream}")
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as scratch:
        try:
            outcome = build(Path(scratch))
        except BaseException as error:
            _keep(Path(scratch), folder / FAILED)
            if isinstance(error, ConfigError | ToolError):
                raise type(error)(f"{error} (the logs are in {folder / FAILED})") from None
            raise
        final = folder / FAILED if outcome.worst and not outcome.bitstream else folder
        _keep(Path(scratch), final)
    return replace(outcome, folder=final, bitstream=outcome.bitstream and final / outcome.bitstream.name)
