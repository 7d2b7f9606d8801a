"""The command line of a benchmark that is made of named parts."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Collection, Iterator, Mapping

# Lines to print, each with whether its figure is what is required.
Findings = Iterator[tuple[str, bool]]


def run_parts(
    name: str, doc: str | None, parts: Mapping[str, Callable[[], Findings]], on_request: Collection[str] = ()
) -> int:
    """Those that were asked for, or else all but those `on_request`. Returns the exit code."""
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{name}", description=doc)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    asked, held = parser.parse_args().parts, True
    if unknown := set(asked) - set(parts):
        parser.error(f"no part is named {min(unknown)}")
    for part in asked or [part for part in parts if part not in on_request]:
        print(f"## {part}", flush=True)
        for line, holds in parts[part]():
            print(line + "  MISSED" * (not holds), flush=True)
            held &= holds
    return int(not held)
