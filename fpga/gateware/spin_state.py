"""Each spin's u or e. Only one of the two is ever in use, so they share a memory and most of an update."""

from __future__ import annotations

import operator

from amaranth.hdl import Mux, Signal, Value
from amaranth.lib.wiring import PureInterface

from fpga.gateware import chaotic, integral
from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Staged
from fpga.gateware.ram import Ram
from fpga.gateware.timing import FETCH, NARROW

# The cycles from a stored e to a multiplier's operand: it is narrowed, and then chosen or replaced by 1.
GAIN_OPERAND = NARROW + 1


class SpinState:
    """`trims` (u, at `cycle`) and `gains` (e, GAIN_OPERAND cycles later) for each pulse.

    Each is None where it is not built. It is neutral for a pulse that is not watched, or if it is off.
    """

    def __init__(
        self, narrow: Narrower, settings: PureInterface, scheduled: PureInterface, cycle: int
    ) -> None:
        p, f = narrow.p, narrow.formats
        self._narrow, self._settings, self._scheduled = narrow, settings, scheduled
        self._ram = Ram(p.m, "state", shape_of(f.state), p.config.spins)
        stored = p.read(self._ram, p.spin(cycle - FETCH))
        start = Mux(scheduled.chaotic, f.state.one, 0)
        self._old = p.stage("state_old", lambda x: Mux(scheduled.fresh, start, x), stored)
        watched = p.below("state_acts", settings.watched, cycle)
        self.trims = self.gains = None
        if p.config.has("integral"):
            self.trims = p.wire(lambda u, on: Mux(on & scheduled.integral, u, 0), self._old, watched)
        if p.config.has("chaotic"):
            self._operand = chaotic.gain_operand(narrow, self._old, scheduled.chaotic)
            neutral = f.state_operand.one
            self.gains = p.stage(
                "gain", lambda e, on: Mux(on & scheduled.chaotic, e, neutral), self._operand, watched
            )

    def _by_mode(self, name: str, for_integral: Value, for_chaotic: Value) -> Value:
        """A register that holds one or the other. The mode is known cycles before the first pulse."""
        p = self._narrow.p
        chosen = Mux(self._scheduled.chaotic, for_chaotic, for_integral)
        register = Signal(chosen.shape(), name=name, reset_less=True)
        p.m.d.sync += register.eq(chosen)
        return register

    def update(self, powers: Staged, mean: Value) -> int:
        """Move on by the watched `powers`, after the spin's last use. Return the cycle of the write."""
        narrow, p, settings, scheduled = self._narrow, self._narrow.p, self._settings, self._scheduled
        aim = self._by_mode("aim", mean, scheduled.target)
        error = p.stage("error", lambda power: (aim - power)[: len(power)].as_signed(), powers)
        correction = p.product("correction", scheduled.rate, error)
        changes = []
        if self.trims is not None:
            changes.append(integral.trim_change(narrow, correction))
        if self.gains is not None:
            changes.append(chaotic.gain_change(narrow, self._operand, correction, scheduled.chaotic))
        change = changes[0]
        if len(changes) == 2:
            change = p.stage("change", lambda u, e: Mux(scheduled.chaotic, e, u), *changes)
        moved = p.stage("state_moved", operator.add, self._old, change)
        lowest = self._by_mode("lowest", -settings.trim_limit, settings.gain_min)
        highest = self._by_mode("highest", settings.trim_limit, settings.gain_max)
        under = p.stage("under", operator.lt, moved, lowest)
        over = p.stage("over", operator.gt, moved, highest)
        new = p.wire(lambda x, under, over: Mux(over, highest, Mux(under, lowest, x)), moved, under, over)
        p.store(self._ram, p.spin, new, p.spin_last)
        return new.cycle
