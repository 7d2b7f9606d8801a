"""The signatures that join the core's blocks, derived from the register table."""

from typing import Any

from amaranth.hdl import Shape, ShapeLike, Value, signed, unsigned
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2

from fpga.config import Config
from fpga.registers import (
    PHASE_REGISTERS,
    REGISTERS,
    SHIFT_BITS,
    Register,
    built_flags,
    count_limits,
    row_words,
    windows,
)
from fpga.terms import EQUALIZER_TABLE, SCHEDULED


def several(shape: ShapeLike, count: int) -> ShapeLike:
    """`count` of `shape` side by side, or just the one. `slots` takes them apart."""
    return shape if count == 1 else data.ArrayLayout(shape, count)


def beat(bits: int, count: int) -> ShapeLike:
    """`count` signed numbers that travel in one clock, the earliest first."""
    return several(signed(bits), count)


def slots(value: Any) -> list[Any]:
    return list(value) if isinstance(value.shape(), data.ArrayLayout) else [value]


def converter_stream(bits: int, count: int = 1) -> stream.Signature:
    """Beats of `count` samples or words in two's complement; `last` marks a trip's last pulse."""
    return stream.Signature(data.StructLayout({"data": beat(bits, count), "last": 1}))


def register_shape(config: Config, register: Register) -> Shape:
    """A number in its format, a count, a bit for each flag, a plain number, or else a shift."""
    if register.format:
        return signed(getattr(config.formats, register.format).width)
    if register.name in count_limits(config):
        return unsigned(count_limits(config)[register.name].bit_length())
    return unsigned(len(built_flags(config, register)) or register.bits or SHIFT_BITS)


def settings(config: Config) -> wiring.Signature:
    """The registers that the datapath reads, with `control` as single flags."""
    members = {
        name: register_shape(config, register)
        for name, register in REGISTERS.items()
        if register.access == "rw" and name != "control"
    }
    members |= dict.fromkeys(built_flags(config, REGISTERS["control"]), unsigned(1))
    members |= {"last_spin": Shape.cast(range(config.spins)), "last_component": Shape.cast(range(config.dim))}
    if config.is_wide:  # N·D − 1
        members["last_pulse"] = Shape.cast(range(config.spins * config.dim))
    return wiring.Signature({name: Out(shape) for name, shape in members.items()})


def scheduled(config: Config) -> wiring.Signature:
    """What the schedule holds for one trip: each coefficient, and a flag for each equalizer and the monitor.

    `fresh`: the equalizer has changed, so its state starts anew. What the build leaves out is 0.
    """
    values = {name: register_shape(config, PHASE_REGISTERS[name]) for name in SCHEDULED}
    flags = dict.fromkeys((*EQUALIZER_TABLE, "monitor", "fresh"), unsigned(1))
    return wiring.Signature({name: Out(shape) for name, shape in (values | flags).items()})


def table_writes(config: Config, window: str) -> stream.Signature:
    """The host's writes to a window: the fields of the address, and `value`. Idle if it is not built."""
    fields = dict(windows(config)[window].fields) if window in windows(config) else {}
    if window == "schedule":  # the port serves all its pages, and counts the words through them
        fields["word"] = ceil_log2(row_words(config))
    return stream.Signature(data.StructLayout(fields | {"value": 32}), always_ready=True)


def in_slice(config: Config, index: int, valid: Value, spin: Value) -> tuple[Value, Value]:
    """Of a write to a table by spin or pulse: whether slice `index` takes it, and the place there."""
    if not config.is_wide:
        return valid, spin
    return valid & (spin[: config.slice_bits] == index), spin[config.slice_bits :]
