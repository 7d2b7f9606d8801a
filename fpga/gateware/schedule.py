"""The schedule table: which coefficients hold on the next trip."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import ports, timing
from fpga.gateware.pipeline import Pipeline, Staged
from fpga.gateware.ram import Ram
from fpga.registers import MONITOR_BIT, PHASE_REGISTERS, RAMP_BITS
from fpga.terms import EQUALIZERS, RAMPS

_WORDS = {name: register.address // 4 for name, register in PHASE_REGISTERS.items()}


class Schedule(wiring.Component):
    """After `prepare`, `scheduled` moves on by one trip; it is steady again `timing.PREPARE` cycles later.

    The phase's row is read one word a cycle, so the table is a narrow memory and all ramps share an adder.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "settings": In(ports.settings(config)),
                "table": In(ports.table_writes(config, "schedule")),
                "prepare": In(1),
                "scheduled": Out(ports.scheduled(config)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, config, scheduled = Module(), self._config, self.scheduled
        table, written = Ram(m, "rows", 32, 16 * config.phases), self.table.payload
        table.write(self.table.valid, Cat(written.word, written.phase), written.value)

        phase = Signal(range(config.phases))
        index = Signal(4, init=len(_WORDS))
        begun = Signal()
        entering = Signal()
        ending = Signal(init=1)
        elapsed = Signal(32, reset_less=True)
        goes_on = Signal()
        m.d.sync += goes_on.eq(~begun | (phase + 1 < self.settings.phases))
        with m.If(self.prepare):
            m.d.sync += scheduled.fresh.eq(0)
            with m.If(~ending | goes_on):
                m.d.sync += [
                    index.eq(0),
                    entering.eq(ending),
                    begun.eq(1),
                    phase.eq(phase + (ending & begun)),
                ]
        with m.Elif(index != len(_WORDS)):
            m.d.sync += index.eq(index + 1)
        with m.If(index == 0):
            m.d.sync += elapsed.eq(Mux(entering, 1, elapsed + 1))

        p = Pipeline(m)
        word = p.fetch("word", table.port, Staged(Cat(index, phase))).value
        assert 1 + len(_WORDS) + 2 <= timing.PREPARE

        def holds(*names: str) -> Any:
            """High while `word` is one of these."""
            return p.at(Staged(index.matches(*(_WORDS[name] for name in names)), is_strobe=True), 2)

        def built(name: str) -> bool:
            feature = PHASE_REGISTERS[name].feature
            return not feature or config.has(feature)

        with m.If(holds("trips")):
            m.d.sync += ending.eq(elapsed == word)
        with m.If(holds("mode")):
            modes = {name: word[:2] == EQUALIZERS.index(name) for name in EQUALIZERS[1:] if config.has(name)}
            m.d.sync += [getattr(scheduled, name).eq(chosen) for name, chosen in modes.items()]
            m.d.sync += scheduled.fresh.eq(
                Cat(modes.values()) != Cat(getattr(scheduled, name) for name in modes)
            )
            m.d.sync += scheduled.monitor.eq((word & MONITOR_BIT).any())
        for name in filter(built, ("rate", "momentum")):
            with m.If(holds(name)):
                m.d.sync += getattr(scheduled, name).eq(word)

        # The accumulators form a ring, which turns once round as their words go by.
        names = list(filter(built, RAMPS))
        ring = [Signal(RAMP_BITS, name=f"{name}_ramp", reset_less=True) for name in names]
        with m.If(Mux(entering, holds(*names), holds(*(f"{name}_step" for name in names)))):
            turned = [*ring[1:], Mux(entering, 0, ring[0]) + word]
            m.d.sync += [ramp.eq(value) for ramp, value in zip(ring, turned, strict=True)]
        for name, ramp in zip(names, ring, strict=True):
            m.d.comb += getattr(scheduled, name).eq(ramp[-config.word_bits :])
        return m
