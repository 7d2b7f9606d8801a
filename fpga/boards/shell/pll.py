"""The PLLs of ECP5 and iCE40. `source` is the rate of the input, in hertz."""

from typing import Any

from amaranth import Instance, Signal

from fpga.boards.dividers import Dividers


def ecp5_pll(source: float, dividers: Dividers, clock_in: Any, clock: Signal, locked: Signal) -> Instance:
    """Fed back through the clock tree, so that `clock` is in phase with the input."""
    return Instance(
        "EHXPLLL",
        a_FREQUENCY_PIN_CLKI=f"{source / 1e6:g}",
        a_FREQUENCY_PIN_CLKOP=f"{dividers.frequency / 1e6:g}",
        a_ICP_CURRENT="12",
        a_LPF_RESISTOR="8",
        a_MFG_ENABLE_FILTEROPAMP="1",
        a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=dividers.reference,
        p_CLKFB_DIV=dividers.feedback,
        p_CLKOP_DIV=dividers.output,
        p_CLKOP_CPHASE=dividers.output - 1,
        p_CLKOP_ENABLE="ENABLED",
        p_FEEDBK_PATH="CLKOP",
        i_CLKI=clock_in,
        i_CLKFB=clock,
        i_RST=0,
        i_STDBY=0,
        o_CLKOP=clock,
        o_LOCK=locked,
    )


def ice40_pll(source: float, dividers: Dividers, pad: Any, clock: Signal, locked: Signal) -> Instance:
    """It takes its input straight from `pad`, which nothing else can then read."""
    detector = source / dividers.reference
    return Instance(
        "SB_PLL40_PAD",
        p_FEEDBACK_PATH="SIMPLE",
        p_DIVR=dividers.reference - 1,
        p_DIVF=dividers.feedback - 1,
        p_DIVQ=dividers.output.bit_length() - 1,
        p_FILTER_RANGE=1 + sum(detector >= edge for edge in (17e6, 26e6, 44e6, 66e6, 101e6)),
        i_PACKAGEPIN=pad,
        i_RESETB=1,
        i_BYPASS=0,
        o_PLLOUTGLOBAL=clock,
        o_LOCK=locked,
    )
