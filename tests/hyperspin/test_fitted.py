"""Preset `fitted`."""

from dataclasses import replace

import numpy as np
import pytest

import hyperspin
from hyperspin.presets import plan
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings
from optics_model.schedule import Phase

GRAPH = paper_graph(30, seed=1)


def test_it_is_the_papers_machine_on_a_ring_of_less_loss():
    machine = plan(hyperspin.load(GRAPH), Settings(preset="fitted")).machine
    assert machine.law.phases == (Phase(8000), Phase(32_000, "chain", 0.1))
    assert np.linalg.eigvalsh(machine.law.couplings.dense())[-1] == pytest.approx(0.25, rel=1e-3)
    assert machine.cavity.pump == pytest.approx(1.4 * -np.log(0.99 * (0.9 + 0.1 * 0.25)) / 0.01)
    assert (machine.start_y, machine.config.features) == (1, ("chain",))


def test_a_given_value_wins_even_if_it_is_the_other_presets_default():
    assert [Settings(preset=name).output_loss for name in ("auto", "paper", "fitted")] == [0.1, 0.1, 0.01]
    given = Settings(preset="fitted", output_loss=0.1, start_y=0.5)
    assert (given.ring_loss, replace(given, seed=1).start_y) == (0.1, 0.5)
    assert replace(Settings(preset="fitted"), loss_db=20).ring_loss == pytest.approx(1 - 0.1 / 0.9)
    with pytest.raises(hyperspin.InputError, match="give one of them"):
        Settings(preset="fitted", output_loss=0.1, loss_db=3)


@pytest.mark.parametrize("pump_excess", [0.2, 0.8, 2])
def test_the_light_rests_at_the_same_share_of_the_adcs_range_at_any_pump(pump_excess):
    result = hyperspin.solve(GRAPH, preset="fitted", pump_excess=pump_excess, seed=1)
    assert 0.25 < result.amplitude / result.parameters["adc_range"] < 0.42
    assert (result.delta_e < 1e-4, result.notices) == (True, ())


def test_an_interrupted_run_keeps_its_ring(tmp_path):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    keywords = {"preset": "fitted", "output_loss": 0.1, "seed": 1, "repeats": 40, "trips": 4000}
    with pytest.raises(KeyboardInterrupt):
        hyperspin.solve(GRAPH, out=tmp_path / "run.h5", progress=stop, **keywords)
    resumed, whole = hyperspin.solve(resume=tmp_path / "run.h5"), hyperspin.solve(GRAPH, **keywords)
    assert np.array_equal(resumed.spins, whole.spins) and resumed.notices == whole.notices
