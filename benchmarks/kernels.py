"""How near each coupling kernel comes to this processor's limits, on one core.

The limits are measured in the same run: the kernel's central instruction alone in a loop, and plain loads
from a buffer as large as what the kernel must read.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import hyperspin
from benchmarks.timing import seconds_each
from cosim.engines.codegen.compiler import Kernel, aligned_zeros
from cosim.engines.codegen.processor import VectorPath, vector_path
from cosim.engines.codegen.vector import Array, Value, Variable, loop
from cosim.engines.coupling.sparse import SparseRows
from cosim.engines.coupling.storage import Storage
from cosim.engines.layout import column_stride
from cosim.engines.trip.memory import Memory
from cosim.engines.trip.optics import measure
from cosim.engines.trip.rules import GoldenRules
from hyperspin.presets import plan
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings

_PULSES = 2048
_CHAINS = 12  # independent sums, enough to hide an instruction's latency


def _arithmetic(_: Value, steps: Value, data: Array, path: VectorPath) -> None:
    slots = path.register_bytes // data.dtype.itemsize
    totals = [Variable(data.load(k * slots, slots)) for k in range(_CHAINS)]
    fixed = [total.value for total in totals]
    with loop(0, steps) as step:
        operand = data.load(step & slots, slots)
        for k, total in enumerate(totals):
            if data.dtype.kind == "f":
                total.value = operand.through("fmuladd", operand, total.value)
            else:
                codes = fixed[k].view(np.uint8)
                total.value = path.dot(total.value, codes, operand.view(np.int8), 128)
    for k, total in enumerate(totals):
        data[k * slots] = total.value


def _reading(_: Value, steps: Value, data: Array, size: Value) -> None:
    total = Variable(data.load(0, 256))
    with loop(0, steps), loop(0, size, 256) as at:
        total.value += data.load(at, 256)
    data[0] = total.value


def _again(_: Value, steps: Value, kernels: list[Callable], tiles: Value) -> None:
    with loop(0, steps):
        for kernel in kernels:
            kernel(0, tiles)


def _seconds(kernel: Kernel, budget: float) -> float:
    return seconds_each(lambda steps: kernel(0, steps), budget, time.thread_time)


def _products_a_second(exact: bool, path: VectorPath, budget: float) -> float:
    data = aligned_zeros(1024, np.int32 if exact else np.float64)
    products = _CHAINS * path.register_bytes // (1 if exact else 8)
    return products / _seconds(Kernel(_arithmetic, data=data, path=path), budget)


def _bytes_a_second(size: int, budget: float) -> float:
    data = aligned_zeros(size + 256, np.uint8)
    data += 1  # untouched pages would all be one page
    return size / _seconds(Kernel(_reading, data=data, size=np.int64(size)), budget)


def _row(kernel: str, backend: str, shape: tuple[int, int, int], seconds: float, **limits: float) -> dict:
    limit = max(limits, key=limits.__getitem__)
    return {
        "kernel": kernel, "backend": backend, **dict(zip(("n", "dim", "repeats"), shape, strict=True)),
        "microseconds": seconds * 1e6, "limit": limit, "share_of_limit": limits[limit] / seconds,
    }  # fmt: skip


def _measure(budget: float, matrix: Any, exact: bool, dim: int, repeats: int, settled: bool = False) -> dict:
    """Every sample has just moved by less than a byte; or, if `settled`, one in four by one code."""
    path, n = vector_path(), matrix.shape[0]
    dense = isinstance(matrix, np.ndarray)
    weights = Storage(matrix, 14 if exact else None, path).weights(dense)
    interleave = 1 if dense else repeats
    samples = aligned_zeros(
        (dim, repeats // interleave, column_stride(n, interleave)), np.int16 if exact else float
    )
    moved = samples[..., : n * interleave]
    moved[...] = np.random.default_rng(0).choice([-1, 1, 0, 0, 0, 0, 0, 0], moved.shape) if settled else 50
    product = weights.bind(samples, interleave, False)
    product()
    seconds = _seconds(Kernel(_again, kernels=product.rows, tiles=np.int64(product.tiles)), budget)
    products = (n * n if dense else matrix.nnz) * dim * repeats
    row = partial(
        _row,
        weights.name + ", small steps" * settled,
        "golden" if exact else "float",
        (n, dim, repeats),
        seconds,
    )
    if isinstance(weights, SparseRows):
        return row(memory=products * samples.itemsize / _bytes_a_second(samples.nbytes, budget))
    size = weights.words.nbytes
    if settled:
        size = size * np.count_nonzero(moved.any(axis=(0, 1))) // n
        return row(memory=size / _bytes_a_second(size, budget))
    arithmetic = products / _products_a_second(exact, path, budget)
    return row(arithmetic=arithmetic, memory=size / _bytes_a_second(size, budget))


def _roots_and_quotients(_: Value, steps: Value, data: Array) -> None:
    with loop(0, steps), loop(0, _PULSES, 32) as at:
        data[at] = 3.0 / np.sqrt(data.load(at, 32))


def _optics(budget: float) -> dict:
    """The gain takes a square root and a division for each pulse, and one unit does both."""
    graph = hyperspin.load(paper_graph(_PULSES // 2, density=0.01, seed=1))
    machine = plan(graph, Settings(preset="paper", dim=2)).machine
    memory = Memory(machine, GoldenRules(machine), 1, 1)
    memory.optics.light[...] = 0.5
    pumps = np.array([0.0])
    stage = Kernel(
        measure, shape=memory.shape, optics=memory.optics, pumps=pumps, readings=memory.arrays.readings
    )
    seconds = _seconds(Kernel(_again, kernels=[stage], tiles=np.int64(0)), budget)
    data = aligned_zeros(_PULSES)
    data += 1.7
    divider = _seconds(Kernel(_roots_and_quotients, data=data), budget)
    return _row("χ² gain and ADC", "golden", (machine.n, 2, 1), seconds, divider=divider)


def run(quick: bool = False) -> dict[str, Any]:
    budget, large = (0.02, 2000) if quick else (0.3, 10_000)
    small, medium, big = (paper_graph(n, seed=1).matrix for n in (400, 1000, large))
    thin = sparse.csr_array(paper_graph(2000, density=0.01, seed=1).matrix)
    cases: list[tuple] = [
        (medium, True, 2, 1),
        (big, True, 2, 1),
        (small, True, 4, 16),
        (medium, True, 2, 1, True),
        (big, True, 2, 1, True),
        (medium * np.int8(100), True, 2, 1),
        (abs(thin), True, 1, 32),
        (thin, True, 4, 16),
        (thin * 7, True, 4, 16),
        (medium, False, 2, 1),
        (big, False, 2, 1),
        (small, False, 4, 16),
        (thin, False, 4, 8),
    ]
    return {
        "vectors": vector_path().name,
        "rows": [*(_measure(budget, *case) for case in cases), _optics(budget)],
    }
