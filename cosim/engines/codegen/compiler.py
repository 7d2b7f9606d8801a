"""Compile a kernel with numba, keep it on disk, and bind it to its arguments.

A kernel is cached under the hash of its own instructions. So the cache cannot go stale, whichever file
those instructions came from, and two processes never write different code under one name.
"""

from __future__ import annotations

import ctypes
import hashlib
import itertools
import math
import threading
import types
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from cosim.engines.codegen.stopwatch import LOADING
from cosim.engines.codegen.vector import BUILDER, Array, Value, constant, llvm_type
from fpga.files import build_root

Table = TypeVar("Table")  # in `Arguments`: an array
Number = TypeVar("Number")

CACHE_LINE = 64  # bytes, on every x86-64 and most ARM processors
NUMBA_SETTINGS: Any = numba.config  # its names are made at import, out of a type checker's sight
_WORD = llvm_type(np.int64)
_SIGNATURE = ir.FunctionType(ir.VoidType(), [_WORD] * 3)
_COMPILING = threading.Lock()
_LOADED: dict[str, Any] = {}


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros that start on a cache line: a vector that straddles two costs twice as much to load."""
    size = math.prod(shape if isinstance(shape, tuple) else [shape]) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


@dataclass(frozen=True, eq=False)
class _RunTime:
    """An argument that is read when the kernel runs: an `array`, a `number` or another `kernel`.

    There is one of each, from `_run_time`: every ring hashes hundreds of them.
    """

    kind: str
    dtype: np.dtype[Any]


_run_time = cache(_RunTime)


@dataclass(frozen=True)
class _Group:
    """Arguments that travel together, by name or by place, in a container of type `kind`."""

    kind: type
    members: tuple[tuple[Any, Hashable], ...]


class Arguments:
    """Base of a dataclass whose fields are arguments. A kernel is given an instance of the same class.

    Make it generic in the types that differ on the two sides: an array is an `NDArray` for the caller and an
    `Array` in the kernel, and a number a NumPy number or a `Value`.
    """


class Kernel:
    """`write(first, last, **arguments)`, compiled. Calling it releases the interpreter's lock.

    Arrays, NumPy numbers and other kernels are passed at run time, and reach `write` as `Array`s, `Value`s
    and functions. Lists, dictionaries, namespaces, named tuples and `Arguments` are passed member by member.
    Any other argument is part of the code, and each new value of it compiles a new kernel.
    """

    def __init__(self, write: Callable[..., None], **arguments: Any) -> None:
        self._arguments = arguments  # the frame holds bare addresses, so their owners must live
        words: list[int] = []
        layout = tuple((name, _place(value, words)) for name, value in arguments.items())
        self._frame = np.array(words, np.int64)
        with _COMPILING:
            self._code = _compiled(write, layout)
        self.addresses = (self._code.address, self._frame.ctypes.data)
        self._call = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(self._code.address)

    def __call__(self, first: int = 0, last: int = 0) -> None:
        self._call(self.addresses[1], first, last)


def _place(value: Any, words: list[int]) -> Hashable:
    """Append an argument's words to the frame, and say how to read them back."""
    if isinstance(value, Kernel):
        words.extend(value.addresses)
        return _run_time("kernel", np.dtype(np.int64))
    if isinstance(value, np.ndarray):
        if not value.flags.c_contiguous:
            raise TypeError("a kernel takes contiguous arrays only")
        words.append(value.__array_interface__["data"][0])
        return _run_time("array", value.dtype)
    if isinstance(value, np.int64 | np.float64):
        words.append(int(value.view(np.int64)))
        return _run_time("number", value.dtype)
    if isinstance(value, Arguments | types.SimpleNamespace | dict) or hasattr(value, "_asdict"):
        members = value if isinstance(value, dict) else getattr(value, "_asdict", lambda: vars(value))()
        return _Group(type(value), tuple((name, _place(member, words)) for name, member in members.items()))
    if isinstance(value, list):
        return _Group(list, tuple((None, _place(member, words)) for member in value))
    return value


def call(address: Value, *words: Value | int) -> None:
    """Call the C function at `address` with whole numbers."""
    builder = BUILDER.get()
    pointer = builder.inttoptr(address.ir, ir.FunctionType(ir.VoidType(), [_WORD] * len(words)).as_pointer())
    builder.call(pointer, [(word if isinstance(word, Value) else constant(word)).ir for word in words])


def _fetch(placed: Hashable, next_word: Callable[[], Value]) -> Any:
    if isinstance(placed, _Group):
        members = [(name, _fetch(member, next_word)) for name, member in placed.members]
        return [member for _, member in members] if placed.kind is list else placed.kind(**dict(members))
    if not isinstance(placed, _RunTime):
        return placed
    word = next_word()
    if placed.kind == "number":
        return word.view(placed.dtype)
    if placed.kind == "array":
        return Array(BUILDER.get().inttoptr(word.ir, _WORD.as_pointer()), placed.dtype)
    frame = next_word()
    return lambda first=0, last=0: call(word, frame, first, last)


def _write(write: Callable[..., None], layout: tuple, module: Any) -> Any:
    function = ir.Function(module, _SIGNATURE, "kernel")
    function.linkage = "internal"
    # Vectors that find no register are kept on the stack. Unaligned, one of them may straddle two pages in
    # every worker thread, whose stacks all start alike, and that costs a sparse trip a third of its time.
    function.attributes.alignstack = CACHE_LINE
    function.attributes.add("noinline")  # which would lose the alignment
    builder = ir.IRBuilder(function.append_basic_block())
    body = function.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    token = BUILDER.set(builder)
    try:
        address, first, last = function.args
        frame = Array(builder.inttoptr(address, _WORD.as_pointer()), np.int64)
        words = (frame[index] for index in itertools.count())
        arguments = {name: _fetch(placed, words.__next__) for name, placed in layout}
        write(Value(first, np.int64), Value(last, np.int64), **arguments)
        builder.ret_void()
    finally:
        BUILDER.reset(token)
    return function


def _entry(frame: int, first: int, last: int) -> None:
    _body(frame, first, last)


_body: Any = None  # each kernel's copy of `_entry` sees its own


@cache
def _compiled(write: Callable[..., None], layout: tuple) -> Any:
    """Layouts that differ often write the same instructions, and then share them."""
    text = str(_write(write, layout, ir.Module()).module)
    name = f"{write.__name__.strip('_')}_{hashlib.sha256(text.encode()).hexdigest()[:20]}"
    if name not in _LOADED:
        with LOADING:
            _LOADED[name] = _load_or_compile(name, write, layout)
    return _LOADED[name]


def _load_or_compile(name: str, write: Callable[..., None], layout: tuple) -> Any:
    signature = numba.void(numba.int64, numba.int64, numba.int64)

    @intrinsic
    def body(context: Any, frame: Any, first: Any, last: Any) -> Any:
        def generate(target: Any, builder: Any, _: Any, words: Any) -> Any:
            builder.call(_write(write, layout, builder.module), words)
            return target.get_dummy_value()

        return signature, generate

    entry = types.FunctionType(_entry.__code__, {"__name__": __name__, "_body": body})
    entry.__qualname__ = name
    chosen = NUMBA_SETTINGS.CACHE_DIR
    NUMBA_SETTINGS.CACHE_DIR = folder = chosen or str(build_root() / "kernels")
    try:
        for _ in range(2):  # the second time without the entry that may have been damaged
            with suppress(Exception):  # a cache that is damaged, full or nowhere writable only costs time
                return numba.cfunc(signature, cache=True)(entry)
            with suppress(OSError):
                for damaged in Path(folder).glob(f"*/*.{name}-*"):
                    damaged.unlink()
        return numba.cfunc(signature)(entry)
    finally:
        NUMBA_SETTINGS.CACHE_DIR = chosen
