"""The trims of uneven time slots in a detuned ring, and the two filters behind short cables."""

import numpy as np
import pytest

from benchmarks.benches import port_of
from hyperspin.bench_file import read_bench
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.slots import PumpedRing
from hyperspin.ports import bench_path
from tests.hyperspin.calibration.test_calibrate import LAB

KEEP, MEDIUM, DETUNING, INJECTION = 0.77, 1.27, -0.13, 0.36
# One trip of both quadratures, and the light that a word leaves in each, over the part that is seen.
TRIP = np.diag([MEDIUM, 1 / MEDIUM]) @ (
    KEEP * np.array([[np.cos(DETUNING), -np.sin(DETUNING)], [np.sin(DETUNING), np.cos(DETUNING)]])
)
WORD = np.array([1, np.tan(INJECTION) / MEDIUM**2])


def lacking(factor):
    return 1 / np.linalg.solve(np.eye(2) - factor * TRIP, WORD)[0]


def test_two_numbers_describe_both_quadratures_of_any_slot():
    echoes = [np.linalg.matrix_power(TRIP, k)[0] @ WORD for k in range(9)]
    ring, factors = PumpedRing(echoes[1], echoes[2] - echoes[1] ** 2, KEEP), np.array([0.97, 1.0, 1.02])
    assert ring.lacking(factors) == pytest.approx([lacking(factor) for factor in factors])
    grown = [factor ** np.arange(9) @ echoes for factor in factors]
    assert ring.grown(factors, np.ones(3), 9, 0.0) == pytest.approx(grown)


@pytest.mark.slow
def test_the_trims_allow_for_the_other_quadrature(tmp_path):
    optics = {"loss_db": -20 * np.log10(KEEP), "gain_db": 20 * np.log10(MEDIUM), "photons": 1e8}
    optics |= {"cavity_phase": DETUNING, "injection_phase": INJECTION, "slot_gain_spread": 0.01}
    found, _ = calibrate(port := port_of(tmp_path, **optics))
    truth = read_bench(bench_path(port))
    needed = np.array([lacking(factor) for factor in truth.cavity.uneven(truth.slots).gain[:36]]) / 1.2
    assert np.std(found.slot_trims() - needed) < 0.03 * np.std(needed)  # one gain alone is 10% off


@pytest.mark.slow
@pytest.mark.parametrize(
    "build", [{"adc_delay": 1}, {"adc_delay": 0, "pulses_per_clock": 2, "record_depth": 2000}]
)
def test_pings_that_begin_before_the_pump_keep_clear_of_the_marker(tmp_path, build):
    found, _ = calibrate(port_of(tmp_path, **LAB | build, dac_crosstalk=[0.0, 0.08]))
    assert found.dac_crosstalk[:2] == pytest.approx((0, 0.08), abs=5e-3)
