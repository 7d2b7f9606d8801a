"""The tables of docs/datapath.md say what the code does."""

import re
from pathlib import Path

import pytest
from amaranth.back import rtlil

from fpga.config import FEATURES, Config
from fpga.gateware import timing
from fpga.gateware.axi import AxiCore

PAGE = (Path(__file__).parents[3] / "docs" / "datapath.md").read_text(encoding="utf-8")


def test_the_formats():
    for f in vars(Config(1, 1).formats).values():
        assert f"| `{f.name}` | {f.width} | {f.fraction} | ±{f.limit:g} |" in PAGE


def test_the_cycles():
    rows = re.findall(r"(?m)^\| (\d+) \| (\d+)( sparse)? \| (\d) \| ([a-z, ]+) \| (\d+) \| (\d+) \|$", PAGE)
    assert len(rows) == 9
    for spins, lanes, sparse, count, features, latency, cycles in rows:
        built = Config.features if features == "default" else tuple(features.split(", "))
        layout = {"neighbours" if sparse else "lanes": int(lanes)}
        config = Config(int(spins), 2, features=built, pulses_per_clock=int(count), **layout)
        assert (timing.latency(config), timing.cycles_per_trip(config)) == (int(latency), int(cycles))


@pytest.mark.slow
@pytest.mark.parametrize("feature", FEATURES)
def test_the_multipliers(feature):
    base = int(re.search(r"a core has (\d+) multipliers", PAGE)[1])
    added = re.search(rf"(?m)^\| `{feature}` \|.*\| (\w+)[^|]*\|$", PAGE)[1]
    design = rtlil.convert(AxiCore(Config(2, 2, features=(feature,))))
    assert design.count("cell $mul") == base + (2 if added == "D" else int(added))
