"""Each spin's u, e or z. Only one of them is ever in use, so they share a memory and most of an update."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import Any

from amaranth.hdl import Mux, Signal, Value
from amaranth.lib.wiring import PureInterface

from fpga.gateware import chaotic, integral, signs
from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Staged
from fpga.gateware.timing import NARROW

# The cycles from a stored e to a multiplier's operand: it is narrowed, and then chosen or replaced by 1.
GAIN_OPERAND = NARROW + 1


class SpinState:
    """`trims` (u) and `fatigue` (z) at `cycle`, and `gains` (e) GAIN_OPERAND cycles later, for each pulse.

    Each is None where it is not built, and neutral while it is off. u and e are neutral also for a pulse
    that is not watched.
    """

    def __init__(
        self, narrow: Narrower, settings: PureInterface, scheduled: PureInterface, cycle: int
    ) -> None:
        p, f = narrow.p, narrow.formats
        self._narrow, self._settings, self._scheduled = narrow, settings, scheduled
        self._ram = p.table("state", shape_of(f.state))
        stored = p.read(self._ram, p.spin(cycle - p.fetch_cycles))
        start = Mux(scheduled.chaotic, f.state.one, 0)
        self._old = p.stage("state_old", lambda x: Mux(scheduled.fresh, start, x), stored)
        watched = p.below("state_acts", settings.watched, cycle)
        self.trims = self.gains = self.fatigue = None
        if p.config.has("integral"):
            self.trims = p.wire(lambda u, on: Mux(on & scheduled.integral, u, 0), self._old, watched)
        if p.config.has("chaotic"):
            self._operand = chaotic.gain_operand(narrow, self._old, scheduled.chaotic)
            neutral = f.state_operand.one
            self.gains = p.stage(
                "gain", lambda e, on: Mux(on & scheduled.chaotic, e, neutral), self._operand, watched
            )
        if p.config.has("signs"):
            self.fatigue = p.wire(lambda z: Mux(scheduled.signs, z, 0), self._old)

    def _chosen(self, values: Mapping[str, Any]) -> Value:
        """The value of the trip's equalizer. Those that are not built are left out."""
        (_, chosen), *others = ((name, x) for name, x in values.items() if self._narrow.p.config.has(name))
        for name, value in others:
            chosen = Mux(getattr(self._scheduled, name), value, chosen)
        return Value.cast(chosen)

    def _by_mode(self, name: str, **values: Any) -> Value:
        """The same in a register. The mode is known cycles before the first pulse."""
        chosen = self._chosen(values)
        register = Signal(chosen.shape(), name=name, reset_less=True)
        self._narrow.p.m.d.sync += register.eq(chosen)
        return register

    def _changes(self, powers: Staged, mean: Value, codes: Staged | None) -> dict[str, Staged]:
        narrow, p, scheduled, changes = self._narrow, self._narrow.p, self._scheduled, {}
        if self.trims is not None or self.gains is not None:
            aim = self._by_mode("aim", integral=mean, chaotic=scheduled.target)
            error = p.stage("error", lambda power: (aim - power)[: len(power)].as_signed(), powers)
            correction = p.product("correction", scheduled.rate, error)
        if self.trims is not None:
            changes["integral"] = integral.trim_change(narrow, correction)
        if self.gains is not None:
            changes["chaotic"] = chaotic.gain_change(narrow, self._operand, correction, scheduled.chaotic)
        if self.fatigue is not None:
            assert codes is not None
            changes["signs"] = signs.fatigue_change(narrow, self._old, codes, scheduled)
        return changes

    def update(self, powers: Staged, mean: Value, codes: Staged | None = None) -> int:
        """Move on by the watched `powers`, or the first of `codes`. Return the cycle of the write."""
        p, settings, state = self._narrow.p, self._settings, self._narrow.formats.state
        changes = self._changes(powers, mean, codes)
        change = (p.stage if len(changes) > 1 else p.net)(
            "change", lambda *each: self._chosen(dict(zip(changes, each, strict=True))), *changes.values()
        )
        moved = p.stage("state_moved", operator.add, self._old, change)
        limit = settings.trim_limit
        lowest = self._by_mode("lowest", integral=-limit, chaotic=settings.gain_min, signs=state.lowest)
        highest = self._by_mode("highest", integral=limit, chaotic=settings.gain_max, signs=state.highest)
        under = p.stage("under", operator.lt, moved, lowest)
        over = p.stage("over", operator.gt, moved, highest)
        new = p.wire(lambda x, under, over: Mux(over, highest, Mux(under, lowest, x)), moved, under, over)
        due = p.spin_last  # after the spin's last use
        if self.fatigue is not None:
            due = p.wire(Mux, self._scheduled.signs, p.spin_first, due)
        p.store(self._ram, p.spin, new, due)
        return new.cycle
