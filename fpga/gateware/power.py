"""S²: the squares of a spin's components, summed exactly and rounded once; and its mean over a trip."""

from __future__ import annotations

from amaranth.hdl import Cat, Mux, Signal, Value, signed

from fpga.gateware import timing
from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Staged
from fpga.gateware.pulses import PulsePipeline

LONE_POWER = timing.PRODUCT + timing.NARROW  # the cycles that `lone_power` takes


def power(narrow: Narrower, name: str, amplitudes: Staged, counts: Staged) -> Staged:
    """S² of the spin's components up to this one."""
    p, f = narrow.p, narrow.formats
    squares = p.product(f"{name}_square", amplitudes, amplitudes)
    shape = signed(2 * f.amplitude.width + (p.config.dim - 1).bit_length())
    sums = p.total(f"{name}_sum", shape, squares, p.spin_first)
    return narrow(name, sums, 2 * f.amplitude.fraction, f.power, counts)


def lone_power(narrow: Narrower, name: str, amplitudes: Staged) -> Staged:
    """S² of a spin that has one component."""
    f = narrow.formats
    return narrow(
        name, narrow.p.product(f"{name}_square", amplitudes, amplitudes), 2 * f.amplitude.fraction, f.power
    )


def mean_power(p: PulsePipeline, powers: Staged, whole: Staged, spins: Value, divide: Value) -> Value:
    """The rounded mean of the `powers` that are `whole`, found one bit a cycle after `divide`; 0 at reset.

    In a wide build `powers` is the sum over the slices.
    """
    m, bits = p.m, len(powers.value) - 1 - p.config.slice_bits

    # Starting from half the divisor makes the quotient round to nearest.
    def add(total: Value, first: Value, whole: Value, power: Value) -> Value:
        return Mux(first, spins >> 1, total) + Mux(whole, power[:-1], 0)

    total = p.running("power_total", bits + len(spins), add, p.first, whole, powers).value
    # The dividend's low bits leave the quotient's register at the top as the quotient's come in below.
    quotient = Signal(bits)
    remainder = Signal(len(spins), reset_less=True)
    left = Signal(range(bits + 1))
    # The mean is taken at the next start, which even a trip of one sample takes some cycles to reach.
    assert bits + 1 <= timing.PREPARE + timing.FRAME + timing.HANDOVER
    with m.If(divide):
        m.d.sync += [Cat(quotient, remainder).eq(total), left.eq(bits)]
    with m.Elif(left != 0):
        doubled = Cat(quotient[-1], remainder)
        less = doubled - spins
        m.d.sync += [
            remainder.eq(Mux(less[-1], doubled, less)),
            quotient.eq(Cat(~less[-1], quotient)),
            left.eq(left - 1),
        ]
    return quotient
