"""Vectors and loops that write LLVM instructions as Python runs over them.

A kernel is an ordinary function of `Value`s and `Array`s. Python's own `if` and `for` act while the kernel
is written, so a block that is switched off leaves no instruction behind; `when` and `loop` act when it runs.
No instruction carries a fast-math flag: each operation rounds exactly as NumPy's does.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numpy.typing import DTypeLike

BUILDER: ContextVar[Any] = ContextVar("builder")
Operand: TypeAlias = "Value | int | float"


def llvm_type(dtype: DTypeLike, slots: int = 1) -> Any:
    kind = np.dtype(dtype)
    element = (
        ir.DoubleType() if kind.kind == "f" else ir.IntType(1 if kind.kind == "b" else 8 * kind.itemsize)
    )
    return element if slots == 1 else ir.VectorType(element, slots)


def constant(number: Any, dtype: DTypeLike = np.int64, slots: int = 1) -> Value:
    """One number in every slot, or a sequence with a number for each."""
    numbers = np.array(number).astype(dtype)
    return Value(_constant(numbers.tobytes(), numbers.dtype, slots), dtype)


@cache
def _constant(data: bytes, dtype: np.dtype[Any], slots: int) -> Any:
    """Kernels use a few constants many times, and llvmlite is slow to make a vector and to print it."""
    numbers = np.broadcast_to(np.frombuffer(data, dtype), slots).tolist()
    return ir.Constant(llvm_type(dtype, slots), numbers if slots > 1 else numbers[0])


def _call(name: str, result: Any, operands: list[Any]) -> Any:
    builder, signature = BUILDER.get(), ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, signature, name), operands
    )


def instruction(name: str, dtype: DTypeLike, slots: int, *operands: Value) -> Value:
    """Call one of LLVM's intrinsic functions."""
    return Value(_call(name, llvm_type(dtype, slots), [operand.ir for operand in operands]), dtype)


def _aligned(*operands: Operand) -> list[Value]:
    """Give numbers the type of the values beside them, and spread single values over the slots."""
    if any(isinstance(x, float) for x in operands):  # as in NumPy, a float makes floats of integers
        operands = tuple(x.astype(np.float64) if isinstance(x, Value) else x for x in operands)
    values = [operand for operand in operands if isinstance(operand, Value)]
    dtype, slots = values[0].dtype, max(value.slots for value in values)
    if any(value.dtype != dtype for value in values):
        raise TypeError(f"mixed types: {[str(value.dtype) for value in values]}")
    return [x.spread(slots) if isinstance(x, Value) else constant(x, dtype, slots) for x in operands]


def _binary(real: str, signed: str, unsigned: str = "", swap: bool = False) -> Callable[[Any, Any], Value]:
    def apply(self: Value, other: Operand) -> Value:
        left, right = _aligned(other, self) if swap else _aligned(self, other)
        name = {"f": real, "u": unsigned or signed}.get(left.dtype.kind, signed)
        return Value(getattr(BUILDER.get(), name)(left.ir, right.ir), left.dtype)

    return apply


def _comparison(symbol: str) -> Callable[[Any, Any], Value]:
    def apply(self: Value, other: Operand) -> Value:
        left, right = _aligned(self, other)
        name = {"f": "fcmp_ordered", "i": "icmp_signed"}.get(left.dtype.kind, "icmp_unsigned")
        return Value(getattr(BUILDER.get(), name)(symbol, left.ir, right.ir), bool)

    return apply


class Value:
    """A number, or a vector of `slots` numbers, that the kernel will hold in registers."""

    def __init__(self, value: Any, dtype: DTypeLike) -> None:
        self.ir = value
        self.dtype = np.dtype(dtype)
        self.slots: int = getattr(value.type, "count", 1)

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _binary("fdiv", ""), _binary("fdiv", "", swap=True)
    __and__, __or__, __xor__ = _binary("", "and_"), _binary("", "or_"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "ashr", "lshr")
    __floordiv__, __mod__ = _binary("", "udiv"), _binary("", "urem")  # of numbers that are not negative
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    equals, differs = _comparison("=="), _comparison("!=")

    def __neg__(self) -> Value:
        return Value(BUILDER.get().fneg(self.ir), self.dtype) if self.dtype.kind == "f" else 0 - self

    def __abs__(self) -> Value:
        return self.through("fabs")

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value is not known while the kernel is written: use `when` or `select`")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Operand) -> Value:
        """Let the optics' plain functions, written for arrays, run on values unchanged."""
        return _UFUNCS[ufunc.__name__](*_aligned(*operands))

    def through(self, name: str, *others: Operand) -> Value:
        """Apply the intrinsic `llvm.<name>`, whose operands and result all have this type."""
        operands = _aligned(self, *others)
        slots = operands[0].slots
        suffix = (f"v{slots}" if slots > 1 else "") + llvm_type(self.dtype).intrinsic_name
        return instruction(f"llvm.{name}.{suffix}", self.dtype, slots, *operands)

    def astype(self, dtype: DTypeLike) -> Value:
        """Convert each slot. A float that becomes an integer must be whole and within range."""
        old, new = self.dtype, np.dtype(dtype)
        if new.kind == "f":
            name = {"f": "bitcast", "i": "sitofp"}.get(old.kind, "uitofp")
        elif old.kind == "f":
            name = "fptosi"
        else:
            name = "trunc" if new.itemsize < old.itemsize else "sext" if old.kind == "i" else "zext"
        return Value(getattr(BUILDER.get(), name)(self.ir, llvm_type(new, self.slots)), new)

    def view(self, dtype: DTypeLike) -> Value:
        """The same bits as slots of another type."""
        slots = self.slots * self.dtype.itemsize // np.dtype(dtype).itemsize
        return Value(BUILDER.get().bitcast(self.ir, llvm_type(dtype, slots)), dtype)

    def pick(self, slots: Sequence[int]) -> Value:
        """The vector made of these slots."""
        builder, vector = BUILDER.get(), self.ir
        if self.slots == 1:
            empty = ir.Constant(ir.VectorType(vector.type, 1), None)
            vector = builder.insert_element(empty, vector, constant(0).ir)
        if len(slots) == 1:
            return Value(builder.extract_element(vector, constant(slots[0]).ir), self.dtype)
        order = constant(list(slots), np.int32, len(slots))
        return Value(builder.shuffle_vector(vector, vector, order.ir), self.dtype)

    def spread(self, slots: int) -> Value:
        """Repeat this value until it fills `slots`."""
        return self if slots == self.slots else self.pick([slot % self.slots for slot in range(slots)])

    def fold(self, slots: int = 1, combine: Callable[[Value, Value], Value] = operator.add) -> Value:
        """Combine the two halves, again and again, until `slots` are left."""
        if self.slots == slots:
            return self
        half = self.slots // 2
        return combine(self.pick(range(half)), self.pick(range(half, 2 * half))).fold(slots, combine)

    def as_bits(self) -> Value:
        """64 truth values as one uint64, the first in bit 0."""
        return Value(BUILDER.get().bitcast(self.ir, llvm_type(np.uint64)), np.uint64)

    def lowest_bit(self) -> Value:
        """The place of the lowest bit that is set. There must be one."""
        return Value(BUILDER.get().cttz(self.ir, constant(True, bool).ir), self.dtype)

    def any(self) -> Value:
        bits = BUILDER.get().bitcast(self.ir, ir.IntType(self.slots))
        return Value(BUILDER.get().icmp_unsigned("!=", bits, bits.type(0)), bool)


def select(condition: Value, chosen: Operand, otherwise: Operand) -> Value:
    left, right = _aligned(chosen, otherwise)
    slots = max(condition.slots, left.slots)
    return Value(
        BUILDER.get().select(condition.ir, left.spread(slots).ir, right.spread(slots).ir), left.dtype
    )


def minimum(value: Value, limit: Operand) -> Value:
    """The smaller of the two; `limit` where `value` is not a number. One instruction on x86."""
    return select(value < limit, value, limit)


def maximum(value: Value, limit: Operand) -> Value:
    return select(value > limit, value, limit)


def clip(value: Value, low: Operand, high: Operand) -> Value:
    return minimum(maximum(value, low), high)


_UFUNCS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "minimum": minimum,
    "maximum": maximum,
    "absolute": abs,
    "sqrt": lambda value: value.through("sqrt"),
    "rint": lambda value: value.through("rint"),
    "floor": lambda value: value.through("floor"),
}


class Array:
    """Memory that holds numbers of one type. Indices count elements, and nothing checks them."""

    def __init__(self, pointer: Any, dtype: DTypeLike) -> None:
        self.dtype = np.dtype(dtype)
        self.ir = BUILDER.get().bitcast(pointer, llvm_type(dtype).as_pointer())

    @classmethod
    def scratch(cls, dtype: DTypeLike, size: int) -> Array:
        """Memory on the stack of the thread that runs the kernel."""
        builder = BUILDER.get()
        with builder.goto_entry_block():
            memory = builder.alloca(llvm_type(dtype), size)
            memory.align = 64  # the widest register, in bytes
        return cls(memory, dtype)

    def __add__(self, offset: Value | int) -> Array:
        index = offset.astype(np.int64) if isinstance(offset, Value) else constant(offset)
        return Array(BUILDER.get().gep(self.ir, [index.ir]), self.dtype)

    def address(self) -> Value:
        return Value(BUILDER.get().ptrtoint(self.ir, llvm_type(np.int64)), np.int64)

    def view(self, dtype: DTypeLike) -> Array:
        return Array(self.ir, dtype)

    def _pointer(self, index: Value | int, slots: int) -> Any:
        return BUILDER.get().bitcast((self + index).ir, llvm_type(self.dtype, slots).as_pointer())

    def load(self, index: Value | int, slots: int) -> Value:
        return Value(BUILDER.get().load(self._pointer(index, slots), align=self.dtype.itemsize), self.dtype)

    def prefetch(self, index: Value | int) -> None:
        flags = [constant(flag, np.int32).ir for flag in (0, 3, 1)]  # to be read, to be kept, data
        _call("llvm.prefetch.p0", ir.VoidType(), [(self + index).view(np.uint8).ir, *flags])

    def append(self, count: Value, values: Value, chosen: Value) -> Value:
        """Store the `chosen` slots one after another from `count` on, and say how many they are."""
        builder, slots = BUILDER.get(), values.slots
        operands = [values.ir, (self + count).ir, chosen.ir]
        _call(
            f"llvm.masked.compressstore.v{slots}{values.ir.type.element.intrinsic_name}",
            ir.VoidType(),
            operands,
        )
        return Value(
            builder.zext(builder.ctpop(builder.bitcast(chosen.ir, ir.IntType(slots))), ir.IntType(64)),
            np.int64,
        )

    def __getitem__(self, index: Value | int) -> Value:
        return self.load(index, 1)

    def __setitem__(self, index: Value | int, value: Operand) -> None:
        """Store all the slots of `value` from `index` on."""
        stored = value.astype(self.dtype) if isinstance(value, Value) else constant(value, self.dtype)
        BUILDER.get().store(stored.ir, self._pointer(index, stored.slots), align=self.dtype.itemsize)


class Variable:
    """A value that a loop or a branch may replace."""

    def __init__(self, start: Value) -> None:
        builder = BUILDER.get()
        with builder.goto_entry_block():
            self._memory = builder.alloca(start.ir.type)
        self._dtype = start.dtype
        self.value = start

    @property
    def value(self) -> Value:
        return Value(BUILDER.get().load(self._memory), self._dtype)

    @value.setter
    def value(self, new: Value) -> None:
        BUILDER.get().store(new.ir, self._memory)


@contextmanager
def when(condition: Value) -> Iterator[None]:
    with BUILDER.get().if_then(condition.ir):
        yield


@contextmanager
def as_long_as(condition: Callable[[], Value]) -> Iterator[None]:
    builder = BUILDER.get()
    test, body, end = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    builder.cbranch(condition().ir, body, end)
    builder.position_at_end(body)
    yield
    # Kernels are unrolled as they are written. LLVM's own attempts only lengthen the compilation.
    module = builder.module
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.disable")])
    identity = ir.MDValue(module, [], name=str(len(module.metadata)))
    identity.operands = (identity, hint)
    builder.branch(test).set_metadata("llvm.loop", identity)
    builder.position_at_end(end)


@contextmanager
def loop(start: Value | int, stop: Value | int, step: Value | int = 1) -> Iterator[Value]:
    index = Variable(start.astype(np.int64) if isinstance(start, Value) else constant(start))
    with as_long_as(lambda: index.value < stop):
        yield index.value
        index.value += step
