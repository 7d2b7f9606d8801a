"""A schedule of the user's own: how it is read, that it runs as written, and where it is refused."""

import csv
import re
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
import pytest

import hyperspin
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.terms import FEATURES
from hyperspin import CheckFailed, Experiment, InputError, solve
from hyperspin.running.verification import verify
from hyperspin.schedule import KEYS, MOST_PHASES
from hyperspin.settings import Settings, read_config
from tests.hyperspin.schedules import GRAPH, SIX, schedule_file, trip_by_trip, worst_error
from tests.release.pin import stop_after

PLAIN = {"backend": "float", "engine": "plain", "seed": 1}
RAMP = [{"trips": 200, "gain": (-0.1, 0.2), "coupling": 0.2}]
LONE = np.zeros((3, 3))
# What the medium's own saturation leaves, in the map's units; and with that a step of the ADC, 4/8192.
OF_FLOAT, OF_GOLDEN = 3e-4, 8e-4


@pytest.fixture
def graph_file(tmp_path):
    np.save(tmp_path / "graph.npy", GRAPH.dense())
    return tmp_path / "graph.npy"


def lights_of(problem=GRAPH, schedule=SIX, name="light", **keywords):
    with Experiment(problem, schedule=schedule, **PLAIN | keywords) as experiment:
        return trip_by_trip(experiment, name)


def test_six_phases_follow_the_map_on_float_golden_and_the_gateware():
    lights = {name: lights_of(backend=name, engine="compiled") for name in ("float", "golden", "verilator")}
    assert np.abs(lights["float"]).max() > 1
    assert worst_error(lights["float"], GRAPH.dense(), SIX) < OF_FLOAT
    assert worst_error(lights["golden"], GRAPH.dense(), SIX) < OF_GOLDEN
    assert np.array_equal(lights["verilator"], lights["golden"])


@pytest.mark.parametrize(
    ("phase", "key"), [(0, "gain"), (1, "coupling"), (2, "momentum"), (3, "rate"), (4, "target")]
)
def test_that_check_sees_a_key_that_is_two_percent_off(phase, key):
    value = SIX[phase][key]
    off = tuple(1.02 * end for end in value) if isinstance(value, tuple) else 1.02 * value
    other = [each | {key: off} if k == phase else each for k, each in enumerate(SIX)]
    assert worst_error(lights_of(), GRAPH.dense(), other) > OF_GOLDEN


@pytest.mark.parametrize(
    "bench",
    [{"loss_db": 12, "gain_db": 11}, {"tap_ratio": 0.3, "saturation": 3}, {"pump_excess": 0.3},
     {"adc_range": 0.5}, {"dim": 1}, {"dim": 3}],
    ids=str,
)  # fmt: skip
def test_the_map_is_the_same_on_any_bench(bench):
    assert worst_error(lights_of(**bench), GRAPH.dense(), SIX) < OF_FLOAT


def test_fields_are_couplings_to_an_extra_spin():
    fields = np.linspace(-2, 3, GRAPH.n)
    whole = np.block([[GRAPH.dense(), -fields[:, None] / 2], [-fields / 2, 0]])
    lights = lights_of(hyperspin.load(GRAPH, fields=fields), name="ring_light", dim=1)
    assert worst_error(lights, whole, SIX) < OF_FLOAT


@pytest.mark.parametrize("bench", [{}, {"interaction": 0.1}, {"interaction": 0.1, "adc_range": 3}], ids=str)
def test_an_uncoupled_spin_rests_at_nine_times_the_gain_even_where_the_pump_is_depleted(bench):
    light = lights_of(LONE, [{"trips": 150, "gain": 0.2, "coupling": 0.5}], dim=1, **bench)[-1]
    assert light**2 == pytest.approx(np.full((3, 1), 1.8), rel=1e-3)  # 3% of depletion, squared


@pytest.mark.parametrize(
    "beside", [[], [{"trips": 20, "gain": 0.1, "coupling": 0.2}]], ids=["alone", "mixed"]
)
def test_signs_counts_its_coupling_in_rows(beside):
    signs = {
        "trips": 20,
        "equalizer": "signs",
        "rate": 0.5,
        "gain": -0.4,
        "coupling": 0.6,
        "force_limit": 0.5,
    }
    lights = lights_of(schedule=[signs | {"fatigue": 0.1}, *beside], dim=1, backend="golden")[:21]
    couplings, fatigue = GRAPH.dense(), 0.0
    row = np.median(np.linalg.norm(couplings, axis=1))
    for light, after in pairwise(lights):
        spins = np.where(light < 0, -1, 1)
        force = np.clip(0.6 * couplings @ spins / row - fatigue, -0.5, 0.5)
        assert after == pytest.approx((0.6 - light**2 / 9) * light + force, abs=OF_GOLDEN)
        fatigue += 0.5 * (0.1 * spins - fatigue)


def test_it_runs_as_written_and_has_more_only_when_asked():
    result = solve(GRAPH, schedule=RAMP, dim=1, **PLAIN)
    found = result.parameters
    assert (result.trips, result.repeats, result.preset, result.notices) == (200, 1, "none", ())
    assert (found["row_gains"], found["anneal_from"], found["pace"], found["average"]) == (False, 1, 1, 0)
    assert [phase["monitor"] for phase in found["schedule"]] == [False]
    asked = {"monitor": True, "row_gains": True, "anneal_from": 2, "repeats": 2}
    result = solve(GRAPH, schedule=[RAMP[0] | {"extra": (1, 0)}], dim=1, **PLAIN, **asked)
    (phase,) = result.parameters["schedule"]
    assert (result.parameters["row_gains"], result.parameters["anneal_from"], result.repeats) == (True, 2, 2)
    assert (phase["monitor"], phase["extra_coupling"]) == (True, (1, 0))
    assert solve(GRAPH, schedule=RAMP, photons=1e7, **PLAIN).trips == 200


def test_a_time_limit_buys_repeats_and_leaves_the_trips():
    signs = [{"trips": 120, "equalizer": "signs", "rate": 0.5, "coupling": 0.6}]
    result = solve(GRAPH, schedule=signs, dim=1, monitor=True, time_limit=30, repeats=2, **PLAIN)
    assert (result.total_trips, "trials" in result.parameters) == (240, False)


def test_a_target_or_a_time_limit_may_end_it_early_and_the_limit_says_so():
    endless = {"schedule": [{"trips": 10**6, "gain": 0.1, "coupling": 0.2}], "dim": 1, "monitor": True}
    assert "cut the schedule short" in solve(GRAPH, time_limit=1e-3, **endless, **PLAIN).notices[0]
    result = solve(GRAPH, schedule=RAMP, target=-1, repeats=5, **PLAIN)
    assert (result.reached, result.repeats, result.notices) == (True, 1, ())


def test_the_range_has_room_for_a_spin_with_many_bonds():
    star = np.zeros((61, 61))
    star[0, 1:] = star[1:, 0] = 1
    lights = lights_of(star, schedule := [{"trips": 150, "gain": 0.1, "coupling": 0.3}], dim=1)
    assert np.abs(lights).max() > 4.1 and worst_error(lights, star, schedule) < 0.01  # depletion, at S = 4


@pytest.mark.parametrize("backend", ["golden", "float"])
def test_clipping_is_told(backend):
    wild = {"trips": 100, "gain": 0.9, "coupling": 0.9}
    with Experiment(
        GRAPH, schedule=[{"trips": 9}, wild], dim=1, **PLAIN | {"backend": backend}
    ) as experiment:
        told = trip_by_trip(experiment, "clipped")
    assert told.any() and not told[:9].any()


def test_solve_tells_of_clipping_too_and_blames_no_noise_for_unequal_amplitudes():
    wild = {"trips": 400, "gain": -0.25, "coupling": 0.21, "momentum": 0.56, "equalizer": "chaotic"}
    schedule = [wild | {"rate": 0.3, "target": 4}]
    (notice,) = solve(GRAPH, schedule=schedule, dim=1, monitor=True, engine="plain", seed=1).notices
    assert "a converter clipped" in notice
    result = solve(GRAPH, schedule=[{"trips": 2000, "gain": 0.1, "coupling": 0.2}], photons=1e6, **PLAIN)
    (notice,) = result.notices
    assert (result.settled, result.delta_e > 1e-5, "unequal amplitudes" in notice) == (False, True, True)


def test_the_build_grows_to_the_most_phases_that_a_core_holds():
    phases = [{"trips": 10, "gain": 0.02 * k} for k in range(MOST_PHASES)]
    assert solve(GRAPH, schedule=phases, seed=1, engine="plain").plan.machine.config.phases == MOST_PHASES
    with pytest.raises(InputError, match="17 phases, and a core holds 1 to 16"):
        solve(GRAPH, schedule=[*phases, phases[0]])


@pytest.mark.parametrize(
    ("phase", "words"),
    [
        ({"trips": 5, "gian": 0.1}, "no key is named 'gian'; is gain meant?"),
        ({"trips": 5, "zzz": 0.1}, "there are trips, equalizer"),
        ({"gain": 0.1}, "it needs trips"),
        ({"trips": 0}, "trips must be a whole number from 1"),
        ({"trips": 2.5}, "trips must be a whole number"),
        ({"trips": 2**32 - 5}, "add up to over"),
        ({"trips": 5, "gain": float("nan")}, "gain must be a number"),
        ({"trips": 5, "gain": True}, "gain must be a number"),
        ({"trips": 5, "gain": "0,1"}, "gain must be a number"),
        ({"trips": 5, "gain": [0, "high"]}, "gain must be a number"),
        ({"trips": 5, "gain": [0, 0.1, 0.2]}, "a ramp of gain is two numbers"),
        ({"trips": 5, "gain": 0.1, "Gain": 0.1}, "gain is given twice"),
        ({"trips": 1, "gain": [0, 0.1]}, "a ramp of gain needs two trips"),
        ({"trips": 5, "coupling": [0, 0.3], "extra": [1, 0]}, "cannot both ramp"),
        ({"trips": 5, "momentum": [0, 0.1]}, "momentum takes no ramp"),
        ({"trips": 5, "momentum": 1.5}, "momentum must be a number from -1 to 1"),
        ({"trips": 5, "equalizer": "integral", "rate": [0, 0.1]}, "rate takes no ramp"),
        ({"trips": 5, "equalizer": "integral"}, "it needs rate, for equalizer integral"),
        ({"trips": 5, "equalizer": "chaotic", "rate": 0.1}, "it needs target"),
        ({"trips": 5, "equalizer": "chain", "rate": 0.1}, "equalizer must be one of none, integral"),
        ({"trips": 5, "noise": [0, -0.1]}, "noise must be"),
        ({"trips": 5, "equalizer": "signs", "rate": 0, "noise": [0, 1], "dither": 1}, "are one term"),
        ({"trips": 5, "equalizer": "signs", "rate": 0.1}, "signs is for Ising spins"),
        (7, "it must be a table"),
    ],
)
def test_a_bad_phase_is_named(phase, words):
    with pytest.raises(InputError, match=f"phase 2 of the schedule.*{re.escape(words)}"):
        solve(GRAPH, schedule=[RAMP[0], phase])


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"schedule": []}, "has 0 phases"),
        ({"schedule": RAMP[0]}, "a list of dicts"),
        ({"trips": 50}, "leave out trips"),
        ({"momentum": 0}, "leave out momentum"),
        ({"preset": "paper"}, "leave out preset"),
        ({"course": "chaos", "dim": 1}, "leave out course"),
        ({"monitor": True}, "the monitor keeps Ising states"),
        ({"dac_range": 0.3}, "phase 1 .* the DAC and the modulator reach"),
        ({"modulator_limit": 0.5}, "phase 1 .* the DAC and the modulator reach"),
        ({"adc_range": 1, "saturation": 10}, "phase 1 .* the ADC reads up to"),
        ({"adc_range": 400}, "depletion alone"),
        ({"schedule": [{"trips": 10**8, "gain": (0, 0.1)}]}, "phase 1 .* stops 100.0% short"),
        ({"schedule": [{"trips": 9, "equalizer": "integral", "rate": 1e-7}]}, "phase 1 .* rate is below"),
        ({"feedback_delay": 2}, "phase 1 .* feedback_delay = 2"),
        ({"schedule": [*RAMP, {"trips": 5, "equalizer": "integral", "rate": 5}]}, "rate in phase 2 comes to"),
    ],
    ids=str,
)
def test_what_cannot_be_followed_is_refused_with_the_cause(keywords, words):
    with pytest.raises((InputError, ConfigError), match=words):
        solve(GRAPH, **{"schedule": RAMP} | keywords)


def test_late_feedback_runs_what_is_stable_under_it_and_says_so():
    gentle = [{"trips": 300, "gain": 0.1}]
    with Experiment(LONE, schedule=gentle, dim=1, feedback_delay=2, **PLAIN) as experiment:
        assert trip_by_trip(experiment)[-1] ** 2 == pytest.approx(np.full((3, 1), 0.9), rel=1e-3)
        assert "lags it on the way" in experiment.notices[0]


def test_a_slow_ramp_is_told_by_how_much_the_core_stops_short():
    ramp = [{"trips": 3_300_000, "gain": (0, 0.3)}]
    with Experiment(LONE, schedule=ramp, engine="plain") as experiment:
        machine, (notice,) = experiment.plan.machine, experiment.notices
    first, last = machine.law.phases[0].bias
    reached = machine.program.phases[0].bias.step * 3_300_000 / 2**28 / machine.units.gain
    assert f"stops {1 - reached / (last - first):.1%} short" in notice


def test_a_key_that_does_nothing_gets_a_notice():
    assert solve(GRAPH, schedule=[RAMP[0] | {"target": 1, "extra": 0.5, "noise": 0}], **PLAIN).notices == (
        "phase 1 of the schedule: target has no effect under equalizer none",
        "phase 1 of the schedule: extra has no effect without anneal_from",
    )


def test_light_that_it_lets_die_is_blamed_on_the_schedule():
    with pytest.raises(
        CheckFailed, match=r"died: end the schedule further above threshold, or .* vacuum_noise"
    ):
        solve(GRAPH, schedule=[{"trips": 50, "gain": -0.5}], **PLAIN)


@pytest.mark.parametrize(
    ("build", "words"),
    [(Config(8, 2), "6 phases, and the build holds 4"),
     (Config(8, 2, phases=6, features=FEATURES[:5]), "phase 3 of the schedule needs momentum")],
)  # fmt: skip
def test_a_build_that_exists_gives_up_nothing_of_it(build, words):
    with pytest.raises(ConfigError, match=words):
        hyperspin.register_writes(GRAPH, build, schedule=SIX)


def test_a_file_as_people_type_it(tmp_path):
    text = '# ramp\n[Phase]\nTrips = 2e2\ngain = ["−0.1", 0.2]\ncoupling = "0.2"\nEqualizer = "None"\n'
    (path := tmp_path / "ramp.toml").write_text(text, encoding="utf-16", newline="\r\n")
    assert Settings(schedule=path).schedule.values("gain") == Settings(schedule=RAMP).schedule.values("gain")
    assert np.array_equal(
        solve(GRAPH, schedule=path, **PLAIN).spins, solve(GRAPH, schedule=RAMP, **PLAIN).spins
    )
    (tmp_path / "run.toml").write_text('schedule = "ramp.toml"')
    assert read_config(tmp_path / "run.toml") == {"schedule": Settings(schedule=path).schedule}


@pytest.mark.parametrize(
    ("text", "flag", "words"),
    [("[[phases]]\ntrips = 5", "--schedule", "only tables that start [[phase]]"),
     ("", "--schedule", "has 0 phases"),
     ("[[phase]]\ntrips = 5\n[[phase]]\ntrips = -1", "--schedule", "a.toml: phase 2 of the schedule: trips"),
     ("[[phase]]\ntrips = 5", "--config", "a file of phases goes to --schedule")],
)  # fmt: skip
def test_a_bad_file_is_one_line_and_exit_2(cli, graph_file, text, flag, words):
    (path := graph_file.with_name("a.toml")).write_text(text)
    outcome = cli("solve", graph_file, flag, path)
    assert (outcome.code, outcome.err.count("\n"), words in outcome.err) == (2, 1, True), outcome.err


@pytest.mark.usefixtures("plain_layout")
def test_solve_draws_it_and_never_overwrites_it(cli, graph_file, tmp_path):
    flags = (
        "solve",
        graph_file,
        "--schedule",
        schedule_file(tmp_path / "six.toml", SIX),
        "--engine",
        "plain",
    )
    outcome = cli(*flags, "--seed", 1, "--plot", tmp_path / "run.png")
    assert (outcome.code, "your schedule" in outcome.out, (tmp_path / "run.png").exists()) == (0, True, True)
    assert "which is also the schedule" in cli(*flags, "-o", tmp_path / "six.toml").err


def test_verify_holds_golden_to_float_under_it():
    found = verify(solve(GRAPH, schedule=SIX, seed=1))
    assert found.failure is None and found.trips_compared == 150


def test_export_builds_its_rows(cli, graph_file, tmp_path):
    flags = ("export", graph_file, "--schedule", schedule_file(tmp_path / "six.toml", SIX), "--no-counts")
    found = cli(*flags, "-o", tmp_path / "ip", "--json").json
    assert found["phases"] == 6
    assert [phase["trips"] for phase in found["parameters"]["schedule"]] == [phase["trips"] for phase in SIX]
    assert "the build holds 5" in cli(*flags, "-o", tmp_path / "ip", "--phases", 5).err


def test_a_saved_run_holds_the_phases_and_goes_on_without_their_file(tmp_path):
    schedule, run = schedule_file(tmp_path / "six.toml", SIX), tmp_path / "run.h5"
    with pytest.raises(KeyboardInterrupt):
        solve(GRAPH, schedule=schedule, repeats=2, out=run, progress=stop_after(1), **PLAIN)
    schedule.unlink()
    with h5py.File(run) as file:
        assert file["settings/schedule/0/gain"][()].tolist() == [0, 0.3]
    with pytest.raises(InputError, match="the schedule cannot change"):
        solve(resume=run, schedule=RAMP)
    resumed, whole = solve(resume=run, schedule=SIX), solve(GRAPH, schedule=SIX, repeats=2, **PLAIN)
    assert np.array_equal(resumed.spins, whole.spins) and resumed.preset == "none"


@pytest.mark.usefixtures("plain_layout")
def test_a_sweep_compares_schedules_and_notices_a_changed_one(cli, graph_file, tmp_path):
    schedule_file(tmp_path / "ramp.toml", RAMP), schedule_file(tmp_path / "six.toml", SIX)
    (spec := tmp_path / "sweep.toml").write_text(
        '[problem]\nfile = "graph.npy"\n[settings]\nengine = "plain"\n'
        '[grid]\nschedule = ["ramp.toml", "six.toml"]'
    )
    words = ("sweep", spec, "-o", tmp_path / "out", "--workers", 0, "--json")
    assert cli(*words).json["ran"] == 2
    rows = csv.DictReader((tmp_path / "out" / "results.csv").read_text("utf-8").splitlines())
    assert [(row["schedule"], row["trips_run"]) for row in rows] == [
        ("ramp.toml", "200"),
        ("six.toml", "150"),
    ]
    schedule_file(tmp_path / "ramp.toml", [RAMP[0] | {"trips": 120}])
    assert "the content of its schedules" in cli(*words).err
    assert cli(*words, "--update").json["ran"] == 1


def test_the_manual_has_every_key():
    page = (Path(__file__).parents[2] / "docs" / "experiments.md").read_text(encoding="utf-8")
    assert [name for name in KEYS if f"| `{name}` |" not in page] == []
