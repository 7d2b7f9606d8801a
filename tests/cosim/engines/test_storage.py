import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from cosim.engines.codegen.compiler import aligned_zeros
from cosim.engines.codegen.processor import PATHS, vector_path
from cosim.engines.coupling.storage import Storage
from cosim.engines.layout import column_stride
from cosim.engines.threads import SharedRows

seeds = st.integers(0, 2**32 - 1)
sizes = st.sampled_from([1, 2, 3, 15, 16, 17, 31, 33, 63, 64, 65, 127, 130])
RANGES = {2: (-1, 1), 8: (-128, 127), 16: (-32768, 32767)}


def draw(rng, low, high, shape):
    """Whole numbers: of any size, at the two rails, or all at one of them."""
    choices = [rng.integers(low, high + 1, shape), rng.choice([low, high], shape), np.full(shape, low)]
    return choices[rng.choice(3, p=[0.5, 0.25, 0.25])]


def weights_of(rng, n, bits, density=1.0):
    matrix = draw(rng, *RANGES[bits], (n, n)) * (rng.random((n, n)) < density)
    matrix[0, 0] = RANGES[bits][0]
    return matrix.astype(np.int16)


class Bench:
    """A product, seen through arrays of [component, repeat, spin]."""

    def __init__(self, weights, dim, repeats, dtype):
        self.side_by_side = weights.name.startswith("sparse")
        self.n, self.repeats = weights.n, repeats
        interleave = repeats if self.side_by_side else 1
        self.samples = aligned_zeros((dim, repeats // interleave, column_stride(self.n, interleave)), dtype)
        self.product = weights.bind(self.samples, interleave, True)

    def seen(self, array):
        if not self.side_by_side:
            return array[..., : self.n]
        spins = array[..., 0, : self.n * self.repeats]
        return spins.reshape(*array.shape[:-2], self.n, self.repeats).swapaxes(-1, -2)

    def __call__(self, samples):
        self.seen(self.samples)[:] = samples
        self.product()
        return self.seen(self.product.fields), self.seen(self.product.sign_fields)


def check_exact(bench, matrix, samples):
    fields, sign_fields = bench(samples)
    np.testing.assert_array_equal(fields, samples @ matrix.T.astype(float))
    np.testing.assert_array_equal(sign_fields, np.where(samples[0] < 0, -1, 1) @ matrix.T.astype(float))


@pytest.mark.parametrize("bits", RANGES)
@settings(max_examples=20)
@given(seed=seeds, n=sizes, dim=st.integers(1, 3), repeats=st.integers(1, 3))
def test_dense_integers_follow_jumps_drifts_and_rest(path, bits, seed, n, dim, repeats):
    follow(np.random.default_rng(seed), path, bits, n, dim, repeats)


@settings(max_examples=6)
@given(seed=seeds, n=st.sampled_from([256, 511, 513, 600]))
def test_small_steps_take_turns_with_the_multiplication(path, seed, n):
    follow(np.random.default_rng(seed), path, 2, n, 2, 2)


def test_a_matrix_beyond_the_caches_is_as_exact():
    follow(np.random.default_rng(5), vector_path(), 2, 1500, 1, 1)


def test_sums_of_16_bit_weights_do_not_wrap_in_a_long_row(path):
    matrix = np.full((1030, 1030), -32768, np.int16)
    bench = Bench(Storage(matrix, 16, path).weights(dense=True), 1, 1, np.int16)
    for sample in (-128, -128 - 2048, 32767, -32768, -32767):
        check_exact(bench, matrix, np.full((1, 1, 1030), sample))


def follow(rng, path, bits, n, dim, repeats):
    matrix, shape = weights_of(rng, n, bits), (dim, repeats, n)
    bench = Bench(Storage(matrix, 16, path).weights(dense=True), dim, repeats, np.int16)
    for _ in range(3):
        samples = draw(rng, -32768, 32767, shape)
        for reach, share in [
            (0, 0),
            (128, 1),
            (1, 0.05),
            (1, 0.69),
            (3, 0.1),
            (0, 0),
            (256, 0.1),
            (300, 0.001),
        ]:
            change = rng.choice([-reach, reach], shape) * (rng.random(shape) < share)
            samples = np.clip(samples + change, -32768, 32767)
            check_exact(bench, matrix, samples)


@pytest.mark.parametrize(
    ("bits", "sample_bits", "dim", "interleave"),
    [
        (2, 14, 1, 16),
        (2, 15, 2, 1),
        (2, 16, 9, 32),
        (8, 14, 3, 8),
        (16, 16, 5, 2),
        (2, 14, 20, 1),
        (8, 14, 37, 1),
    ],
)
@given(seed=seeds, n=sizes, density=st.sampled_from([0, 0.1, 1]))
def test_sparse_rows_are_exact_at_the_rails(bits, sample_bits, dim, interleave, seed, n, density):
    rng = np.random.default_rng(seed)
    matrix, top = weights_of(rng, n, bits, density), 1 << sample_bits - 1
    weights = Storage(sparse.csr_array(matrix), sample_bits, vector_path()).weights(dense=False)
    check_exact(
        Bench(weights, dim, interleave, np.int16), matrix, draw(rng, -top, top - 1, (dim, interleave, n))
    )


@pytest.mark.parametrize("bits", [2, 8, 16, 64])
@given(seed=seeds, n=sizes)
def test_float_sums_depend_on_neither_kernel_nor_batch(path, bits, seed, n):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(n, n)) if bits == 64 else weights_of(rng, n, bits, 0.5)
    samples = rng.normal(size=(3, 2, n))
    fields, signs = Bench(Storage(matrix, None, path).weights(dense=True), 3, 2, np.float64)(samples)
    bound = 1e-14 * n * abs(matrix.astype(float)).max()
    np.testing.assert_allclose(fields, samples @ matrix.T, rtol=0, atol=bound)
    np.testing.assert_allclose(signs, np.sign(samples[0]) @ matrix.T, rtol=0, atol=bound)
    alone = Bench(Storage(matrix, None, path).weights(dense=False), 3, 1, np.float64)(samples[:, 1:])
    np.testing.assert_array_equal(alone[0], fields[:, 1:])
    np.testing.assert_array_equal(alone[1], signs[1:])


@pytest.mark.parametrize(("n", "dense"), [(700, True), (9000, False)])
def test_threads_share_the_rows_without_losing_or_repeating_one(n, dense):
    rng = np.random.default_rng(1)
    matrix = sparse.random_array((n, n), density=10 / n, rng=rng, format="csr").sign()
    bench = Bench(Storage(matrix, 14, vector_path()).weights(dense), 2, 1, np.int16)
    shared = SharedRows(bench.product, threads=4)
    for _ in range(3):
        with shared.helped():
            for samples in rng.integers(-8192, 8192, (30, 2, 1, n)):
                bench.seen(bench.samples)[:] = samples
                shared.kernel()
                np.testing.assert_array_equal(
                    bench.seen(bench.product.fields)[:, 0].T, matrix @ samples[:, 0].T
                )


def test_a_lone_repeat_of_many_components_keeps_its_rows_compressed():
    storage = Storage(sparse.random_array((500, 500), density=0.06, rng=1, format="csr").sign(), 14, PATHS[0])
    assert storage.prefers_dense(1, dim=1)
    assert not storage.prefers_dense(1, dim=20)


@pytest.mark.parametrize(
    ("density", "largest", "repeats", "name"),
    [
        (0.4, 1, 1, "packed ternary"),
        (0.4, 1, 16, "packed ternary"),
        (0.9, 100, 1, "dense int8"),
        (0.9, 1000, 1, "dense int16"),
        (0.06, 1, 1, "packed ternary"),
        (0.06, 1, 16, "sparse ±1"),
        (0.01, 1, 1, "sparse ±1"),
        (0.06, 100, 1, "sparse"),
    ],
)
def test_the_problem_chooses_the_kernel_and_a_sparse_one_never_grows(density, largest, repeats, name):
    matrix = sparse.random_array((500, 500), density=density, rng=1, format="csr").sign() * largest
    storage = Storage(matrix, 14, PATHS[0])
    weights = storage.weights(storage.prefers_dense(repeats))
    assert weights.name == name
    assert weights.nbytes < 1.2 * (matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes)
