"""`hyperspin doctor`: which tools were found, and how to get the rest."""

import argparse
import platform
from typing import Any

from fpga.boards.catalog import FAMILIES
from fpga.boards.families.family import Family, Flow
from hyperspin import __version__, terminal
from hyperspin.commands import Report


def _job(family: Family) -> tuple[str, tuple[str, ...]]:
    if isinstance(family.flow, Flow):
        return f"{family.title} bitstreams", family.flow.tools
    return f"{family.title} projects", ("yosys",)  # the vendor's tool may be on another machine


# What each job needs. The backends `float` and `golden` need no tool at all.
JOBS = {
    "co-simulation": ("verilator", "compiler"),
    **dict(map(_job, FAMILIES.values())),
    "proofs": ("yosys",),
    "the exported bench": ("iverilog", "vvp"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no flags of its own."""


def _look_for(name: str) -> dict[str, Any]:
    from fpga import tools
    from fpga.errors import ToolError

    purpose = tools.NEEDS[name].purpose
    try:
        tool = tools.find(name)
    except ToolError as error:
        return {"found": False, "purpose": purpose, "remedy": str(error)}
    return {
        "found": True,
        "purpose": purpose,
        "version": tool.version,
        "source": "wheel" if tool.from_wheel else "native",
        "path": tool.path,
    }


def run(arguments: argparse.Namespace) -> Report:
    from fpga.files import build_root
    from fpga.tools import NEEDS

    tools = {name: _look_for(name) for name in NEEDS}
    lacking = {job: [name for name in names if not tools[name]["found"]] for job, names in JOBS.items()}
    tool_rows = [
        (name, tool["purpose"], tool["version"], tool["source"], tool["path"])
        if tool["found"]
        else (name, tool["purpose"], "", "missing", tool["remedy"])
        for name, tool in tools.items()
    ]
    job_rows = [(job, f"needs {', '.join(names)}" if names else "ready") for job, names in lacking.items()]
    return Report(
        {
            "version": __version__,
            "python": platform.python_version(),
            "build_folder": build_root(),
            "tools": tools,
            "ready": {job: not names for job, names in lacking.items()},
        },
        [
            f"hyperspin {__version__} on Python {platform.python_version()}; builds go to {build_root()}\n",
            terminal.table(tool_rows, ("tool", "job", "version", "source", "where")),
            "",
            terminal.table(job_rows),
        ],
    )
