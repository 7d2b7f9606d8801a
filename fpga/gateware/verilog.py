"""From a component to Verilog text."""

import re

from amaranth.back import verilog
from amaranth.lib import wiring


def convert(component: wiring.Component, name: str) -> str:
    """Module `name`, with the component's ports, `clk` and `rst`. It holds no path of this machine."""
    text = verilog.convert(component, name=name, emit_src=False, strip_internal_attrs=True)
    # A field of no bits is declared as [-1:0], which Verilog takes for two. Nothing refers to it.
    return re.sub(r"(?m)^(  \(\*.*\*\)\n)*  wire \[-1:0\] .*\n", "", text)
