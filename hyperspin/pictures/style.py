"""What every picture shares: colours, style and fonts. Matplotlib loads only once one is drawn."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, "#000000")

_STYLE = {
    "font.size": 9,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "savefig.dpi": 110,
}
# Matplotlib's own font has no Chinese, Japanese, Korean, Indic or Thai letters. These come with Linux,
# macOS or Windows, and those that are installed fill in.
_OTHER_SCRIPTS = (
    "Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Arial Unicode MS",
    "Microsoft YaHei", "Malgun Gothic", "Noto Sans Devanagari", "Nirmala UI", "Noto Sans Thai",
)  # fmt: skip


@contextmanager
def styled(changes: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Our style with `changes`. The user's own may ask for LaTeX, which would read labels as commands."""
    from matplotlib import font_manager, style

    installed = set(font_manager.get_font_names())
    fonts = {"font.family": ["DejaVu Sans", *(name for name in _OTHER_SCRIPTS if name in installed)]}
    sheets: Any = ["default", _STYLE | fonts | dict(changes or {})]
    with style.context(sheets), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    if any("Glyph" in str(warning.message) for warning in caught):
        logging.getLogger(__name__).info(
            "the plot's font lacks some characters of the labels: install Noto Sans for their script"
        )
