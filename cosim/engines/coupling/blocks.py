"""C·v for couplings by B × B blocks, through any kernel for J·v.

To that kernel, C is a J of B·N spins: first component 0 of all spins, then component 1, and so on. Each copy
of the B components is one of its columns. So the samples and the fields move in whole runs.
"""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import Kernel, aligned_zeros
from cosim.engines.codegen.vector import Array, Value, constant, loop, select
from cosim.engines.layout import VECTOR, Product, column_stride
from optics_model.couplings import Matrix


class _Weights(Protocol):
    name: str
    nbytes: int

    def bind(self, samples: NDArray[Any], interleave: int, with_signs: bool) -> Product: ...


def by_component(matrix: Matrix, block: int) -> Matrix:
    """C with its rows and columns in the kernel's order."""
    order = np.arange(matrix.shape[0]).reshape(-1, block).T.ravel()
    return matrix[np.ix_(order, order)] if isinstance(matrix, np.ndarray) else matrix[order][:, order]


class Blocks:
    """`weights` holds `by_component` of a C for `n` spins."""

    def __init__(self, weights: _Weights, n: int, block: int) -> None:
        self._weights, self._n, self._block = weights, n, block
        self.name, self.nbytes = weights.name, weights.nbytes

    def bind(self, samples: NDArray[Any], interleave: int, with_signs: bool) -> Product:
        """`samples` is [component, group, stride]. Blocks have no product with signs."""
        assert not with_signs
        dim, groups, stride = samples.shape
        long_stride = column_stride(self._n * self._block, interleave)
        joined = aligned_zeros((dim // self._block, groups, long_stride), samples.dtype)
        inner = self._weights.bind(joined, interleave, False)
        fields = aligned_zeros(samples.shape, inner.fields.dtype)
        sizes = {
            "dim": dim, "block": self._block, "groups": groups, "span": self._n * interleave,
            "stride": stride, "long_stride": long_stride,
        }  # fmt: skip
        numbers = {name: np.int64(size) for name, size in sizes.items()}
        join = Kernel(_copy_runs, apart=samples, joined=joined, joins=True, **numbers)
        split = Kernel(_copy_runs, apart=fields, joined=inner.fields, joins=False, **numbers)
        return Product(fields, None, inner.rows, inner.tiles, [join, *inner.prepare], [*inner.finish, split])


def _copy_runs(
    _: Value, __: Value, apart: Array, joined: Array, joins: bool,
    dim: Value, block: Value, groups: Value, span: Value, stride: Value, long_stride: Value,
) -> None:  # fmt: skip
    """A run ends in zeros, up to a whole vector. In `joined` the next run then overwrites those."""
    with loop(0, dim) as component, loop(0, groups) as group:
        short = apart + (component * groups + group) * stride
        long = joined + ((component // block * groups + group) * long_stride + component % block * span)
        source, target = (short, long) if joins else (long, short)
        with loop(0, span, VECTOR) as at:
            real = constant(range(VECTOR), np.int64, VECTOR) < span - at
            target[at] = select(real, source.load(at, VECTOR), 0)
