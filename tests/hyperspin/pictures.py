"""What a reader would see in a figure."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from hyperspin.pictures.style import styled


def texts_of(figure, monkeypatch):
    """Each text that gets drawn, with its box in pixels."""
    drawn, draw = {}, Text.draw

    def noting(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            drawn[text] = text.get_text(), Text.get_window_extent(text, renderer)

    with monkeypatch.context() as patch, styled():
        patch.setattr(Text, "draw", noting)
        FigureCanvasAgg(figure).draw()
    return list(drawn.values())


def faults_of(figure, texts):
    """Texts that overprint each other, or leave the figure."""
    page = figure.bbox.padded(1)
    return [(a, b) for (a, one), (b, other) in combinations(texts, 2) if one.padded(-1).overlaps(other)] + [
        text for text, box in texts if not (page.contains(*box.min) and page.contains(*box.max))
    ]
