"""What the files of `cases/` mean, found without the machine."""

import csv

import numpy as np
import pytest
from dimod.serialization import coo

from hyperspin import InputError, load
from hyperspin.cli import main

from .reference import CASES, states

with (CASES / "expected.csv").open() as file:
    ROWS = list(csv.DictReader(file))
KEYWORDS = {
    "": {},
    "--format sparse --maximize": {"format": "sparse", "maximize": True},
    "--instance 2 --maximize": {"instance": 2, "maximize": True},
    "--duplicates once": {"duplicates": "once"},
}
MOST_SPINS = 16  # 65,536 states


@pytest.mark.parametrize("row", [row for row in ROWS if row["key"] != "error"], ids=lambda row: row["file"])
def test_the_best_state_has_the_expected_value(row):
    problem = load(CASES / row["file"], **KEYWORDS[row["flags"]])
    if problem.n > MOST_SPINS:  # dimod's own reader is the judge of some states instead
        model = coo.loads((CASES / row["file"]).read_text())
        for bits in np.random.default_rng(0).integers(0, 2, (20, problem.n)):
            sample = dict(zip(problem.labels, bits, strict=True))
            assert problem.energy(2.0 * bits[:, None] - 1) == model.energy(sample)
        return
    spins = np.array(states(problem.n))
    energies = -np.sum(spins @ problem.couplings.dense() * spins, axis=1)
    best = spins[np.argmin(energies + (0 if problem.fields is None else spins @ problem.fields))]
    assert problem.scores(best[:, None])[row["key"]] == pytest.approx(float(row["value"]), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("two-instances.txt", "holds 2 problems.*--instance"),
        ("directed.txt", "line 4: .*--duplicates sum.*--duplicates once"),
        ("model.lp", "the LP format.*dimod.lp.load"),
    ],
)
def test_a_refusal_names_the_way_out(name, message, capsys):
    with pytest.raises(InputError, match=message):
        load(CASES / name)
    assert main(["solve", str(CASES / name)]) == 2 and capsys.readouterr().err.count("\n") == 1
