"""Notices, progress and tables. Users' text is never read as markup or as a control sequence."""

from __future__ import annotations

import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.table import Table


def printable(text: object) -> str:
    """`text` on one line, with control characters spelled out."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in str(text)
    )


def columns(text: str) -> int:
    """Its width in Latin letters: an East Asian one is as wide as two."""
    return len(text) + sum(unicodedata.east_asian_width(char) in "WF" for char in text)


def short(text: object, most: int) -> str:
    """Printable, and `most` columns wide at most. The middle goes, since names often differ at the end."""
    whole = shown = printable(text)
    kept = min(len(whole), most)
    while kept and columns(shown) > most:
        kept -= 1
        shown = whole[: kept - kept // 2] + "…" + whole[len(whole) - kept // 2 :]
    return shown


def scaled(value: float, unit: str, digits: int = 4) -> str:
    """With an SI prefix."""
    prefixes = {1e12: "T", 1e9: "G", 1e6: "M", 1e3: "k", 1: "", 1e-3: "m", 1e-6: "µ", 1e-9: "n"}
    factor = next((factor for factor in prefixes if value >= factor * 0.9999), 1)
    return f"{value / factor:.{digits}g} {prefixes[factor]}{unit}"


def notice(text: str) -> None:
    print(f"note: {printable(text)}", file=sys.stderr)


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> Table:
    """A borderless table; without a header, a list of names and values."""
    from rich.table import Column, Table
    from rich.text import Text

    cells = [[Text(printable(cell)) for cell in row] for row in rows]
    names = header or [""] * max(map(len, cells), default=0)
    columns = [Column(Text(name), overflow="fold") for name in names]
    result = Table(*columns, box=None, show_header=bool(header), pad_edge=False)
    for row in cells:
        result.add_row(*row)
    return result


def show(items: Iterable[Any]) -> None:
    """Print strings as they are, and Rich renderables through Rich."""
    from rich.console import Console

    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200)
    for item in items:
        if isinstance(item, str):
            print("\n".join(map(printable, item.split("\n"))))
        else:
            with console.capture() as drawn:
                console.print(item)
            for line in drawn.get().splitlines():
                print(line.rstrip())  # Rich pads every row to the widest


@contextmanager
def progress(description: str) -> Iterator[Callable[[float, float], None]]:
    """Yield `update(done, total)`. It draws a bar with the time left, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(description)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
