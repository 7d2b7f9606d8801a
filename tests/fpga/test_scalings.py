"""The formulas of docs/registers.md, read as written, against the words that a run is loaded with."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from cosim.setup import batch
from cosim.setup.machine import Machine
from cosim.setup.quantize import Units, quantize
from cosim.setup.weights import quantize_weights
from fpga.config import Config
from fpga.golden.core import Core
from fpga.registers import PHASE_REGISTERS, RAMP_BITS, REGISTERS, ROW_SHIFT_POSITION, row_addresses, windows
from fpga.terms import CONSTANTS, EARLY_TAPS, EQUALIZER_TABLE, LATE_TAPS, SCHEDULED, USUAL_FEATURES
from fpga.writes import register_writes
from optics_model.cavity import Cavity
from optics_model.correction import Correction
from optics_model.couplings import Couplings
from optics_model.feedback import Law
from optics_model.schedule import Phase

CONFIG = Config(3, 2, weight_bits=4, phases=len(EQUALIZER_TABLE), features=(*USUAL_FEATURES, "noise"))
WEIGHTS = Couplings(np.array([[0, 2, -7], [2, 0, 1], [-7, 1, 0]], np.int8), 0.043)
J, H = WEIGHTS.matrix * WEIGHTS.unit, np.array([3, 0, -5]) * WEIGHTS.unit
# No two of these are equal, and none is 1, so that a wrong power or a missing factor shows.
UNITS = Units(adc_range=1.3, dac_range=2.9, tap_ratio=0.17)
TERMS = {"rate": 0.21, "momentum": 0.31, "coupling": (0.9, 1.2), "extra_coupling": (0.8, 0.1)}
TERMS |= {"bias": (-0.11, 0.07), "target": (0.3, 0.5), "fatigue_target": (0.15, 0.4), "dither": (0.25, 0.05)}
TERMS |= {"noise": (0.02, 0.09)}
TAPS = dict(zip(EARLY_TAPS + LATE_TAPS, (0.1, -0.02, 0.004, 0.2, -0.05, 0.01, -0.003), strict=True))
CORRECTION = Correction(
    18,
    range(4, 8),
    tuple(TAPS.values())[:3],
    tuple(TAPS.values())[3:],
    droop=0.007,
    dark_share=0.3,
    offset=0.02,
)
LAW = Law(
    WEIGHTS,
    dim=2,
    kept=1,
    watched=2,
    phases=tuple(Phase(trips=9, equalizer=name, **TERMS) for name in EQUALIZER_TABLE),
    tap_ratio=UNITS.tap_ratio,
    saturation=11.0,
    correction=CORRECTION,
    force_limit=0.37,
)


def value(entry, equalizer="", **symbols):
    cases = dict(entry.scaling)
    formula = re.sub(r"√(\w+)", r"sqrt(\1)", cases.get(equalizer) or cases[""])
    formula = formula.replace("sᵀJs", "sJs").replace("h·s", "hs")
    for printed, python in {"·": "*", "−": "-", "²": "**2", "³": "**3", "^": "**"}.items():
        formula = formula.replace(printed, python)
    known = {"sqrt": math.sqrt, "b": UNITS.tap_ratio, "scale": WEIGHTS.unit} | vars(UNITS)
    return eval(formula, known | symbols)


def written(law):
    return dict(register_writes(CONFIG, quantize(law, WEIGHTS, CONFIG, UNITS)))


def signed(word, bits=32):
    """Its lowest `bits`, in two's complement."""
    return (word + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def test_every_number_in_a_format_has_a_formula():
    assert all(r.scaling for r in (*REGISTERS.values(), *PHASE_REGISTERS.values()) if r.format)


@pytest.mark.parametrize("name", CONSTANTS)
def test_a_constant(name):
    model = (
        vars(LAW) | TAPS | {"β": LAW.saturation, "droop": 0.007, "fine_offset": 0.02, "dark_gain": 0.3 / 4}
    )
    del model["saturation"]
    register = REGISTERS[name]
    expected = round(value(register, **model) * getattr(CONFIG.formats, register.format).one)
    assert signed(written(LAW)[register.address]) == expected != 0


@pytest.mark.parametrize("has_tables", [False, True])
def test_the_schedule_and_the_tables(has_tables):
    law, size, window, factor = LAW, 1, windows(CONFIG), CONFIG.formats.factor
    if has_tables:
        law = replace(LAW, row_gains=np.array([0.3, 1.9, 0.7]), metric=np.array([[1.0, -0.4], [-0.4, 0.6]]))
        size = 1.4
    words = written(law)
    boost = 2 ** words[REGISTERS["field_shift"].address]
    if has_tables:
        rows = [divmod(words[window["row_gains"].address(q)], 1 << ROW_SHIFT_POSITION) for q in range(3)]
        boost = law.row_gains[1] * 2 ** rows[1][0] / (rows[1][1] * factor.lsb)
        for r, (shift, mantissa) in zip(law.row_gains, rows, strict=True):
            assert mantissa == round(value(window["row_gains"], r=r, shift=shift, boost=boost) * factor.one)
        for index, entry in np.ndenumerate(law.metric):
            expected = round(value(window["metric"], G=entry, size=size) * factor.one)
            assert signed(words[window["metric"].address(*index)]) == expected

    for row, phase in enumerate(law.phases):
        loaded = {name: signed(words[address]) for name, address in row_addresses(CONFIG, row).items()}
        for name, coefficient in SCHEDULED.items():
            one, register = getattr(CONFIG.formats, coefficient.format).one, PHASE_REGISTERS[name]
            ends = [
                value(register, phase.equalizer, **{name: end, "α": end}, size=size, boost=boost)
                for end in np.atleast_1d(TERMS[name])
            ]
            if not coefficient.is_ramp:
                assert loaded[name] == round(ends[0] * one), name
                continue
            finer = 2 ** (RAMP_BITS - CONFIG.word_bits)
            assert loaded[name] == round((ends[0] * one + 0.5) * finer), name
            step = value(PHASE_REGISTERS[f"{name}_step"], first=ends[0], last=ends[1], trips=phase.trips)
            assert loaded[f"{name}_step"] == pytest.approx(step * one * finer, abs=1), name


def machine_on(config, **changes):
    """Its weights are found from J and h in the model's units."""
    law = replace(LAW, couplings=Couplings(J), correction=None, **changes)
    weights = quantize_weights(law.couplings, linear=H)
    return Machine(Cavity(pump=1.0), law, weights, config, UNITS.adc_range, UNITS.dac_range)


def test_the_dense_weights():
    machine, window = machine_on(CONFIG), windows(CONFIG)["weights"]
    words, bits = dict(register_writes(CONFIG, machine.program)), CONFIG.slot_bits
    rows = [words[window.address(q, 0, 0)] for q in range(3)]
    loaded = np.array([[signed(row >> bits * p, bits) for p in range(3)] for row in rows])
    assert loaded == pytest.approx(value(window, J=J, scale=machine.weights.couplings.unit))


def test_the_sparse_entries():
    config, loaded = replace(CONFIG, neighbours=2), np.zeros((3, 3))
    machine, window = machine_on(config), windows(config)["entries"]
    words = dict(register_writes(config, machine.program))
    for q, lane in np.ndindex(3, 2):  # each row is one full line
        source, weight = divmod(words[window.address(q, lane, 0)] >> 1, 1 << config.weight_bits)
        loaded[q, source // config.dim] = signed(weight, config.weight_bits)
    assert loaded == pytest.approx(value(window, J=J, scale=machine.weights.couplings.unit))


def test_the_linear_terms_and_the_chains_equalizers():
    machine, window = machine_on(CONFIG), windows(CONFIG)
    words = dict(register_writes(CONFIG, batch.program_of(machine, 5, 0)))
    loaded = [signed(words[window["linear"].address(q)]) for q in range(3)]
    assert loaded == pytest.approx(value(window["linear"], h=H, scale=machine.weights.couplings.unit))
    _, in_floats = batch.start(machine, "float", 5, [0]).views(0)
    for index, y in np.ndenumerate(in_floats.y):
        expected = round(value(window["y"], Y=y) * CONFIG.formats.y.one)
        assert signed(words[window["y"].address(*index)]) == expected != 0


def test_the_sums_and_the_alignment():
    """In golden, whose state the tests of the gateware compare with the words on the bus."""
    machine = machine_on(CONFIG, average=4, phases=(Phase(trips=4, monitor=True),))
    core, s = Core(CONFIG, machine.program), np.array([1, 1, -1])
    readings = np.random.default_rng(0).uniform(0.1, 1, (4, 3, 2)) * s[:, None]
    for reading in readings:
        core.step(machine.adc.encode(reading))
    sums = value(windows(CONFIG)["sums"], Σm=readings.sum(axis=0)) * CONFIG.formats.adc.one
    assert core.state.sums == pytest.approx(sums, abs=4 / 2)  # half a code from each trip
    symbols = {"sJs": s @ J @ s, "hs": H @ s, "scale": machine.weights.couplings.unit}
    assert core.state.best_alignment == pytest.approx(value(REGISTERS["best_alignment_low"], **symbols))
