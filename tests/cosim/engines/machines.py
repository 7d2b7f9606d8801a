"""Machines for the engines' tests, and the comparison with the plain engine."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cosim.engines import compiled_engine
from cosim.loop import PlainEngine
from cosim.setup.batch import start
from cosim.setup.machine import Machine
from cosim.setup.weights import quantize_weights
from fpga.config import Config
from fpga.terms import FEATURES, dark_window
from optics_model.cavity import Cavity, threshold
from optics_model.correction import Correction
from optics_model.couplings import Couplings
from optics_model.faults import Faults
from optics_model.feedback import Law
from optics_model.schedule import Phase
from optics_model.steps import Steps

PAPER = (Phase(9), Phase(30, "chain", rate=0.2))
ISING = (Phase(40, "chaotic", rate=0.05, monitor=True, momentum=0.3, target=(0.5, 1.5), bias=(0.0, 0.1)),)
ANNEALED = (Phase(40, "integral", rate=0.01, momentum=0.3, extra_coupling=(1.0, 0.0)),)
SIGNS = (
    Phase(25, "signs", 0.1, True, 0.3, coupling=(5.0, 20.0), fatigue_target=(0.1, 0.03), dither=(0.6, 0.2)),
    Phase(15, "signs", 1.0, coupling=(30.0, 10.0), bias=(0.0, -0.1), fatigue_target=(0.5, 0.5)),
)
EVERY_MODE = (
    Phase(5, "signs", 0.3, True, coupling=(1.0, 3.0), fatigue_target=(0.03, 0.01), dither=(0.05, 0.04)),
    Phase(
        7,
        "integral",
        rate=0.01,
        monitor=True,
        coupling=(1.0, 0.6),
        extra_coupling=(0.9, 0.1),
        noise=(0, 0.03),
    ),
    Phase(1, "integral", rate=0.02, momentum=-0.2),
    Phase(8, "chain", rate=0.2, monitor=True, momentum=0.1),
    Phase(9, "chaotic", rate=0.1, target=(1.0, 0.3), noise=(0.02, 0.01)),
)
EVERY_FAULT = Faults(0.01, 0.002, 0.01, 0.02, -0.01, -0.03, 1.5, 0.05, 17.0, 0.02, 2)
REAL_BENCH = replace(
    EVERY_FAULT, photons=1e5, detector_efficiency=0.7, highpass=1e5, pulse_rate=1e8, dark_slots=21,
    crosstalk=(0.02, 0.1, -0.01), cavity_phase=0.1, lo_phase=-0.2, injection_phase=0.3, phase_drift=0.05,
)  # fmt: skip
UNSTEADY_BENCH = replace(
    REAL_BENCH, dac_crosstalk=(0.03, 0.1, -0.02), dac_highpass=2e5, slot_gain_spread=0.01, bench_seed=3,
    slot_feedback_spread=0.03, feedback_drift=0.2, offset_drift=0.03, lock_loss=2, lock_loss_period=11,
)  # fmt: skip


def graph(rng, n, density, largest=1):
    upper = np.triu(rng.integers(-largest, largest + 1, (n, n)) * (rng.random((n, n)) < density), 1)
    upper[0, -1] = largest * (n > 1)
    matrix = (upper + upper.T).astype(np.int32 if largest >> 15 else np.int16)
    return matrix if density > 0.1 else sparse.csr_array(matrix)


def machine_of(
    matrix,
    phases,
    dim,
    *,
    kept=0,
    watched=0,
    row_gains=False,
    metric=False,
    faults=None,
    ranges=(4, 8),
    corrected=False,
    average=0,
    linear=False,
    block=1,
    step_bits=0,
    **build,
):
    rng, n = np.random.default_rng(0), matrix.shape[0] // block
    couplings = Couplings(matrix, 1 / max(1, np.sqrt((matrix.astype(float) ** 2).sum(axis=1).max())), block)
    if linear:  # a power of two, so that `float` finds equal energies equal
        couplings = Couplings(matrix, 2 ** np.round(np.log2(couplings.unit)))
    square = rng.normal(size=(dim, dim))
    terms = rng.integers(-n, n + 1, n) * (couplings.peak // 2 or 1) if linear else None
    law = Law(
        couplings, dim, kept or dim, watched or dim, phases,
        row_gains=np.geomspace(1, 0.05, n) if row_gains else None,
        metric=(square + square.T) / (2 * dim) if metric else None,
        correction=Correction(
            21, dark_window(21), (-0.02, 1e-3, 2e-4), (-0.1, 0.02, -3e-3, 4e-4), 0.006, 0.5, 0.01
        ) if corrected else None,
        average=average, force_limit=0.1, linear=None if terms is None else terms * couplings.unit,
        steps=Steps.for_samples(step_bits, ranges[0]) if step_bits else None,
    )  # fmt: skip
    build["step_bits"] = step_bits
    weights = quantize_weights(couplings, linear=terms, exact_bits=24)
    config = Config(n * block, dim, weight_bits=weights.bits, **{"phases": 8, "features": FEATURES} | build)
    cavity = Cavity(1.4 * threshold(0.01, 0.1, 0.1), faults=faults or Faults(), streams=corrected)
    return Machine(cavity, law, weights, config, *ranges, start_field=0.5)


def run(engine, machine, backend, seed, repeats, stretches):
    batch = start(machine, backend, seed, repeats)
    for trips in stretches:
        engine.advance(batch, trips)
    return batch.arrays()


def assert_same(found, expected, tolerance=0.0):
    for name, array in expected.items():
        if tolerance:
            np.testing.assert_allclose(found[name], array, rtol=tolerance, atol=tolerance, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], array, err_msg=name)


def compare(machine, backend, seed, repeats, stretches, threads=1):
    """Hold the first and the last repeat of a compiled batch to the plain engine."""
    engine, ends = compiled_engine(machine, backend, threads, repeats), [0, repeats - 1]
    found = run(engine, machine, backend, seed, range(repeats), stretches)
    expected = run(PlainEngine(machine, backend), machine, backend, seed, ends, [sum(stretches)])
    assert_same({name: array[ends] for name, array in found.items()}, expected, 1e-9 * (backend == "float"))
    return expected
