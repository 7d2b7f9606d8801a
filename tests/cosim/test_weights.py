import numpy as np
import pytest
from scipy import sparse

from cosim.setup.weights import quantize_weights
from optics_model.couplings import Couplings


def star(weights, storage=np.asarray, dtype=float):
    matrix = np.zeros((len(weights) + 1,) * 2, dtype)
    matrix[0, 1:] = matrix[1:, 0] = weights
    return Couplings(storage(matrix))


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("scale", [1.0, 0.1, 1e-300, 3e200])
@pytest.mark.parametrize(
    ("weights", "bits"),
    [([1, -1], 2), ([4, 6, -10], 4), ([1.5, 0.5, -4], 5), ([127, 1], 8), ([32767, 2], 16)],
)
def test_whole_multiples_are_exact_in_the_fewest_bits_at_any_scale(weights, bits, scale, storage):
    couplings = star(np.array(weights) * scale, storage)
    found = quantize_weights(couplings)
    assert (found.bits, found.error) == (bits, 0)
    assert isinstance(found.couplings.matrix, type(couplings.matrix))
    np.testing.assert_allclose(found.couplings.dense(), couplings.dense(), rtol=1e-14)


@pytest.mark.parametrize(
    ("weights", "bits"), [([1, np.pi, 2**0.5], None), ([1, 1e-40], None), ([10, 3, -6], 3)]
)
def test_the_error_of_rounded_weights_is_reported(weights, bits):
    couplings = star(weights)
    found = quantize_weights(couplings, bits)
    error = np.abs(found.couplings.dense() - couplings.dense()).max() / max(weights)
    assert found.bits == (bits or 16)
    assert 0 < found.error <= 1 / (2**found.bits - 2)
    assert found.error == pytest.approx(error, rel=1e-6, abs=0)


def test_the_ends_of_a_stored_type_do_not_wrap():
    found = quantize_weights(star([-128, 127], dtype=np.int8))
    assert found.bits == 9
    assert found.couplings.dense()[0].tolist() == [0, -128, 127]


@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array])
def test_no_weights_at_all(storage):
    found = quantize_weights(star([0, 0], storage))
    assert (found.bits, found.error, found.couplings.peak) == (2, 0, 0)
