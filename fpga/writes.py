"""A Program as writes to the register bus, and the monitor's answer from reads of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fpga.config import BUS_BITS, BUS_MASK, Config
from fpga.formats import Integers
from fpga.program import Phase, Program
from fpga.registers import (
    ALL_PAGES_BIT,
    MONITOR_BIT,
    NO_TRIP,
    REGISTERS,
    ROW_SHIFT_POSITION,
    SCHEDULE_PAGES,
    SWITCHED_TABLES,
    equalizer_code,
    row_addresses,
    windows,
)
from fpga.rows import dense_places, sparse_lines
from fpga.terms import SCHEDULED

Write: TypeAlias = tuple[int, int]  # byte address, unsigned 32-bit word


def register_writes(
    config: Config, program: Program, *, weights: bool = True, of_j: Iterable[Write] | None = None
) -> list[Write]:
    """Stop the core, load `program`, restart and run.

    Without `weights`, the J and the slot trims that are already loaded stay: see `shares_tables`. `of_j`
    takes the place of J's writes.
    """
    program.check(config)
    control = REGISTERS["control"]
    tables = [name for name in SWITCHED_TABLES if getattr(program, name) is not None]
    if weights and of_j is None:
        of_j = (_entries if config.is_sparse else _weights)(config, program)
    writes = [
        (control.address, 0),
        *_scalars(config, program),
        *_schedule(config, program),
        *_tables(config, program),
        *(of_j or ()),
        *(_slot_trims(config, program) if weights else ()),
        (REGISTERS["restart"].address, 1),
        (control.address, control.bit("run") | sum(map(control.bit, tables))),
    ]
    return [(address, int(word) & BUS_MASK) for address, word in writes]


def shares_tables(program: Program, loaded: Program | None) -> bool:
    """Whether `program` can follow `loaded` without `weights`: its J and slot trims are the same arrays."""
    return (
        loaded is not None and program.weights is loaded.weights and program.slot_trims is loaded.slot_trims
    )


def _scalars(config: Config, program: Program) -> Iterator[Write]:
    counts = {"spins": program.n, "phases": len(program.phases)}
    for name, register in REGISTERS.items():
        if register.access == "rw" and name != "control" and config.builds(register.feature):
            yield register.address, counts[name] if name in counts else getattr(program, name)


def phase_words(phase: Phase) -> dict[str, int]:
    """One row of the schedule, by the names of PHASE_REGISTERS. Later pages that are 0 are left out."""
    words = {"trips": phase.trips, "mode": equalizer_code(phase.equalizer) | MONITOR_BIT * phase.monitor}
    for name, coefficient in SCHEDULED.items():
        value = getattr(phase, name)
        words |= {name: value.start, f"{name}_step": value.step} if coefficient.is_ramp else {name: value}
    first_page = SCHEDULE_PAGES["schedule"]
    if any(word for name, word in words.items() if name not in first_page):
        return words | {"mode": words["mode"] | ALL_PAGES_BIT}
    return {name: words[name] for name in first_page}


def _schedule(config: Config, program: Program) -> Iterator[Write]:
    for row, phase in enumerate(program.phases):
        words, addresses = phase_words(phase), row_addresses(config, row)
        yield from ((address, words[name]) for name, address in addresses.items() if name in words)


def _tables(config: Config, program: Program) -> Iterator[Write]:
    window = windows(config)
    for name, table in (("metric", program.metric), ("y", program.y), ("linear", program.linear)):
        if table is not None and name in window:
            for index, entry in np.ndenumerate(table):
                yield window[name].address(*index), int(entry)
    if (gains := program.row_gains) is not None:
        for spin, word in enumerate(gains.shifts << ROW_SHIFT_POSITION | gains.mantissas):
            yield window["row_gains"].address(spin), word


def _slot_trims(config: Config, program: Program) -> Iterator[Write]:
    if program.slot_trims is not None:
        window, count = windows(config)["slot_trims"], config.pulses_per_clock
        for (spin, component), trim in np.ndenumerate(program.slot_trims):
            place, index = divmod(spin, count)
            yield window.address((place * program.dim + component) * count + index), int(trim)


@dataclass(frozen=True)
class WeightWords:
    """A dense J as the bus takes it: `values[i, k]` is for `rows[i]`, `passes[k]` and `words[k]`."""

    rows: Integers
    passes: Integers
    words: Integers
    values: NDArray[np.uint32]

    def writes(self, config: Config, chosen: Iterable[int]) -> Iterator[Write]:
        """Of the `chosen` rows of `values`."""
        window = windows(config)["weights"]
        places = zip(self.passes.tolist(), self.words.tolist(), strict=True)
        offsets = np.array([window.address(0, *place) - window.base for place in places])
        for row in chosen:
            addresses = window.address(int(self.rows[row]), 0, 0) + offsets
            yield from zip(addresses.tolist(), self.values[row].tolist(), strict=True)


def weight_words(config: Config, program: Program) -> WeightWords:
    slots = config.weights_per_word
    places, count = dense_places(config, program.rows, program.block)
    passes, lanes = np.divmod(np.arange(count), config.lanes)
    starts, shifts = np.flatnonzero(lanes % slots == 0), lanes % slots * config.slot_bits
    columns, values = np.zeros(count, dtype=np.int64), np.empty((program.rows, len(starts)), np.uint32)
    for row in range(program.rows):
        line = program.weights[[row], :]
        columns[places] = (line if isinstance(line, np.ndarray) else line.toarray())[0]
        values[row] = np.add.reduceat((columns & ((1 << config.slot_bits) - 1)) << shifts, starts)
    return WeightWords(places, passes[starts], lanes[starts] // slots, values)


def _weights(config: Config, program: Program) -> Iterator[Write]:
    return weight_words(config, program).writes(config, range(program.rows))


def _entries(config: Config, program: Program) -> Iterator[Write]:
    window = windows(config)["entries"]
    table = sparse_lines(config, program.weights, program.dim, program.block)
    words = table[:, :, None] >> BUS_BITS * np.arange(config.words_per_entry)
    offsets = [window.address(0, *index) - window.base for index in np.ndindex(words.shape[1:])]
    for line, contents in enumerate(words.reshape(len(table), -1).tolist()):
        base = window.address(line, 0, 0)
        yield from zip((base + offset for offset in offsets), contents, strict=True)


def read_best(config: Config, n: int, read: Callable[[int], int]) -> tuple[int, int, Integers]:
    """The monitor's trip, alignment and signs (±1), through `read(address)`. Before any: −1, 0, all +1."""
    if (trip := read(REGISTERS["best_trip"].address)) == NO_TRIP:
        return best_state(n, [trip], [])
    halves = [read(REGISTERS[f"best_alignment_{half}"].address) for half in ("low", "high")]
    words = [read(windows(config)["best_signs"].address(word)) for word in range(-(-n // 32))]
    return best_state(n, [trip, *halves], words)


def best_state(n: int, registers: Sequence[int], signs: Sequence[int]) -> tuple[int, int, Integers]:
    """The same from words that were read: the `registers` from `best_trip` on, and window `best_signs`."""
    trip, *halves = registers
    if trip == NO_TRIP:
        return -1, 0, np.ones(n, dtype=np.int64)
    negative = np.unpackbits(np.array(signs, dtype="<u4").view(np.uint8), count=n, bitorder="little")
    return trip, int(np.array(halves, dtype="<u4").view("<i8")[0]), 1 - 2 * negative.astype(np.int64)


def average_writes(first: int, trips: int) -> list[Write]:
    """Begin a new sum of `trips` trips, from trip `first` or as soon after it as the core can."""
    return [(REGISTERS["average"].address, trips), (REGISTERS["average_from"].address, first)]
