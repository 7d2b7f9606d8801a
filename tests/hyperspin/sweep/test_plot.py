from itertools import product

import pytest
from matplotlib.figure import Figure

from hyperspin.sweep.plot import draw_summary
from hyperspin.sweep.tables import summarise
from tests.hyperspin.pictures import faults_of, texts_of


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Along the last axis of `grid`, with 3 runs at each place. `failing` says how many of them fail."""

    def draw(grid, failing):
        rows = [
            dict(zip(grid, place, strict=True))
            | ({"status": "failed"} if run < failing.get(place, 0) else {"delta_e": 1e-6 * (1 + k + run)})
            for k, place in enumerate(product(*grid.values()))
            for run in range(3)
        ]
        figures, axes = [], list(grid)
        monkeypatch.setattr(Figure, "savefig", lambda figure, path: (figures.append(figure), path.touch()))
        draw_summary(tmp_path / "a.png", summarise(rows, axes, ["delta_e"]), axes, axes[-1], ["delta_e"] * 2)
        texts = texts_of(figures[0], monkeypatch)
        assert faults_of(figures[0], texts) == []
        return figures[0], [text for text, _ in texts]

    return draw


def test_categories_are_not_joined_and_a_failure_says_whose_it_is(drawn):
    grid = {"equalizer": ["chain", "integral"], "case": ["no fault", "a long name " * 9, "drift"]}
    figure, texts = drawn(grid, {("integral", "drift"): 2})
    assert [line.get_linestyle() for line in figure.axes[0].lines] == ["None", "None"]
    assert figure.axes[0].lines[0].get_xdata() == pytest.approx([2e-6, 3e-6, 4e-6])
    assert [text for text in texts if "failed" in text] == ["× integral: 2 of 3 failed"]


def test_each_series_that_fails_has_a_named_row_of_crosses(drawn):
    grid = {"case": ["a", "b", "c"], "trips": [1000, 1100, 1200, 20_000]}
    figure, _ = drawn(grid, {("a", 1100): 3, ("c", 1100): 1, ("c", 20_000): 3})
    strip = figure.axes[0]
    assert [text.get_text() for text in strip.texts] == ["failed: a", "failed: c"]
    crosses = {(line.get_marker(), *point) for line in strip.lines for point in line.get_xydata()}
    assert {cross for cross in crosses if cross[0] != "None"} == {
        ("X", 1100, 0),
        ("x", 1100, 1),
        ("X", 20_000, 1),
    }
