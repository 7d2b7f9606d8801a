"""The optical phases: their fit against a ring of complex numbers, their messages, and virtual benches."""

import cmath
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.benches import port_of, random_bench
from fpga.config import Config
from hyperspin.calibration.causes import Findings
from hyperspin.calibration.phases import Echoes, fit_ring
from hyperspin.calibration.record import read_calibration, write_calibration
from hyperspin.calibration.verdict import judge
from hyperspin.commands.calibrate import _rows
from tests.hyperspin.calibration.test_calibrate import LAB

RELEASED = Path(__file__).resolve().parents[2] / "release/0.2.0/board/calibration.toml"
FEEDBACK, OSCILLATOR = "the feedback is near quadrature", "the local oscillator is near quadrature"
TRIPS = np.repeat([2, 3, 5, 2, 4, 7], 2)
PUMPED = np.tile([False, True], 6)


def echoes_of(loss_db, cavity, injection, lo, drift=0.0, seed=0):
    """With the noise of examples/bench-untrimmed.toml, and a gain of 0.4 dB over the loss."""
    rng, rows = np.random.default_rng(seed), []
    for trips, pumped in zip(TRIPS, PUMPED, strict=True):
        turns = [cmath.exp(1j * (phase + drift * rng.normal())) for phase in (cavity, injection, -lo)]
        gain, field, readings = 10 ** ((loss_db + 0.4) / 20) if pumped else 1, 0j, []
        for _ in range(trips):
            field = 10 ** (-loss_db / 20) * (field * turns[0] + 1.2 * turns[1])
            field = complex(field.real * gain, field.imag / gain)
            readings.append((field * turns[2]).real)
        rows.append(readings[-2:])
    light = np.array(rows)
    noise = np.where(PUMPED, 1e-3 * np.abs(light[PUMPED]).max(), 3e-4 * np.abs(light[~PUMPED]).max())
    return Echoes(TRIPS, PUMPED, light + noise[:, None] * rng.normal(size=light.shape), noise)


def folded(angle):
    """Its distance from 0 or π."""
    return math.acos(abs(math.cos(angle)))


def causes_of(fit):
    found = fit.found()
    values = {name: each.value for name, each in found.items()} | {"phases_are_bounds": not fit.has_sine}
    return Findings(values, {name: each.error for name, each in found.items()}).causes(1.2)


@pytest.mark.parametrize(
    ("loss_db", "cavity", "injection", "lo", "blamed"),
    [
        (3, 0.3, 0.4, 0.1, ["cavity_phase"]),
        (8, -0.6, 0.2, -1.9, ["cavity_phase", "larger_phase"]),
        (12, 2.2, math.pi + 1.3, -0.3, ["cavity_phase", "larger_phase"]),
        (5, 0.15, 1.4, -1.25, ["larger_phase"]),
    ],
)
def test_the_fit_finds_the_ring_within_its_errors(loss_db, cavity, injection, lo, blamed):
    fit = fit_ring(echoes_of(loss_db, cavity, injection, lo))
    smaller, larger = sorted(map(folded, (injection, lo)))
    truth = {
        "passive_gain": 10 ** (-loss_db / 20),
        "medium_gain": 10 ** ((loss_db + 0.4) / 20),
        "cavity_phase": abs(cavity),
        "larger_phase": larger,
        "smaller_phase": smaller,
    }
    for name, (value, error) in fit.found().items():
        assert abs(value - truth.pop(name)) < 4 * error < 0.4, name
    assert not truth and list(causes_of(fit)) == blamed


def test_a_tuned_ring_gives_a_bound_or_no_angle():
    assert fit_ring(echoes_of(8, 0, 1.5, 0)).found() == {}
    fit = fit_ring(echoes_of(8, 0, 1.5, 1.3))
    of_product = math.atan(math.sqrt(math.tan(1.5) * math.tan(1.3)))
    assert fit.found()["larger_phase"].value == pytest.approx(of_product, abs=0.02)
    assert "or both are: one is at least 1.4" in causes_of(fit)["larger_phase"]


@pytest.mark.parametrize("seed", range(4))
def test_small_angles_are_not_blamed(seed):
    bench = random_bench(seed)
    names = ("loss_db", "cavity_phase", "injection_phase", "lo_phase", "phase_drift")
    fit = fit_ring(echoes_of(*(bench[name] for name in names), seed=seed))
    assert fit.describes and not causes_of(fit)


def test_echoes_of_no_steady_ring_give_no_figures():
    fit = fit_ring(echoes_of(8, 0.6, 1.5, 0, drift=0.5))
    assert not fit.describes and fit.found() == {}


@pytest.mark.parametrize("measured", [{"larger_phase": 1.5, "smaller_phase": 0.1}, {}], ids=["angle", "none"])
@pytest.mark.parametrize(
    ("seen", "named"), [(0.07, [FEEDBACK]), (0.001, [OSCILLATOR]), (None, [FEEDBACK, OSCILLATOR])]
)
def test_the_amplified_noise_tells_the_feedback_from_the_oscillator(measured, seen, named):
    bench = replace(read_calibration(RELEASED), feedback_gain=0.05, noise_seen=seen, **measured)
    verdict = judge(bench, Config(12, 3))
    assert [words for words in (FEEDBACK, OSCILLATOR) if words in verdict.cause] == named
    assert ("1.50 rad" if measured else "would be 1.53 rad") in verdict.cause and not verdict.works


def test_a_detuning_is_the_limit_only_where_it_brings_that_about():
    bench = replace(read_calibration(RELEASED), cavity_phase=0.6)
    verdict = judge(replace(bench, ring_gain=0.8, modulator_limit=0.2), Config(12, 3))
    assert (verdict.limit, "sine" in verdict.cause) == ("cavity_phase", False)
    verdict = judge(replace(bench, crosstalk=(0.4, 0.5)), Config(12, 3))
    assert (verdict.limit, "Also, the ring is detuned by 0.60 rad" in verdict.cause) == ("crosstalk", True)


@pytest.mark.parametrize(
    ("change", "errors"),
    [
        ({"passive_gain": 1e-3}, {"passive_gain": 0}),
        ({}, {"passive_gain": 0.3}),
        ({"fits_echoes": False}, {}),
    ],
    ids=["clipped", "vague", "no fit"],
)
def test_a_loss_that_was_not_measured_is_not_shown(change, errors):
    bench = replace(read_calibration(RELEASED), feedback_gain=0.4, ring_gain=1.8)
    assert " dB" in judge(bench, Config(12, 3)).cause and " dB" in dict(_rows(bench))["ring, pump off"]
    bench = replace(bench, **change, uncertainty=bench.uncertainty | errors)
    assert [bench.to_report()[name] for name in ("passive_gain", "loss_db", "gain_db")] == [None] * 3
    assert " dB" not in judge(bench, Config(12, 3)).cause + str(list(_rows(bench)))


def test_optional_keys_are_written_only_where_they_are_set(tmp_path):
    old = read_calibration(RELEASED)
    new = replace(
        old, cavity_phase=0.6, fits_echoes=False, uncertainty=old.uncertainty | {"cavity_phase": 0.1}
    )
    for bench in (old, new):
        write_calibration(path := tmp_path / "cal.toml", bench)
        assert read_calibration(path) == bench
        assert (
            ("fits_echoes" in path.read_text("utf-8")) == ("fits_echoes" in bench.to_dict()) == (bench is new)
        )


def test_a_ring_that_turns_the_light_over_is_called_detuned(cli, tmp_path):
    port = port_of(tmp_path, **LAB | {"cavity_phase": -2.2})
    done = cli("calibrate", "--port", port, "--json", "--plot", tmp_path / "cal.png")
    angle = re.search(r"the ring is detuned by ([\d.]+)", done.json["error"])[1]
    assert (done.code, float(angle)) == (1, pytest.approx(2.2, abs=0.03))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "words"), [("injection_phase", FEEDBACK), ("lo_phase", OSCILLATOR)])
def test_each_quadrature_is_named_on_a_bench(cli, tmp_path, name, words):
    port = port_of(tmp_path, **LAB | {"cavity_phase": 0.2, name: -1.5})
    found = cli("calibrate", "--port", port, "--json", "--plot", tmp_path / "cal.png").json
    assert [each for each in (FEEDBACK, OSCILLATOR, "detuned") if each in found["verdict"]] == [words]
    assert (found["larger_phase"], found["loss_db"]) == (
        pytest.approx(1.5, abs=0.05),
        pytest.approx(10, abs=0.5),
    )
