"""Seeded programs, from a working machine's range up to every format's rails."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from fpga.config import Config
from fpga.formats import Format, Integers
from fpga.program import Phase, Program, Ramp, RowGains
from fpga.registers import RAMP_BITS
from fpga.rows import row_lines
from fpga.terms import CONSTANTS, CORRECTIONS, EQUALIZERS, FEWEST_DARK_SLOTS, ISING_FEATURES, SCHEDULED

# How much of each format a case uses. Small ones stay clear of saturation, where errors would hide.
REACHES = (0.03, 0.1, 0.3, 1.0)


def numbers(rng: Generator, format: Format, reach: float, shape: Any = ()) -> Integers:
    """Some are rails, and some have trailing zeros, which make ties in the rounding."""
    values = rng.integers(int(reach * format.lowest), int(reach * format.highest) + 1, shape)
    if reach == 1:
        values = np.where(rng.random(shape) < 0.3, rng.choice([format.lowest, format.highest], shape), values)
    zeros = np.where(rng.random(shape) < 0.3, rng.integers(0, format.width - 2, shape), 0)
    return np.asarray(values >> zeros << zeros)


def _phase(rng: Generator, config: Config, reach: float, equalizer: str) -> Phase:
    trips, codes = int(rng.integers(1, 5)), dict[str, Any]()
    for name, coefficient in SCHEDULED.items():
        if coefficient.is_optional_term and not (config.has(coefficient.feature) and rng.random() < 0.7):
            continue
        ends = numbers(rng, getattr(config.formats, coefficient.format), reach, 2)
        ends = ends if coefficient.signed else np.maximum(ends, ~ends)
        start, end = (int(x) << (RAMP_BITS - config.word_bits) for x in ends)
        codes[name] = Ramp(start, int((end - start) / (trips + 1))) if coefficient.is_ramp else int(ends[0])
    return Phase(trips, equalizer, monitor=config.has("monitor") and rng.random() < 0.7, **codes)


def _thinned(rng: Generator, config: Config, weights: Any, dim: int, block: int = 1) -> Any:
    """Rows of any length from empty to full, as far as the build has room."""
    weights = weights * (rng.random(weights.shape) < rng.choice([0, 0.1, 0.3, 1], (len(weights), 1)))
    while row_lines(config, weights, dim, block).sum() > config.lines:
        weights = weights * (rng.random(weights.shape) < rng.choice([0.3, 1], (len(weights), 1)))
    return weights


def random_program(
    rng: Generator, config: Config, reach: float, n: int | None = None, dim: int | None = None
) -> Program:
    f, largest = config.formats, config.largest_weight
    n, dim = n or int(rng.integers(1, config.spins + 1)), dim or int(rng.integers(1, config.dim + 1))
    weights = rng.integers(-largest, largest + 1, (n, n)).astype(np.int32)
    if reach == 1:
        weights[0], weights[-1] = largest, -largest
    if config.is_sparse:
        weights = _thinned(rng, config, weights, dim)
    fitting_shift = (largest * int(n**0.5)).bit_length()
    shifts = rng.integers(0, 32, n) if reach == 1 else fitting_shift + rng.integers(0, 3, n)
    modes = [name for name in EQUALIZERS if name == "none" or config.has(name)]
    phases = rng.choice(modes, rng.integers(1, config.phases + 1)).tolist()

    def sometimes(feature: str, value: Any) -> Any:
        return value if config.has(feature) and rng.random() < 0.6 else None

    def size(format: Format, shape: Any = ()) -> Integers:
        values = numbers(rng, format, reach, shape)
        return np.asarray(np.maximum(values, ~values))

    mantissas = size(f.factor, n) if reach == 1 else f.factor.one + numbers(rng, f.factor, reach, n)
    spread = int(size(f.state))
    most = config.largest_linear if reach == 1 else min(config.largest_linear, 2 * largest)
    linear = np.clip(rng.integers(-2 * most, 2 * most + 1, n), -most, most)
    return Program(
        weights,
        dim,
        kept=int(rng.integers(1, dim + 1)),
        watched=int(rng.integers(1, dim + 1)),
        phases=tuple(_phase(rng, config, reach, equalizer) for equalizer in phases),
        field_shift=int(shifts[0]),
        saturation=int(numbers(rng, f.coefficient, reach)),
        bypass=int(numbers(rng, f.coefficient, reach)),
        chain_strength=int(numbers(rng, f.coefficient, reach)),
        trim_limit=int(size(f.state)) // 8,
        gain_min=max(0, f.state.one - spread // 16),
        gain_max=max(f.state.one, spread),
        y=numbers(rng, f.y, min(1, 2 * reach), (n - 1, 2)),
        row_gains=sometimes("row_gains", RowGains(mantissas, shifts)),
        metric=sometimes("metric", numbers(rng, f.factor, min(1, 3 * reach), (dim, dim))),
        force_limit=int(size(f.coefficient)) // int(rng.choice([1, 8])),
        seed=int(rng.integers(1 << 32)),
        linear=sometimes("signs", linear),
    )


def block_program(
    rng: Generator, config: Config, reach: float, n: int | None = None, dim: int | None = None,
    block: int | None = None,
) -> Program:  # fmt: skip
    """Coupled by blocks, which leave out what is for Ising spins. `n` is cut to what the build holds."""
    block = block or int(rng.integers(2, min(config.dim, config.spins) + 1))
    most = config.spins // block
    n = min(n or int(rng.integers(1, most + 1)), most)
    dim = dim or block * int(rng.integers(1, config.dim // block + 1))
    vectors = replace(config, features=tuple(set(config.features) - set(ISING_FEATURES)))
    weights = random_program(rng, replace(vectors, neighbours=0, entries=0), reach, n * block).weights
    if config.is_sparse:
        weights = _thinned(rng, config, weights, dim, block)
    return replace(random_program(rng, vectors, reach, n, dim), weights=weights, block=block)


def for_a_bench(rng: Generator, config: Config, program: Program, reach: float) -> Program:
    """`program` with the corrections and the average that the build has."""
    added: dict[str, Any] = {}
    if config.builds(CORRECTIONS):
        added["dark_slots"] = int(rng.choice([FEWEST_DARK_SLOTS, int(rng.integers(FEWEST_DARK_SLOTS, 90))]))
        added["dark_slots"] += -(program.n * program.dim + added["dark_slots"]) % config.pulses_per_clock
    for name, constant in CONSTANTS.items():
        if constant.is_optional_term and config.has(constant.feature):
            added[name] = int(numbers(rng, getattr(config.formats, constant.format), reach**2))
    if config.has("average"):
        added |= {"average_from": int(rng.integers(0, 6)), "average": int(rng.integers(1, 10))}
    return replace(program, **added)


def with_slot_trims(config: Config, program: Program, reach: float) -> Program:
    """`program`, more often than not with slot trims if the build has them.

    They are drawn from the program's own seed, so that all other draws are the same in any build.
    """
    rng = np.random.default_rng(program.seed)
    if not (config.has("slot_trims") and rng.random() < 0.6):
        return program
    return replace(
        program, slot_trims=numbers(rng, config.formats.coefficient, reach, (program.n, program.dim))
    )


def numbered_program(number: int, config: Config, most_spins: int) -> tuple[Program, float, Generator]:
    """One of a series that goes through every reach, size and kind. With its reach, and its generator."""
    rng, reach, most = (
        np.random.default_rng(number),
        REACHES[number % len(REACHES)],
        min(config.spins, most_spins),
    )
    any_size = None if most == config.spins else int(rng.integers(1, most + 1))
    n = [most, 1, min(2, most), any_size, any_size][number % 5]
    by_blocks = config.has("blocks") and min(config.dim, config.spins) > 1 and number % 7 in (1, 2, 5)
    program = (block_program if by_blocks else random_program)(rng, config, reach, n)
    program = with_slot_trims(config, program, reach)
    return for_a_bench(rng, config, program, reach) if number % 3 == 1 else program, reach, rng
