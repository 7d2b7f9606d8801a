"""From a component to Verilog text."""

from amaranth.back import verilog
from amaranth.lib import wiring


def convert(component: wiring.Component, name: str) -> str:
    """Module `name`, with the component's ports, `clk` and `rst`. It holds no path of this machine."""
    return verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)
