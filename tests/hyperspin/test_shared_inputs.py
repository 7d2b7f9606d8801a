"""Every row of inputs/expected.csv, through the command line."""

import csv
import re

import pytest

from .readers.reference import INPUTS

with (INPUTS / "expected.csv").open(newline="") as file:
    ROWS = list(csv.DictReader(file))
CAUSES = {
    "cut-short.txt": "9 edges, and 6",
    "repeated-edge.txt": "line 11: .*repeats",
    "out-of-range.txt": "line 9: vertex 7",
    "not-a-number.txt": "line 5: .*not a finite",
    "empty.txt": "is empty",
    "too-large.txt": "past the limit",
}


@pytest.mark.parametrize("row", ROWS, ids=[row["file"] for row in ROWS])
def test_expected(cli, row):
    outcome = cli("solve", INPUTS / row["file"], *row["flags"].split(), "--seed", 1, "--json")
    if row["key"] == "error":
        assert outcome.code == 2
        assert re.fullmatch(f"error: .*{row['file']}: .*{CAUSES[row['file']]}.*\n", outcome.err)
    else:
        assert (outcome.code, outcome.json["n"]) == (0, int(row["n"]))
        # Ising spins score exactly; XY spins are as exact as the converters.
        tolerance = 1e-12 if outcome.json["dim"] == 1 else 1e-6
        assert outcome.json[row["key"]] == pytest.approx(float(row["value"]), rel=tolerance, abs=0)


def test_the_flags_reach_the_reader_and_its_notices_the_user(cli, tmp_path):
    path = tmp_path / "edges"
    path.write_bytes("x;y;km;h\nОмск;Тула;1,500;2\nТула;Тула;1;1\n".encode("cp1251"))
    flags = "--format edgelist --header yes --columns x,y,km --encoding cp1251 --decimal comma"
    outcome = cli("solve", path, *flags.split(), "--seed", 1, "--json")
    assert (outcome.json["cut"], outcome.json["labels"]) == (1.5, ["Омск", "Тула"])
    assert "note: self-loops dropped" in outcome.err
