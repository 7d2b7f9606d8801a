"""`calibrate` and `solve --calibration` on virtual benches, through the serial driver alone."""

import itertools
import math
import re
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hyperspin
from benchmarks.benches import MOST_DEVIATION, outcome_of, port_of
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.host.driver import Driver
from fpga.host.link import Link
from hyperspin.calibration.guard import EchoGuard
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import read_calibration, write_calibration
from hyperspin.calibration.verdict import judge
from hyperspin.errors import CheckFailed, InputError
from hyperspin.problems.graphs import paper_graph
from tests.hyperspin.test_cases import CASES
from tests.release.pin import stop_after

EXAMPLES = Path(__file__).resolve().parents[3] / "examples"
UNTRIMMED = EXAMPLES / "bench-untrimmed.toml"
LAB = {
    key: value for part in tomllib.loads(UNTRIMMED.read_text("utf-8")).values() for key, value in part.items()
}
GRAPH = paper_graph(12, density=0.6, seed=7)


def optimum(graph):
    states = np.array(list(itertools.product((1, -1), repeat=graph.n - 1)), np.float32)
    states = np.column_stack([states, np.ones(len(states), np.float32)])
    return float(-np.sum(states @ graph.dense().astype(np.float32) * states, axis=1).max())


def solve(port, calibration, problem=GRAPH, **keywords):
    keywords = {"seed": 1, "repeats": 1} | keywords
    return hyperspin.solve(problem, backend="board", port=port, calibration=calibration, **keywords)


@pytest.fixture(scope="module")
def saved(tmp_path_factory, made_once):
    """The calibration of the table-top bench, on the small build."""
    port = port_of(tmp_path_factory.mktemp("calibration"), **LAB)
    return made_once("cal.toml", lambda path: write_calibration(path, calibrate(port)[0]))


@pytest.fixture
def echoed(saved, tmp_path):
    """The same without pilots, so that echoes guard a run."""
    write_calibration(path := tmp_path / "echoed.toml", replace(read_calibration(saved), pilot_light=0.0))
    return path


@pytest.mark.slow
def test_the_table_top_bench_fails_as_it_is_and_works_once_calibrated(cli, tmp_path):
    xy, ising, port = paper_graph(32, seed=5), paper_graph(20, seed=5), f"sim:{UNTRIMMED}"
    with pytest.raises(CheckFailed, match="calibrate the bench first"):
        solve(port, None, xy)
    flags = ("-o", tmp_path / "cal.toml", "--plot", tmp_path / "cal.png", "--pulse-rate", "100MHz")
    done = cli("calibrate", "--port", port, *flags)
    assert done.code == 0 and (tmp_path / "cal.png").exists()
    assert all(
        words in done.out for words in ("ADC 7 slots, DAC 12 slots", "inverted", "kHz", "±", "is good")
    )
    result = solve(port, tmp_path / "cal.toml", xy, repeats=2)
    assert (result.delta_e < 1e-6, result.settled, result.notices) == (True, True, ())
    assert solve(port, tmp_path / "cal.toml", ising, dim=1, repeats=4).energy == optimum(ising)


def test_what_is_measured_is_the_bench_within_its_uncertainty(saved):
    found, keep, ring = read_calibration(saved), 10**-0.5, 10**0.02
    assert (found.adc_delay, found.dac_delay, found.feedback_delay, found.modulator_limit) == (7, 12, 0, 0)
    truth = {
        "adc_offset": 0.02 / 4 * 2**13,
        "dac_offset": 0.03 / 1.5 / (4 / math.sqrt(0.1)) * 2**15,
        "passive_gain": keep,
        "ring_gain": ring,
        "feedback_gain": -1.5 * ring / 0.9,
        "droop": -math.expm1(-2 * math.pi * 1e-3),
    }
    for name, value in truth.items():
        error = found.uncertainty[name]
        assert abs(getattr(found, name) - value) < 4 * error + 2e-4 * abs(value), name  # the pump's depletion
        assert error < 0.01 * abs(value), name
    assert found.crosstalk[:2] == pytest.approx((0.02, 0.1), abs=1e-3)
    assert found.reading_noise == pytest.approx(0.5 / math.sqrt(1e7 * 0.1 * 0.7), rel=0.1)


@pytest.mark.usefixtures("plain_layout")
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"injection_phase": 0}, "sign has turned over"),
        ({"dac_gain_error": 0.8}, "has 1.20 times its gain"),
        ({"gain_db": 8.4}, "has 0.79 times its gain"),
        ({"adc_delay": 8, "dac_delay": 12, "dark_slots": "same"}, "times its gain"),
        ({"adc_delay": 9}, "period is"),
    ],
)
def test_a_bench_that_has_changed_gives_no_answer(echoed, tmp_path, change, words):
    if "dark_slots" in change:
        change = change | {"dark_slots": read_calibration(echoed).slots - 36}
    with pytest.raises(CheckFailed, match=f"{words}.*calibrate again"):
        solve(port_of(tmp_path, **LAB | change), echoed, dim=1, plot=tmp_path / "run.png")
    assert (tmp_path / "run.png").exists()


@pytest.mark.parametrize("factor", [-1, 1.25])
def test_nor_does_one_that_changes_during_the_last_repeat(echoed, tmp_path, monkeypatch, factor):
    drivers, prepare = [], EchoGuard.prepare
    monkeypatch.setattr(
        EchoGuard, "prepare", lambda guard, driver: (drivers.append(driver), prepare(guard, driver))
    )

    def change(done, total):
        drivers[0].write(dac_gain=round(factor * read_calibration(echoed).dac_gain))

    with pytest.raises(CheckFailed, match="since the calibration, so this run is no answer"):
        solve(port_of(tmp_path, **LAB), echoed, progress=change)


def test_the_host_reads_the_bench_only_to_build_its_optics(saved, tmp_path):
    """With the line already open the file is gone, and the run is none the worse."""
    line = hyperspin.open_port(port_of(tmp_path, **LAB))
    (tmp_path / "bench.toml").unlink()
    result = solve(line, saved, repeats=3, samples=4)
    assert result.delta_e < 1e-6
    assert np.all(np.diff(result.trace.trips) > 0) and result.trace.trips[-1] == result.trips
    assert not result.trace.amplitudes[0].any() and np.isnan(result.trace.equalizers).all()
    assert not Driver(Link(line)).status() & {"busy"}


def test_a_problem_that_is_too_large_is_given_a_build_for_this_bench(saved, tmp_path):
    with pytest.raises(ValueError, match=r"--spins 30 --dim 3 .*baseline,crosstalk,average"):
        solve(port_of(tmp_path, **LAB), saved, paper_graph(30, seed=1))


def test_a_virtual_bench_repeats_itself_however_fast_the_host_is(saved, tmp_path, monkeypatch):
    first = solve(port_of(tmp_path, **LAB), saved)
    monkeypatch.setattr("hyperspin.running.stepper._STEP_SECONDS", 1e-3)
    assert np.array_equal(solve(port_of(tmp_path, **LAB), saved).spins, first.spins)


def test_a_time_limit_and_linear_terms_on_a_bench(saved, tmp_path):
    problem = hyperspin.load(np.diag([1, -1, 1]) + np.diag([1, -1], 1), reading="ising")
    result = solve(port_of(tmp_path, **LAB), saved, problem, time_limit=30, trips=400, repeats=2)
    assert result.energy == hyperspin.solve(problem, seed=1).energy


def test_an_interrupted_run_on_a_bench_goes_on(saved, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        solve(
            port_of(tmp_path, **LAB),
            saved,
            repeats=2,
            out=tmp_path / "run.h5",
            samples=2,
            progress=stop_after(5),
        )
    result = hyperspin.solve(resume=tmp_path / "run.h5")
    assert (result.repeats, result.delta_e < 1e-6) == (2, True)


@pytest.mark.usefixtures("plain_layout")
@pytest.mark.parametrize(
    ("bench", "words"),
    [
        ({"marker": False}, "no marker"),
        ({"dac_gain_error": -1}, "no light: nothing that the DAC sends"),
        ({"gain_db": 0}, "no light is amplified"),
        ({"dark_slots": 60}, "too little fibre: .* lengthen it by 16 time slots, or use 20 pulses at most"),
        ({"adc_offset": 4.2}, "the ADC clips in the dark"),
        ({"photons": 100}, "more photons"),
    ],
)
def test_each_fault_has_its_own_message(cli, tmp_path, bench, words):
    flags = ("-o", tmp_path / "cal.toml", "--plot", tmp_path / "cal.png", "--json")
    done = cli("calibrate", "--port", port_of(tmp_path, **LAB | bench), *flags)
    assert done.code == 1
    assert re.search(words, done.json["error"])
    assert (tmp_path / "cal.png").exists() and not (tmp_path / "cal.toml").exists()


def test_a_calibration_that_fails_leaves_the_boards_registers(tmp_path):
    line = hyperspin.open_port(port_of(tmp_path, **LAB | {"gain_db": 0}))
    mine = {"adc_offset": -5, "dac_gain": -12345, "sample_delay": 3, "output_delay": 77}
    Driver(Link(line)).write(**mine)
    with pytest.raises(CheckFailed):
        calibrate(line)
    driver = Driver(Link(line))
    assert {name: driver.read_signed(name) for name in mine} == mine


@pytest.mark.parametrize(
    ("change", "features", "limit", "works"),
    [
        ({"reading_noise": 0.08}, None, "reading_noise", False),
        ({"feedback_gain": 0.03}, None, "feedback_gain", False),
        ({"feedback_gain": 0.2, "ring_gain": 1.5}, None, "ring_gain", False),
        ({"feedback_delay": 4, "ring_gain": 1.3}, None, "feedback_delay", False),
        ({"gain_spread": 0.3}, None, "gain_spread", False),
        ({"droop": 0.3}, None, "droop", False),
        ({"crosstalk": (0.4, 0.5)}, None, "crosstalk", True),
        ({"modulator_limit": 0.045}, None, "modulator_limit", True),
        ({"depletion": 0.3}, None, "depletion", True),
        ({}, ("integral", "baseline", "average"), "crosstalk", True),
        ({}, ("integral", "crosstalk", "average"), "droop", True),
    ],
)
def test_the_verdict_names_what_stands_in_the_way(saved, change, features, limit, works):
    build = Config(12, 3) if features is None else Config(12, 3, features=features)
    verdict = judge(replace(read_calibration(saved), **change), build)
    assert (verdict.limit, verdict.works, verdict.delta_e > 1e-5) == (limit, works, True)
    assert ("build the core with" in verdict.cause) == (features is not None)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 3", "has format 3"),
        ("format = 1", "", "not a calibration"),
        ("\nring_gain", "\n#", "lacks ring_gain"),
        ("\nstride = 1", "\nstride = 0", "stride must be"),
        ("\nperiod = ", "\nperiod = 5 #", "make no bench"),
        ("\nfeedback_gain = ", "\nfeedback_gain = nan #", "feedback_gain must be"),
        ("adc_bits = 14", "adc_bits = 12", "the board has adc_bits = 14"),
    ],
)
def test_a_damaged_calibration_is_refused(saved, tmp_path, old, new, words):
    (tmp_path / "cal.toml").write_text(saved.read_text("utf-8").replace(old, new, 1), "utf-8")
    with pytest.raises(InputError, match=words):
        solve(port_of(tmp_path, **LAB), tmp_path / "cal.toml")


def test_bad_input_is_exit_2_and_overwrites_nothing(cli, saved, tmp_path):
    port, bench = port_of(tmp_path, **LAB), tmp_path / "bench.toml"
    before = bench.read_text()
    for flags, words in {
        (port, "-o", bench): "would overwrite",
        (port, "--pulses", 37): "from 1 to the 36",
        ("sim",): "emulator",
        ("sim:",): "needs a file",
        (f"sim:{tmp_path / 'absent.toml'}",): "No such file",
        (port_of(tmp_path, "typo", photon=5),): "is photons meant?",
        (port_of(tmp_path, "lossy", loss_db=60),): "κL·h",
        (port_of(tmp_path, "wide", pulses_per_clock=4),): "2 pulses a clock at most",
        (port_of(tmp_path, "strided", pulses_per_clock=2, stride=2),): "with stride = 1",
    }.items():
        done = cli("calibrate", "--port", *flags)
        assert (done.code, words in done.err) == (2, True), done.err
    for keywords, words in (({"out": saved}, "would overwrite"), ({"loss_db": 3}, "leave it out")):
        with pytest.raises(InputError, match=words):
            solve(port, saved, **keywords)
    assert bench.read_text() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bench", "pulses", "most"),
    [
        ({}, None, 1e-6),
        (LAB | {"stride": 3, "lanes": 4}, None, 1e-6),
        (LAB | {"feedback_delay": 1}, None, 1e-6),
        (LAB | {"modulator_limit": 3, "adc_delay": 150, "dac_delay": 211}, None, 1e-6),
        (LAB | {"interaction": 0.1}, None, 1e-5),
        (LAB | {"dark_slots": 66}, 24, 1e-6),
        (LAB | {"max_dim": 2, "features": "integral", "highpass": 0, "crosstalk": []}, None, 1e-5),
    ],
    ids=["ideal", "stride", "late", "long cables", "depleted", "short ring", "small build"],
)
def test_other_kinds_of_bench_and_build(tmp_path, bench, pulses, most):
    found, verdict = calibrate(port := port_of(tmp_path, **bench), pulses=pulses)
    names = ("adc_delay", "dac_delay", "feedback_delay")
    assert [getattr(found, name) for name in names] == [bench.get(name, 0) for name in names]
    write_calibration(tmp_path / "cal.toml", found)
    assert max(solve(port, tmp_path / "cal.toml").delta_e, verdict.delta_e) < most
    assert solve(port, tmp_path / "cal.toml", dim=1, repeats=4).energy == optimum(GRAPH)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_first_of_the_random_benches_give_good_answers(seed, tmp_path):
    assert outcome_of(seed, tmp_path) <= MOST_DEVIATION


@pytest.mark.slow
def test_a_tour_on_the_untrimmed_bench(cli, tmp_path):
    port, path = f"sim:{EXAMPLES / 'bench-untrimmed.toml'}", tmp_path / "cal.toml"
    assert cli("calibrate", "--port", port, "-o", path).code == 0
    on_bench = {"backend": "board", "port": port, "calibration": path, "seed": 1, "repeats": 3}
    result = hyperspin.solve(CASES / "tsp-4.coo", **on_bench)
    assert (result.equalizer, result.objective, result.agreeing) == ("signs", -441, 3)
    with pytest.raises(ConfigError, match="takes no initial state"):
        hyperspin.solve(CASES / "tsp-4.coo", initial=result, **on_bench)


@pytest.mark.slow
def test_a_lock_that_is_lost_now_and_then_does_not_change_the_calibration(saved, tmp_path):
    steady = read_calibration(saved)
    found, verdict = calibrate(port_of(tmp_path, **LAB, lock_loss=100, lock_loss_period=3800))
    for name in ("passive_gain", "ring_gain", "feedback_gain", "droop", "dac_offset"):
        assert getattr(found, name) == pytest.approx(getattr(steady, name), rel=0.02), name
    assert (found.fits_echoes, found.gain_spread < 0.01, verdict.delta_e < 1e-6) == (True, True, True)
