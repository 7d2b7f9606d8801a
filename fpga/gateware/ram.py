"""The memories of the core."""

from amaranth.hdl import Array, Module, Mux, Shape, ShapeLike, Signal, Value, ValueLike
from amaranth.lib import memory, wiring

from fpga.gateware.large_memories import LARGE
from fpga.gateware.timing import BANK_WORDS, BANKED_READ, READ

_BANK_BITS = BANK_WORDS.bit_length() - 1


def read_port(depth: int, shape: ShapeLike) -> wiring.Signature:
    """A memory in another block, seen from its reader."""
    return wiring.Signature({"addr": wiring.Out(range(depth)), "data": wiring.In(shape)})


def _block(
    m: Module, name: str, shape: ShapeLike, depth: int, reads: int = 1, parts: int = 1, large: bool = False
) -> tuple[memory.WritePort, list[memory.ReadPort]]:
    """No reader uses a word in the cycle in which it is written.

    Saying so spares the synthesiser the bypass that it would otherwise build round each block RAM.
    """
    m.submodules[name] = block = memory.Memory(
        shape=shape, depth=max(depth, 2), init=[], attrs={"no_rw_check": 1} | ({LARGE: 1} if large else {})
    )
    granularity = Shape.cast(shape).width // parts if parts > 1 else None
    write = block.write_port(granularity=granularity)
    ports = [block.read_port() for _ in range(reads)]
    # For the Verilog and waveforms.
    for role, port in zip(("write", "read", "second_read"), (write, *ports), strict=False):
        port.addr.name, Value.cast(port.data).name = f"{name}_{role}_addr", f"{name}_{role}_data"
    write.en.name = f"{name}_write"
    return write, ports


def registered(m: Module, name: str, value: ValueLike, shape: ShapeLike | None = None) -> Signal:
    """`value` a cycle later, in a register with no reset: by default of its own shape."""
    register = Signal(Value.cast(value).shape() if shape is None else shape, name=name, reset_less=True)
    m.d.sync += register.eq(value)
    return register


def _banks(
    m: Module, name: str, depth: int, write: tuple[Value, Value, Value], addresses: list[Signal]
) -> list[Value]:
    """What a memory in banks gives two cycles after each of `addresses`. `write` is enable, address, word."""
    enable, address, word = write
    outputs: list[list[Signal]] = [[] for _ in addresses]
    for bank, first in enumerate(range(0, depth, BANK_WORDS)):
        size = min(BANK_WORDS, depth - first)
        port, reads = _block(m, f"{name}_{bank}", word.shape(), size, len(addresses))
        chosen = address[_BANK_BITS:] == bank
        m.d.comb += [port.en.eq(enable & chosen), port.addr.eq(address), port.data.eq(word)]
        for k, read in enumerate(reads):
            m.d.comb += read.addr.eq(addresses[k])
            outputs[k].append(registered(m, f"{name}_{bank}_word_{k}", read.data))
    if depth <= BANK_WORDS:
        return [words[0] for words in outputs]
    results = []
    for k, words in enumerate(outputs):
        bank_index = addresses[k][_BANK_BITS:]
        for cycle in (1, 2):
            bank_index = registered(m, f"{name}_bank_{k}_{cycle}", bank_index)
        results.append(Signal(word.shape(), name=f"{name}_word_{k}"))
        m.d.comb += results[-1].eq(Array(words)[bank_index])
    return results


class Ram:
    """One write port and one read `port`, whose data follows its address by `delay` cycles.

    banked: for a memory of many block RAMs, which lie far apart. Addresses and writes then pass a register,
        and so does each bank's word before the multiplexer. A write takes effect a cycle later.
    parts: of a word, each with its own bit of a write's `enable`. Not with `banked`.
    large: it is one of `large_memories`. Not with `banked` either.
    """

    def __init__(
        self, m: Module, name: str, shape: ShapeLike, depth: int, banked: bool = False, parts: int = 1,
        large: bool = False,
    ) -> None:  # fmt: skip
        self._m, self.delay = m, BANKED_READ if banked else READ
        if not banked:
            write, (self.port,) = _block(m, name, shape, depth, parts=parts, large=large)
            self._write = write.en, write.addr, write.data
            return
        self.port = read_port(depth, shape).create(path=(name,))
        self._write = Signal(name=f"{name}_write"), Signal(range(depth)), Signal(shape)
        enable, address, word = (
            registered(m, f"{name}_write_{role}", value)
            for role, value in zip(("enable", "addr", "data"), self._write, strict=True)
        )
        reading = registered(m, f"{name}_read_addr", self.port.addr)
        m.d.comb += self.port.data.eq(*_banks(m, name, depth, (enable, address, word), [reading]))

    def write(self, enable: ValueLike, address: ValueLike, value: ValueLike) -> None:
        self._m.d.comb += [port.eq(x) for port, x in zip(self._write, (enable, address, value), strict=True)]

    def read(self, address: ValueLike) -> Value:
        self._m.d.comb += self.port.addr.eq(address)
        return self.port.data


def read_or_write(
    m: Module, name: str, depth: int, write: tuple[Value, Value, Value], addresses: list[Value]
) -> list[Value]:
    """The words at one or two `addresses`, BANKED_READ cycles later, of a memory that is not being written.

    `write` is enable, address and word. It borrows the first reader's port, so a block RAM's two ports do.
    """
    enable, address, word = write
    places = [Mux(enable, address, addresses[0]), *addresses[1:]]
    held = [registered(m, f"{name}_addr_{k}", place, range(depth)) for k, place in enumerate(places)]
    enable = registered(m, f"{name}_write_enable", enable)
    word = registered(m, f"{name}_write_data", word)
    return _banks(m, name, depth, (enable, held[0], word), held)
