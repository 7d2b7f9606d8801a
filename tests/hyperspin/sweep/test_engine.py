import csv
import multiprocessing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperspin.errors import InputError
from hyperspin.sweep.engine import Execution, finished_rows, run_points
from hyperspin.sweep.journal import open_journal
from hyperspin.sweep.points import seed_of
from hyperspin.sweep.tables import cell, summarise, write_csv
from tests.hyperspin.sweep.tasks import squares

HERE = Execution(workers=0)


def run(points, folder, execution=HERE):
    with open_journal(folder / "journal.jsonl") as journal:
        return run_points(points, journal, execution, "test"), finished_rows(points, journal)


def test_a_seed_depends_on_the_coordinates_and_on_nothing_else():
    assert seed_of({"a": 1, "b": "x"}) == seed_of({"b": "x", "a": 1.0})
    assert len({seed_of({"a": 1}), seed_of({"a": 2}), seed_of({"b": 1}), seed_of({"a": 1}, base=1)}) == 4
    assert float(f"{seed_of({'a': 1}):.15g}") == seed_of({"a": 1})


def test_points_that_raise_or_kill_their_worker_are_recorded_and_the_rest_go_on(tmp_path):
    _, rows = run(squares("die", 2, "raise", "die", 3), tmp_path, Execution(workers=2))
    assert [row.get("square") for row in rows] == [None, 4, None, None, 9]
    assert "died (exit code -9)" in rows[0]["error"]
    assert rows[2]["error"] == "ZeroDivisionError: by design"
    assert rows[1]["echo"] == rows[1]["seed"] == seed_of({"x": 2})
    assert not multiprocessing.active_children()


def test_only_missing_points_run_and_failed_ones_on_request(tmp_path):
    assert run(squares(1, "raise"), tmp_path)[0] == 2
    assert run(squares(1, "raise", 3), tmp_path)[0] == 1
    assert run(squares(1, "raise", 3), tmp_path, Execution(workers=0, retry_failed=True))[0] == 1


def test_a_journal_cut_at_any_byte_loses_only_what_was_cut(tmp_path):
    _, expected = run(squares(1, 2), tmp_path)
    path = tmp_path / "journal.jsonl"
    whole = path.read_bytes()
    for length in range(0, len(whole), 23):
        path.write_bytes(whole[:length])
        assert run(squares(1, 2), tmp_path) == (2 - whole[: length + 1].count(b"\n"), expected)
        assert run(squares(1, 2), tmp_path) == (0, expected)


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with open_journal(tmp_path / "journal.jsonl"), pytest.raises(InputError, match="another sweep"):
        run(squares(1), tmp_path)


@given(st.text("=+-@ \t\r\n\ufeffa1"))
def test_no_text_becomes_a_formula(text):
    assert not cell(text).lstrip().startswith(("=", "+", "-", "@", "\ufeff"))
    assert cell(text).isprintable()


def test_numbers_survive_the_table_digit_for_digit(tmp_path):
    write_csv(tmp_path / "t.csv", [{"error": "", "=name": 'a,"b"', "x": -1 / 3}, {"y": float("nan")}])
    with (tmp_path / "t.csv").open() as file:
        header, first, second = csv.reader(file)
    assert header == ["'=name", "x", "y", "error"]
    assert (first[0], float(first[1]), second) == ('a,"b"', -1 / 3, [""] * 4)


def test_a_summary_counts_the_failures_that_it_leaves_out():
    rows = [{"k": 1, "v": v} for v in (1, 2, 3, 4, 10)] + [{"k": k, "status": "failed"} for k in (1, 2)]
    first, second = summarise(rows, ["k"], ["v"])
    assert first == {"k": 1, "points": 6, "failed": 1, "v_mean": 4, "v_median": 3, "v_q1": 2, "v_q3": 4}
    assert (second["failed"], cell(second["v_median"])) == (1, "")
