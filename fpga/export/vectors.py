"""Test vectors from the golden model, in the files that the exported bench reads."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fpga.config import BUS_MASK, Config
from fpga.formats import Format, Integers
from fpga.golden.core import Core
from fpga.program import Phase, Program, Ramp, RowGains
from fpga.registers import REGISTERS, identity_words, windows
from fpga.terms import (
    CONSTANTS,
    CORRECTIONS,
    EQUALIZERS,
    FEWEST_DARK_SLOTS,
    ISING_FEATURES,
    SCHEDULED,
    Coefficient,
)
from fpga.writes import register_writes

PHASE_TRIPS = 3  # a first, a middle and a last trip: every case of a ramp


class Recorder:
    """The golden core, with a record of every trip that passes through `step`."""

    def __init__(self, config: Config, program: Program) -> None:
        self.core = Core(config, program)
        self.writes = register_writes(config, program)
        self.samples: list[Integers] = []
        self.words: list[Integers] = []

    def step(self, codes: Integers) -> Integers:
        self.samples.append(codes)
        self.words.append(self.core.step(codes))
        return self.words[-1]

    def reads(self) -> list[tuple[int, int]]:
        """Registers, and what they must read after the last trip."""
        config, state = self.core.config, self.core.state
        expected = identity_words(config) | {"framing_errors": 0}
        expected |= {name: int(getattr(state, name)) for name in ("trips", "adc_clips", "dac_clips")}
        if config.has("monitor"):
            expected["best_trip"] = int(state.best_trip)
            if state.best_trip >= 0:
                expected["best_alignment_low"] = int(state.best_alignment)
        reads = [(REGISTERS[name].address, word) for name, word in expected.items()]
        if state.averaged:
            reads.append((REGISTERS["averaged"].address, int(state.averaged)))
            reads += [
                (windows(config)["sums"].address(k), word)
                for k, word in enumerate(state.sums.ravel().tolist())
            ]
        return [(address, word & BUS_MASK) for address, word in reads]

    def files(self) -> dict[str, str]:
        formats, width = self.core.config.formats, self.core.config.pulses_per_clock
        spare = formats.adc.highest  # the core must ignore it, in its count of clips too
        return {
            "writes.hex": _pairs(self.writes),
            "samples.hex": _stream(self.samples, formats.adc, width, spare, self.core.program.dark_slots),
            "words.hex": _stream(self.words, formats.dac, width),
            "reads.hex": _pairs(self.reads()),
        }


def _pairs(pairs: Iterable[tuple[int, int]]) -> str:
    return "".join(f"{address:08x} {word:08x}\n" for address, word in pairs)


def _stream(trips: list[Integers], format: Format, width: int, spare: int = 0, dark_slots: int = 0) -> str:
    """A line a beat of `width` codes: `tlast`, then `tdata`. `spare` fills up a trip's last beat."""
    digits, lines = 2 * -(-format.width // 8), []
    for trip in trips:
        # One dark slot leads, so the last pulse is `dark_slots` from the end.
        last = (trip.size - max(1, dark_slots)) // width
        codes = [*trip.ravel().tolist(), *[spare] * (-trip.size % width)]
        slots = [f"{code % 16**digits:0{digits}x}" for code in codes]
        for beat, start in enumerate(range(0, len(slots), width)):
            lines.append(f"{int(beat == last)} {''.join(reversed(slots[start : start + width]))}\n")
    return "".join(lines)


def _weights(rng: np.random.Generator, config: Config, rows: int) -> NDArray[Any]:
    largest = config.largest_weight
    dtype = np.int16 if largest < 2**15 else np.int32
    upper = np.triu(rng.integers(-largest, largest + 1, (rows, rows), dtype), 1)
    return np.asarray(upper + upper.T)


def _sparse_weights(
    rng: np.random.Generator, config: Config, n: int, dim: int, block: int
) -> sparse.csr_array:
    """Rows of uneven length, which share the lines that the build has to spare. It need not be symmetric."""
    rows, lanes = n * block, config.neighbours
    copies = dim // block if block > 1 else 1
    slice_rows = -(-n // config.pulses_per_clock) * block
    spare = config.lines // copies - slice_rows
    lines = 1 + rng.multinomial(spare, np.full(rows, 1 / rows))
    # About one row in three leaves a part of its last line empty, or all of it.
    unused = rng.integers(0, lanes + 1, rows) * (rng.random(rows) < 0.3)
    degrees = np.minimum(lines * lanes - unused, rows)
    columns = np.concatenate([np.sort(rng.choice(rows, degree, replace=False)) for degree in degrees])
    values = rng.choice([-1, 1], len(columns)) * rng.integers(1, config.largest_weight + 1, len(columns))
    starts = np.concatenate(([0], np.cumsum(degrees)))
    return sparse.csr_array((values.astype(np.int32), columns, starts), shape=(rows, rows))


def exercise(config: Config, seed: int = 0) -> Program:
    """A random problem of the build's full size, whose schedule visits as many of its blocks as it can."""
    rng, f, largest = np.random.default_rng(seed), config.formats, config.largest_weight
    # One program cannot have both blocks and what is for Ising spins.
    by_blocks = config.has("blocks") and not any(map(config.has, ISING_FEATURES))
    block = min(2, config.spins, config.dim) if by_blocks else 1
    n, dim = config.spins // block, config.dim // block * block
    if config.is_sparse and block > 1:  # each component of a spin then takes a line of its own
        dim = min(dim, config.lines // block * block)
        n = min(n, config.lines // dim * config.pulses_per_clock)
    weights = (
        _sparse_weights(rng, config, n, dim, block) if config.is_sparse else _weights(rng, config, n * block)
    )
    terms = min(n * block, config.neighbours or n * block)
    shift = (largest**2 * terms).bit_length() // 2  # brings a typical row's sum near a sample

    def example(coefficient: Coefficient) -> Any:
        format, name = getattr(f, coefficient.format), coefficient.name
        if isinstance(coefficient.example, tuple):
            used = config.builds(coefficient.feature) or not coefficient.is_optional_term
            return Ramp.between(*coefficient.example, PHASE_TRIPS, format, name) if used else Ramp()
        return int(format.encode(coefficient.example, name)) if config.builds(coefficient.feature) else 0

    scheduled = {name: example(coefficient) for name, coefficient in SCHEDULED.items()}
    phases = [
        Phase(PHASE_TRIPS, equalizer, monitor=config.has("monitor"), **scheduled)
        for equalizer in EQUALIZERS
        if equalizer == "none" or config.has(equalizer)
    ]
    gains = RowGains(f.factor.encode(rng.uniform(0.5, 1, n), "gains"), shift + rng.integers(0, 2, n))
    metric = f.factor.encode(rng.uniform(-1, 1, (dim, dim)) / dim, "metric")
    return Program(
        weights,
        dim,
        block=block,
        kept=max(1, dim - 1),
        watched=dim,
        phases=tuple(phases[-config.phases :]),
        field_shift=shift,
        **{name: example(constant) for name, constant in CONSTANTS.items() if not constant.is_optional_term},
        y=f.y.encode(rng.uniform(-0.5, 0.5, (n - 1, 2)), "y") if config.has("chain") else None,
        row_gains=gains if config.has("row_gains") else None,
        metric=metric if config.has("metric") else None,
        seed=int(rng.integers(1 << 32)),
        linear=rng.integers(-largest, largest + 1, n) if config.has("signs") else None,
        slot_trims=f.coefficient.encode(rng.uniform(-0.2, 0.2, (n, dim)), "slot trims")
        if config.has("slot_trims")
        else None,
    )


def with_corrections(config: Config, program: Program) -> Program:
    """`program` with the corrections and the average that the build has."""
    added: dict[str, Any] = {
        name: int(getattr(config.formats, constant.format).encode(constant.example, name))
        for name, constant in CONSTANTS.items()
        if constant.is_optional_term and config.has(constant.feature)
    }
    if config.builds(CORRECTIONS):
        slots = program.n * program.dim + FEWEST_DARK_SLOTS
        added["dark_slots"] = FEWEST_DARK_SLOTS + -slots % config.pulses_per_clock  # whole beats
    if config.has("average"):
        added |= {"average_from": 1, "average": PHASE_TRIPS}
    return replace(program, **added)


def self_test(config: Config, seed: int = 0) -> Recorder:
    """`exercise` under random samples, and at last one trip over the ADC's whole range."""
    rng, adc = np.random.default_rng(seed), config.formats.adc
    program = with_corrections(config, exercise(config, seed))
    recorder, dark = Recorder(config, program), program.dark_slots
    shape = (program.n * program.dim + dark,) if dark else (program.n, program.dim)
    reach = max(1, round(adc.highest * 0.7 / config.dim**0.5))  # S² then stays below a half
    for _ in range(PHASE_TRIPS * len(program.phases)):
        recorder.step(rng.integers(-reach, reach + 1, shape))
    recorder.step(np.clip(rng.integers(2 * adc.lowest, 2 * adc.highest, shape), adc.lowest, adc.highest))
    return recorder
