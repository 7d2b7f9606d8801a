"""The one kind of memory in the core."""

from amaranth.hdl import Module, ShapeLike, Value, ValueLike
from amaranth.lib import memory, wiring


def read_port(depth: int, shape: ShapeLike) -> wiring.Signature:
    """A memory in another block, seen from its reader."""
    return wiring.Signature({"addr": wiring.Out(range(depth)), "data": wiring.In(shape)})


class Ram:
    """One write port and one read `port`, whose data follows its address by a cycle.

    No reader uses a word in the cycle in which it is written. Saying so spares the synthesiser the bypass
    that it would otherwise build round each block RAM.
    """

    def __init__(self, m: Module, name: str, shape: ShapeLike, depth: int) -> None:
        self._m = m
        m.submodules[name] = block = memory.Memory(
            shape=shape, depth=max(depth, 2), init=[], attrs={"no_rw_check": 1}
        )
        self._write = block.write_port()
        self.port = block.read_port()
        for role, port in (("write", self._write), ("read", self.port)):  # for the Verilog and waveforms
            port.addr.name, Value.cast(port.data).name = f"{name}_{role}_addr", f"{name}_{role}_data"
        self._write.en.name = f"{name}_write"

    def write(self, enable: ValueLike, address: ValueLike, value: ValueLike) -> None:
        port = self._write
        self._m.d.comb += [port.en.eq(enable), port.addr.eq(address), port.data.eq(value)]

    def read(self, address: ValueLike) -> Value:
        self._m.d.comb += self.port.addr.eq(address)
        return self.port.data
