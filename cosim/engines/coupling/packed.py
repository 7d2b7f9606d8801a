"""`Couplings` whose product is compiled, for eigensolvers and minimizers that take thousands of products."""

from __future__ import annotations

import threading

import numpy as np

from cosim.engines.codegen.compiler import aligned_zeros
from cosim.engines.codegen.processor import vector_path
from cosim.engines.coupling.storage import Storage
from cosim.engines.layout import Product, column_stride
from optics_model.couplings import Couplings, Floats


class PackedCouplings(Couplings):
    """A dense J of narrow integers, multiplied without widening it."""

    def __init__(self, couplings: Couplings) -> None:
        super().__init__(couplings.matrix, couplings.unit, couplings.block)
        self._weights = Storage(couplings.matrix, None, vector_path()).weights(dense=True)
        self._bound: dict[int, tuple[Floats, Product]] = {}
        self._lock = threading.Lock()  # threads that share this J share the buffers in `_bound` too

    def times(self, vectors: Floats) -> Floats:
        columns = np.reshape(vectors, (self.rows, -1)).T
        with self._lock:
            if len(columns) not in self._bound:
                samples = aligned_zeros((len(columns), 1, column_stride(self.rows)))
                self._bound[len(columns)] = samples, self._weights.bind(samples, 1, False)
            samples, product = self._bound[len(columns)]
            samples[:, 0, : self.rows] = columns
            product()
            return np.asarray(product.fields[:, 0, : self.rows].T.reshape(np.shape(vectors)) * self.unit)
