"""What lets design `core` be checked with a clock alone: its own marker, noise for its ADC, and a digest."""

from __future__ import annotations

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value

from fpga.boards.registers import DELAY_BITS, TEST_SEED
from fpga.boards.shell.controls import Controls
from fpga.boards.shell.converters import DacOutput
from fpga.boards.shell.playing import WORD_CYCLES
from fpga.cavity import NOISE_STATE_BITS
from fpga.gateware.cavity import Digest, xorshift


def own_marker(m: Module, controls: Controls, pin: Value) -> tuple[Value, Value]:
    """The marker: that of `pin`, or one in slot 0 of every `own_period`. And a strobe when that changes."""
    period, bits = controls.kept("own_period", DELAY_BITS), controls.config.slice_bits
    left, is_own, was_own, rises = Signal(DELAY_BITS - bits), Signal(), Signal(), Signal()
    m.d.sync += [is_own.eq(period.any()), was_own.eq(is_own), rises.eq(is_own & (left == 2))]
    m.d.sync += left.eq(Mux(rises | ~is_own, period[bits:], left - 1))
    return Mux(is_own, rises, pin), is_own != was_own


def adc_codes(m: Module, controls: Controls, testing: Value, start: Value, pins: Value) -> Value:
    """The ADC's codes: those of `pins`, or while `testing` noise, which moves on from the first `start`."""
    state, has_begun = Signal(NOISE_STATE_BITS, init=TEST_SEED), Signal()
    m.d.sync += has_begun.eq((has_begun | start) & ~controls.anew)
    m.d.sync += state.eq(Mux(has_begun, xorshift(state), TEST_SEED))
    bits, half = controls.config.adc_bits, NOISE_STATE_BITS // 2
    noise = Cat(state.word_select(k % 2, half)[:bits] for k in range(controls.config.pulses_per_clock))
    return Mux(testing, noise, pins)


def divert(m: Module, controls: Controls, testing: Value, played: Value, dacs: list[DacOutput]) -> None:
    """While `testing`, the DAC's pins stay as they are. Register `digest` takes its codes in any case.

    played: the player's strobe.
    """
    lag = WORD_CYCLES + DacOutput.latency
    # No reset ends this early, for the words that are on their way would then reach the pins.
    tested, due = Signal(lag + 1, reset_less=True), Signal(lag)
    m.d.sync += [tested.eq(Cat(testing, tested)), due.eq(Mux(controls.anew, 0, Cat(played, due)))]
    held = Signal(reset_less=True)
    m.d.sync += held.eq(tested.any())
    m.submodules.digest = digest = ResetInserter(controls.anew)(Digest(controls.config))
    m.d.comb += [dac.hold.eq(held) for dac in dacs]
    m.d.comb += [digest.words.eq(Cat(dac.unheld for dac in dacs)), digest.valid.eq(due[-1])]
    controls.show(digest=digest.crc)
