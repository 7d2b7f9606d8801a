"""Proofs by k-induction in Yosys: from power-on, for every input and for all time."""

from amaranth.back import rtlil
from amaranth.hdl import Assert, Cat, Fragment, Signal

from fpga import tools
from fpga.errors import ToolError
from tests.conftest import missing

_TICKS = r"""
module \$dff (CLK, D, Q);
  parameter WIDTH = 1, CLK_POLARITY = 1;
  input CLK;
  input [WIDTH-1:0] D;
  output [WIDTH-1:0] Q;
  \$ff #(.WIDTH(WIDTH)) _TECHMAP_REPLACE_ (.D(CLK ? D : Q), .Q(Q));
endmodule
"""


class Inside:
    """An elaborated design, with its inner signals by their paths, as in `core.queue.booked`."""

    def __init__(self, design):
        self.fragment = Fragment.get(design, None)

    def __getitem__(self, path):
        *modules, name = path.split(".")
        fragment = self.fragment
        for module in modules:
            fragment = next(child for child, called, *_ in fragment.subfragments if called == module)
        statements = [statement for domain in fragment.statements.values() for statement in domain]
        signals = {id(s): s for each in statements for s in (*each._lhs_signals(), *each._rhs_signals())}
        (signal,) = (signal for signal in signals.values() if signal.name == name)
        return signal


def past(m, value, domain="sync"):
    before = Signal(value.shape(), reset_less=True)
    m.d[domain] += before.eq(value)
    return before


def always(m, *claims):
    m.d.comb += [Assert(claim) for claim in claims]


def lite_port(component):
    """Its AXI4-Lite signals, under AXI's own names."""
    return {
        name.removeprefix("s_axil_"): value for name, value in vars(component).items() if "s_axil_" in name
    }


def one_answer_each(m, port, waits, busy, writing, domain="sync"):
    """Claim that each access on `port` gets one answer, which `waits`. Return whether one is owed.

    `busy` and `writing` are those of the `AxiLite` behind it.
    """
    always(m, port["awready"] == port["wready"])
    owing = []
    for ask, answer, payload, serves in (
        ("aw", "b", port["bresp"], writing),
        ("ar", "r", Cat(port["rdata"], port["rresp"]), ~writing),
    ):
        valid, ready = port[f"{answer}valid"], port[f"{answer}ready"]
        asked, owed = port[f"{ask}valid"] & port[f"{ask}ready"], Signal(name=f"{ask}_owed")
        m.d[domain] += owed.eq(asked | owed & ~(valid & ready))
        always(m, waits(valid, ready, payload), ~valid | owed, ~(asked & owed))
        always(m, owed + port[f"{ask}ready"] == busy & serves)  # for the induction
        owing.append(owed)
    return Cat(owing).any()


def holds(m, free, folder, depth, free_clocks=False):
    """Whether every Assert of `m` holds whatever the signals `free` do.

    With `free_clocks` a step is an edge of each clock that is high in it. So clocks may have any ratio, tick
    together, or stop.
    False means a real counterexample, which is left in `folder` as trace.vcd.
    """
    try:
        yosys = tools.find("yosys")
    except ToolError:
        missing("yosys")
    (folder / "design.il").write_text(rtlil.convert(m, ports=list(free)))
    # No claim rests on a product or on what a memory holds. So each may be anything, which spares the solver.
    prepare = "read_rtlil design.il; prep -flatten -top top; cutpoint t:$mul t:$mem_v2; async2sync"
    prepare += "; chformal -lower"
    if free_clocks:
        (folder / "ticks.v").write_text(_TICKS)
        prepare += "; dffunmap; techmap -map ticks.v t:$dff; select -assert-none t:$*dff*"
    prepare += "; opt -full -keepdc"
    prove = f"select -assert-min 1 t:$assert; sat -tempinduct -prove-asserts -set-assumes -maxsteps {depth}"
    output = yosys.run("-p", f"{prepare}; {prove} -dump_vcd trace.vcd", cwd=folder)
    if "model found for base case: FAIL" in output:
        return False
    assert "Induction step proven: SUCCESS" in output, f"neither proved nor refuted in {depth} steps"
    return True
