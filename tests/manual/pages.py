"""The pages of the manual, and the code on them."""

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
INLINE = "inline"  # the language of code within a sentence

_BLOCK = re.compile(r"^ *(?P<fence>```+|~~~+)(?P<language>[^\n]*)\n(?P<text>.*?)^ *(?P=fence)", re.S | re.M)
_SPAN = re.compile(r"(?P<ticks>`+)(?P<text>.+?)(?P=ticks)", re.S)


@dataclass(frozen=True)
class Snippet:
    line: int
    language: str
    text: str


def prose(page):
    """The page with its fenced blocks blanked out. All else keeps its line."""
    return _BLOCK.sub(lambda block: "\n" * block[0].count("\n"), page.read_text(encoding="utf-8"))


def snippets(page):
    """Every fenced block and every span of code, in the page's order."""

    def line(found):
        return found.string.count("\n", 0, found.start()) + 1

    blocks = [
        Snippet(line(block), block["language"].strip(), textwrap.dedent(block["text"]))
        for block in _BLOCK.finditer(page.read_text(encoding="utf-8"))
    ]
    spans = [
        Snippet(line(span), INLINE, " ".join(span["text"].split())) for span in _SPAN.finditer(prose(page))
    ]
    return sorted(blocks + spans, key=lambda snippet: snippet.line)
