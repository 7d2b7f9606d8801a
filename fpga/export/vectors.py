"""Test vectors from the golden model, in the files that the exported bench reads."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fpga.config import Config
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
        return [(address, word & 0xFFFF_FFFF) for address, word in reads]

    def files(self) -> dict[str, str]:
        formats = self.core.config.formats
        return {
            "writes.hex": _pairs(self.writes),
            "samples.hex": _stream(self.samples, formats.adc, self.core.program.dark_slots),
            "words.hex": _stream(self.words, formats.dac),
            "reads.hex": _pairs(self.reads()),
        }


def _pairs(pairs: Iterable[tuple[int, int]]) -> str:
    return "".join(f"{address:08x} {word:08x}\n" for address, word in pairs)


def _stream(trips: list[Integers], format: Format, dark_slots: int = 0) -> str:
    """A line a sample: `tlast`, then the code, sign-extended to whole bytes."""
    digits = 2 * -(-format.width // 8)
    after = max(1, dark_slots)  # one dark slot leads, so the last pulse is that far from the end
    return "".join(
        f"{int(k == trip.size - after)} {code % 16**digits:0{digits}x}\n"
        for trip in trips
        for k, code in enumerate(trip.ravel().tolist())
    )


def exercise(config: Config, seed: int = 0) -> Program:
    """A random problem of the build's full size, whose schedule visits as many of its blocks as it can."""
    rng, f, largest = np.random.default_rng(seed), config.formats, config.largest_weight
    # One program cannot have both blocks and what is for Ising spins.
    by_blocks = config.has("blocks") and not any(map(config.has, ISING_FEATURES))
    block = min(2, config.spins, config.dim) if by_blocks else 1
    n, dim = config.spins // block, config.dim // block * block
    rows, dtype = n * block, np.int16 if largest < 2**15 else np.int32
    upper = np.triu(rng.integers(-largest, largest + 1, (rows, rows), dtype), 1)
    shift = (largest**2 * rows).bit_length() // 2  # brings a typical row's sum near a sample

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
        upper + upper.T,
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
    )


def _for_a_bench(config: Config, program: Program) -> Program:
    """`program` with the corrections and the average that the build has."""
    added: dict[str, Any] = {
        name: int(getattr(config.formats, constant.format).encode(constant.example, name))
        for name, constant in CONSTANTS.items()
        if constant.is_optional_term and config.has(constant.feature)
    }
    if config.builds(CORRECTIONS):
        added["dark_slots"] = FEWEST_DARK_SLOTS
    if config.has("average"):
        added |= {"average_from": 1, "average": PHASE_TRIPS}
    return replace(program, **added)


def self_test(config: Config, seed: int = 0) -> Recorder:
    """`exercise` under random samples, and at last one trip over the ADC's whole range."""
    rng, adc = np.random.default_rng(seed), config.formats.adc
    program = _for_a_bench(config, exercise(config, seed))
    recorder, dark = Recorder(config, program), program.dark_slots
    shape = (program.n * program.dim + dark,) if dark else (program.n, program.dim)
    reach = max(1, round(adc.highest * 0.7 / config.dim**0.5))
    for _ in range(PHASE_TRIPS * len(program.phases)):
        recorder.step(rng.integers(-reach, reach + 1, shape))
    recorder.step(np.clip(rng.integers(2 * adc.lowest, 2 * adc.highest, shape), adc.lowest, adc.highest))
    return recorder
