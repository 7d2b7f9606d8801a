"""`noise` in a schedule: what is left of a trip once the rest of the map is taken off."""

import numpy as np
import pytest

from benchmarks import magnets
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.golden.core import Core
from hyperspin import Experiment, InputError, register_writes, solve
from hyperspin.running.verification import verify
from tests.hyperspin.schedules import GRAPH, predicted, trip_by_trip

NOISY = [
    {"trips": 40, "gain": 0.2, "coupling": 0.1, "noise": (0.0, 0.1)},
    {"trips": 40, "gain": 0.3, "momentum": 0.5, "noise": 0.05, "equalizer": "integral", "rate": 0.002},
]
SIZES = np.append(np.linspace(0, 0.1, 40), np.full(40, 0.05))


def lights_of(problem=GRAPH, schedule=NOISY, **keywords):
    with Experiment(problem, schedule=schedule, **{"seed": 1} | keywords) as experiment:
        return trip_by_trip(experiment)


@pytest.mark.parametrize("backend", ["float", "golden"])
def test_each_pulse_gets_its_own_with_the_variance_of_the_map(backend):
    ring = magnets.ring(300)
    lights = lights_of(ring, backend=backend, dim=3)
    rest = lights[1:] - list(predicted(lights, ring.couplings.dense(), NOISY))
    assert np.abs(rest[0]).max() < 1e-3
    drawn = rest[8:] / SIZES[8:, None, None]
    assert drawn.var(axis=(0, 1)) == pytest.approx([1, 1, 1], abs=0.02)
    assert drawn.var(axis=(1, 2)) == pytest.approx(np.ones(len(drawn)), abs=0.12)
    for axis in range(3):
        assert abs(np.mean(drawn * np.roll(drawn, 1, axis))) < 0.015


def test_every_engine_draws_the_same():
    golden = lights_of()
    assert np.array_equal(lights_of(engine="plain"), golden)
    assert np.array_equal(lights_of(backend="verilator"), golden)
    for engine in ("plain", "compiled"):
        assert np.abs(lights_of(backend="float", engine=engine) - golden).max() < 0.05


def test_golden_keeps_within_its_bounds_of_floating_point():
    found = verify(solve(GRAPH, schedule=NOISY, seed=1))
    assert found.failure is None and found.trips_compared == 80


def test_it_follows_the_seed_and_the_shot_and_no_repeat_counts_as_dead():
    hot = [{"trips": 200, "gain": -0.1, "coupling": 0.05, "noise": 0.3}]
    result, again, other = (solve(GRAPH, schedule=hot, repeats=50, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(result.energies, again.energies)
    assert len(set(result.energies) | set(other.energies)) == 100 and np.isfinite(result.energies).all()


def test_under_signs_it_is_the_dither_and_so_needs_no_newer_build():
    signs = {"trips": 30, "gain": -0.1, "coupling": 0.2, "equalizer": "signs", "rate": 0.1}
    dithered = lights_of(schedule=[signs | {"dither": 0.5}], dim=1)
    for terms in ({"noise": 0.5 / 3**0.5}, {"noise": 0.3 / 3**0.5, "dither": 0.4}):
        assert np.array_equal(lights_of(schedule=[signs | terms], dim=1), dithered)
        assert register_writes(GRAPH, Config(8, 1), schedule=[signs | terms], dim=1)


def test_a_coupling_far_below_the_dacs_step_still_acts_in_proportion():
    """The noise carries it over the steps, unless the field was rounded before."""
    pair, angles = np.array([[0, 1], [1, 0]]), np.linspace(0, 1.5, 50)
    faint = [{"trips": 1, "gain": 0.4, "coupling": 5e-5, "noise": 0.01}]
    with Experiment(pair, schedule=faint) as experiment:
        machine = experiment.plan.machine
    core, forces = Core(machine.config, machine.program), []
    for angle in angles:
        core.step(np.rint(4000 * np.array([[1, 0], [np.cos(angle), np.sin(angle)]])))
        forces.append(core.stages["field"].codes[0, 1])
    assert np.divide(forces, max(forces)) == pytest.approx(np.sin(angles), abs=0.03)


def test_a_build_without_it_is_refused_by_name():
    with pytest.raises(ConfigError, match=r"phase 1 of the schedule needs noise.*add it to --features"):
        register_writes(GRAPH, Config(8, 2), schedule=NOISY)


def test_noise_that_the_core_rounds_is_told_or_refused():
    with Experiment(GRAPH, schedule=[{"trips": 5, "noise": 4e-4}]) as experiment:
        assert "the core's steps change its noise by" in experiment.notices[0]
    with pytest.raises(InputError, match="noise is too weak"):
        Experiment(GRAPH, schedule=[{"trips": 5, "noise": 1e-6}])


@pytest.mark.slow
def test_a_chips_own_shots_each_get_their_seed():
    def energies(**where):
        with Experiment(GRAPH, schedule=NOISY, seed=1, **where) as experiment:
            return experiment.shots(6).energies

    sequenced = energies(port="sim")
    assert np.array_equal(sequenced, energies(port="sim", sequencer=False))
    assert sequenced == pytest.approx(energies(), abs=0.3) and np.ptp(sequenced) > 3
