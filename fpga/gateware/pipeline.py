"""Free-running pipelines whose values know their own cycle, so that they cannot be misaligned.

Wrap the inputs in `Staged`, and say what each register holds. An operand that is early gets a delay line:

>>> from amaranth.hdl import Module, Signal
>>> m, a, b, c, valid = Module(), Signal(8), Signal(8), Signal(16), Signal()
>>> p = Pipeline(m)
>>> product = p.product("product", Staged(a), Staged(b))
>>> total = p.stage("total", lambda x, y: x + y, product, Staged(c))  # c waits a cycle for a·b
>>> total.cycle, total.value.shape()
(2, unsigned(17))
>>> total_valid = p.at(Staged(valid, is_strobe=True), total.cycle)  # high while `total.value` counts
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, count
from typing import TypeAlias

from amaranth.hdl import Const, Module, Mux, Shape, Signal, Value, ValueLike
from amaranth.lib.memory import ReadPort
from amaranth.lib.wiring import PureInterface

from fpga.gateware.ram import Ram
from fpga.gateware.timing import READ


@dataclass(frozen=True, eq=False)
class Staged:
    """`value` belongs to the item that entered the pipeline `cycle` cycles ago.

    is_strobe: it says whether there is an item at all, so its delay line is reset.
    """

    value: Value
    cycle: int = 0
    is_strobe: bool = False
    name: str = "delayed"  # for its delay line, unless the value is a signal with a name of its own


# One that is not `Staged` is a constant, or a setting that rests while items are under way.
Operand: TypeAlias = "Staged | ValueLike"


def rounded(value: Value, drop: int) -> Value:
    """`value / 2**drop` to the nearest integer, ties to the even one. A negative `drop` is exact."""
    if drop <= 0:
        return value.shift_left(-drop)
    floor = value.shift_right(drop)
    return floor + (value.shift_right(drop - 1)[0] & (value[: drop - 1].any() | floor[0]))


def overflows(value: Value, shape: Shape) -> Value:
    """Whether `value` lies outside `shape`. It looks at the top bits alone, and needs no carry chain."""
    if not shape.signed:
        return value[min(shape.width, len(value) - value.shape().signed) :].any()
    top = value[shape.width - 1 :]
    return top.any() & ~top.all() if value.shape().signed else top.any()


def saturated(value: Value, shape: Shape) -> Value:
    """The value of `shape` that is nearest to `value`."""
    highest = 2 ** (shape.width - shape.signed) - 1
    negative = value[-1] if value.shape().signed else 0
    rail = Mux(negative, highest + 1 if shape.signed else 0, highest)
    kept = value[: shape.width] if len(value) >= shape.width else (value | Const(0, shape))[: shape.width]
    bits = Mux(overflows(value, shape), rail, kept)
    return bits.as_signed() if shape.signed else bits


def times(value: Value, factor: int) -> Value:
    """By shifts and adds, or the synthesiser would spend a multiplier on the constant."""
    return Value.cast(sum(value << k for k in range(factor.bit_length()) if factor >> k & 1))


class Pipeline:
    """Adds stages to `m`. Nothing stalls, so no ready signal runs back through them.

    Only strobes are reset: the data that travels beside a low strobe means nothing.

    The stages stand in a submodule of `m`, so one that is made under `m.If` still runs on every cycle.
    """

    def __init__(self, m: Module) -> None:
        self.m = m
        self._stages = Module()
        names = chain(["stages"], (f"stages_{k}" for k in count(1)))
        m.submodules[next(name for name in names if not hasattr(m.submodules, name))] = self._stages
        self._delays: dict[Staged, list[Value]] = {}

    def at(self, staged: Staged, cycle: int) -> Value:
        """The same item's value at a later `cycle`, from a delay line that all its readers share."""
        assert cycle >= staged.cycle, "a value is used before it exists"
        line = self._delays.setdefault(staged, [staged.value])
        while len(line) <= cycle - staged.cycle:
            name = f"{getattr(Value.cast(staged.value), 'name', staged.name)}_{staged.cycle + len(line)}"
            line.append(Signal(staged.value.shape(), name=name, reset_less=not staged.is_strobe))
            self._stages.d.sync += line[-1].eq(line[-2])
        return line[cycle - staged.cycle]

    def since(self, staged: Staged, cycle: int) -> Staged:
        """`staged`, as an operand that holds its stage back until `cycle`."""
        return Staged(self.at(staged, cycle), cycle, staged.is_strobe)

    def wire(self, function: Callable[..., Value], *operands: Operand) -> Staged:
        """`function` of the operands, with no register after it."""
        cycle = max(operand.cycle for operand in operands if isinstance(operand, Staged))
        values = [self.at(operand, cycle) if isinstance(operand, Staged) else operand for operand in operands]
        name = getattr(Value.cast(values[0]), "name", "delayed")
        return Staged(function(*values), cycle, name=name)

    def net(self, name: str, function: Callable[..., Value], *operands: Operand) -> Staged:
        """As `wire`, on a signal of its own: Amaranth repeats an expression wherever it is used."""
        result = self.wire(function, *operands)
        signal = Signal(result.value.shape(), name=name)
        self._stages.d.comb += signal.eq(result.value)
        return Staged(signal, result.cycle)

    def stage(self, name: str, function: Callable[..., Value], *operands: Operand) -> Staged:
        """`function` of the operands in a register, one cycle after the latest of them."""
        result = self.wire(function, *operands)
        register = Signal(result.value.shape(), name=name, reset_less=True)
        self._stages.d.sync += register.eq(result.value)
        return Staged(register, result.cycle + 1)

    def product(self, name: str, a: Operand, b: Operand) -> Staged:
        """Both operands should come straight from registers: a multiplier fills most of a cycle."""
        return self.stage(name, operator.mul, a, b)

    def sum(self, name: str, terms: list[Staged]) -> Staged:
        """Always add the two earliest, which gives the sum as soon as adders of two inputs can."""
        for index in range(len(terms) - 1):
            a, b, *later = sorted(terms, key=lambda term: term.cycle)
            terms = [self.stage(f"{name}_{index}", operator.add, a, b), *later]
        return terms[0]

    def read(self, ram: Ram, address: Staged) -> Staged:
        """A word of `ram`, its `delay` after the address. Give it a small stage next, as `fetch` does."""
        return Staged(ram.read(address.value), address.cycle + ram.delay)

    def fetch(self, name: str, port: ReadPort | PureInterface, address: Staged, delay: int = READ) -> Staged:
        """A word from a memory's read `port`, a cycle after the `delay` of that memory.

        A block RAM's output takes half a cycle, so it goes straight into a register.
        """
        self._stages.d.comb += port.addr.eq(address.value)
        return self.stage(name, lambda word: word, Staged(port.data, address.cycle + delay))
