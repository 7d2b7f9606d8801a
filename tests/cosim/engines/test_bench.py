"""A real bench and the core's corrections, compiled, against the plain engine."""

from dataclasses import replace

import numpy as np
import pytest

from cosim.engines import compiled_engine
from cosim.gateware_loop import gateware_engine
from cosim.loop import PlainEngine
from cosim.setup.batch import start
from optics_model.faults import Faults
from tests.cosim.engines.machines import (
    ANNEALED,
    EVERY_MODE,
    REAL_BENCH,
    UNSTEADY_BENCH,
    assert_same,
    compare,
    graph,
    machine_of,
    run,
)
from tests.fpga.gateware.stimulus import EVERYTHING


@pytest.mark.parametrize("backend", ["golden", "float"])
@pytest.mark.parametrize(("n", "density", "repeats"), [(21, 0.5, 3), (70, 0.05, 11)])
@pytest.mark.parametrize("corrected", [False, True])
def test_every_part_of_a_bench_gives_the_plain_engines_bits(backend, n, density, repeats, corrected):
    matrix = graph(np.random.default_rng(n), n, density)
    machine = machine_of(matrix, ANNEALED, 2, faults=REAL_BENCH, corrected=corrected, average=9)
    ended = compare(machine, backend, 1, repeats, [1, 32, 3, 8])
    assert ended["feedback.averaged"].tolist() == [9, 9]
    assert ended["light.quadrature"].all() and ended["feedback.sums"].any()


@pytest.mark.parametrize(
    ("backend", "n", "density", "repeats", "corrected"),
    [("golden", 21, 0.5, 3, False), ("golden", 70, 0.05, 11, True), ("float", 21, 0.5, 3, True)],
)
def test_an_uneven_bench_that_drifts_does_too(backend, n, density, repeats, corrected):
    matrix = graph(np.random.default_rng(n), n, density)
    machine = machine_of(matrix, ANNEALED, 2, faults=UNSTEADY_BENCH, corrected=corrected)
    ended = compare(machine, backend, 1, repeats, [1, 32, 3, 8])
    assert ended["light.dark"].shape == (2, 2, 21) and ended["light.dark"].all()


@pytest.mark.parametrize(
    "faults",
    [
        Faults(lo_phase=0.3),
        Faults(highpass=1e6, pulse_rate=1e8, dark_slots=1),
        Faults(crosstalk=(0.1,), dark_slots=3),
        Faults(dac_highpass=1e6, pulse_rate=1e8, dark_slots=1),
        Faults(slot_gain_spread=0.02, lock_loss=3, lock_loss_period=5),
        Faults(offset_drift=0.1, pump_drift_period=9, crosstalk=(0.1,), dark_slots=17),
    ],
)
def test_one_part_alone_does_too(faults):
    compare(
        machine_of(graph(np.random.default_rng(0), 9, 0.5), ANNEALED, 3, faults=faults),
        "golden",
        1,
        2,
        [7, 9],
    )


def test_an_adc_that_clips_is_counted_before_the_correction():
    matrix = graph(np.random.default_rng(0), 21, 0.5)
    machine = machine_of(matrix, ANNEALED, 2, faults=REAL_BENCH, corrected=True, ranges=(0.4, 2))
    assert compare(machine, "golden", 1, 3, [30])["feedback.adc_clips"].all()


@pytest.mark.parametrize(
    ("backend", "faults"),
    [
        ("verilator", REAL_BENCH),
        ("verilator", UNSTEADY_BENCH),
        pytest.param("cocotb", UNSTEADY_BENCH, marks=pytest.mark.slow),  # it has all that REAL_BENCH has
    ],
)
def test_the_gateware_gives_the_same_bits_and_sums_anew(backend, faults):
    matrix = graph(np.random.default_rng(0), 12, 0.5)
    machine = machine_of(matrix, EVERY_MODE, 2, faults=faults, corrected=True, average=4)
    machine = replace(machine, config=EVERYTHING)
    endings = []
    with gateware_engine(machine, backend, threads=1) as simulated:
        for engine in (PlainEngine(machine, "golden"), compiled_engine(machine, "golden", 1, 2), simulated):
            batch = start(machine, "golden", 3, range(2))
            engine.advance(batch, machine.trips)
            batch.average(machine.trips + 2, 5)
            for trips in (1, 3, 6):
                engine.advance(batch, trips)
            endings.append(batch.arrays())
    assert endings[0]["feedback.averaged"].tolist() == [5, 5]
    for ending in endings[1:]:
        assert_same(ending, endings[0])


def test_the_correction_in_integers_is_within_its_rounding_of_floating_point():
    matrix = graph(np.random.default_rng(0), 21, 0.5)
    machine = machine_of(matrix, ANNEALED, 2, faults=REAL_BENCH, corrected=True)
    golden, real = (
        run(PlainEngine(machine, name), machine, name, 1, [0], [1]) for name in ("golden", "float")
    )
    difference = machine.adc.decode(golden["feedback.previous"]) - real["feedback.previous"]
    # Half a code going in, through taps of 1.15 in all, and half a code coming out.
    assert 0 < np.abs(difference).max() < 1.2 * machine.adc.lsb
