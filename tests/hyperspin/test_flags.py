"""Parameters as people type them, and what the terminal shows of a result."""

import re
from dataclasses import replace

import numpy as np
import pytest

from hyperspin import InputError, solve
from hyperspin.cli import _parser
from hyperspin.commands.build_flags import clock_rate, hertz, seconds
from hyperspin.commands.parameter_flags import flag_of
from hyperspin.commands.run_flags import solve_keywords
from hyperspin.running.summary import summary
from hyperspin.running.traced import next_sample
from hyperspin.settings import RULES, read_config

TRIANGLE = np.eye(3) - 1


def parsed(line):
    return _parser(line.split()).parse_args(line.split())


@pytest.fixture
def triangle(tmp_path):
    np.save(tmp_path / "triangle.npy", TRIANGLE)
    return tmp_path / "triangle.npy"


@pytest.mark.parametrize("command", ["solve", "verify"])
def test_every_parameter_is_a_flag_that_the_help_names(cli, capfd, command):
    pages = {}
    for flag in ("--help", "--help-all"):
        with pytest.raises(SystemExit):
            cli(command, flag)
        pages[flag] = capfd.readouterr().out
        assert set(map(flag_of, RULES)) <= set(re.findall(r"--[\w-]+", pages[flag]))
    assert "output coupler" in pages["--help-all"] and "output coupler" not in pages["--help"]


def test_each_kind_of_value_as_a_flag():
    flags = (
        "--output-loss 0.01 --trips 2e3 --adc-offset -1e-3 --preset PAPER --pulse-rate 80MHz --no-monitor "
        "--row-gains --crosstalk -0.02,0.1 --metric 1,0;0,0.5 --as QUBO --instance 1e1"
    )
    assert solve_keywords(parsed(f"solve {flags}")) == {
        "output_loss": 0.01, "trips": 2000, "adc_offset": -1e-3, "preset": "paper", "pulse_rate": 8e7,
        "monitor": False, "row_gains": True, "crosstalk": (-0.02, 0.1), "metric": ((1, 0), (0, 0.5)),
        "reading": "qubo", "instance": 10,
    }  # fmt: skip


def test_a_flag_reaches_the_run_and_wins_over_its_other_name_in_a_file(cli, triangle, tmp_path):
    (tmp_path / "a.toml").write_text("loss_db = 10")
    flags = ("--config", tmp_path / "a.toml", "--output-loss", 0.01, "--trips", 300, "--seed", 1)
    outcome = cli("solve", triangle, *flags, "--json", "-o", tmp_path / "run.csv")
    assert outcome.json["spins"] == solve(TRIANGLE, output_loss=0.01, trips=300, seed=1).spins.tolist()
    assert solve(resume=tmp_path / "run.csv").seed == 1 and "is a saved run" in outcome.err


def test_export_takes_the_parameters_that_shape_its_run(cli, tmp_path):
    outcome = cli("export", "--spins", 3, "--dim", 1, "--output-loss", 0.01, "-o", tmp_path)
    assert outcome.code == 2 and "--output-loss describes the run of a PROBLEM" in outcome.err


@pytest.mark.parametrize(
    "line",
    ["solve", "verify", "export", "plot a.h5", "generate --spins 2", "sweep a.toml", "reproduce pump",
     "calibrate --port a", "synth --board ULX3S --spins 2 --dim 1"],
)  # fmt: skip
def test_every_command_that_writes_takes_the_same_flag(line, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    for flag in ("-o ", "--out=", "--output "):
        assert tmp_path / "x" in vars(parsed(f"{line} {flag}~/x")).values()


def test_a_mistyped_flag_gets_the_nearest(cli):
    assert "is --output-loss meant? (see 'hyperspin solve --help')" in cli("solve", "--output_loss=0").err


def test_a_clock_is_in_megahertz_unless_it_has_a_unit_or_is_too_large_for_that(cli):
    assert [clock_rate(text) for text in ("1000", "1GHz", "1e9", "1000 MHz")] == [1e9] * 4
    assert (clock_rate("500Hz"), hertz("1THz"), seconds("2\N{GREEK SMALL LETTER MU}s")) == (500, 1e12, 2e-6)
    outcome = cli("budget", "--spins", 8, "--dim", 2, "--pulse-rate", "1GHz", "--clock", 1000, "--json")
    assert outcome.json["clock_mhz"] == 1000


def test_a_config_file_may_have_quotes_and_capitals(tmp_path):
    text = """Trips = "2000"\npreset = "PAPER"\nbound = "True"\noutput-loss = " 1e-2"\nadc_offset = "−１"
    crosstalk = ["0.02", 0.1]\nmetric = "[[1, 0], [0, 2]]"\nseed = "18446744073709551617"\nport = "COM3" """
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    assert read_config(tmp_path / "a.toml") == {
        "trips": 2000, "preset": "paper", "bound": True, "output_loss": 0.01, "adc_offset": -1,
        "crosstalk": (0.02, 0.1), "metric": ((1, 0), (0, 2)), "seed": 2**64 + 1, "port": "COM3",
    }  # fmt: skip


def test_a_config_file_may_be_pasted_from_a_page(tmp_path):
    (tmp_path / "a.toml").write_bytes('trips\u00a0=\u00a020\rpreset = "ｐａｐｅｒ"\r'.encode())
    assert read_config(tmp_path / "a.toml") == {"trips": 20, "preset": "paper"}


@pytest.mark.parametrize(
    ("name", "text"),
    [("trips", "2,000"), ("trips", "2.5"), ("trips", "10³"), ("trips", ""), ("target", "nan"),
     ("target", "9" * 400), ("bound", "maybe"), ("crosstalk", "0,02 0,1"), ("metric", "1,2;3,4")],
)  # fmt: skip
def test_text_that_spells_no_such_value_is_refused(name, text):
    with pytest.raises(InputError, match=f"{name} must be"):
        RULES[name].accept(name, text)


def test_a_large_dimension_fits_a_screen(cli, triangle):
    flags = ("--dim", 300, "--trips", 300, "--repeats", 1, "--engine", "plain", "--backend", "float")
    lines = cli("solve", triangle, *flags, "--seed", 1).out.splitlines()
    assert len(lines) < 20 and max(map(len, lines)) < 100 and "All 300 components" in lines[-1]


def test_the_printed_schedule_adds_up_to_the_trips():
    result = solve(TRIANGLE, seed=1, repeats=1)
    scheduled = sum(phase["trips"] for phase in result.parameters["schedule"])
    told = f"trips: {scheduled} integral"
    assert dict(summary(result))["schedule"] == f"{told}, then {result.trips - scheduled} to settle"
    assert dict(summary(replace(result, trips=70)))["schedule"] == f"{told}; stopped after 70"


def test_the_samples_of_a_long_settling_are_few_and_the_same_from_any_trip():
    due = [0]
    while due[-1] < 6400:
        due.append(next_sample(due[-1], 7, 100))
    assert len(due) < 80 and max(np.diff(due)) <= 6400 / 7
    assert [next_sample(trip, 7, 100) for trip in range(6400)] == np.repeat(due[1:], np.diff(due))[
        :6400
    ].tolist()
