"""Wires the shot sequencer and the recorder to a design's registers, where its options have them."""

from __future__ import annotations

from typing import Any

from amaranth import Const, Module, Value
from amaranth.lib import wiring

from fpga.boards.shell.controls import Controls
from fpga.boards.shell.recorder import Recorder
from fpga.boards.shell.shots import ShotSequencer


def add_sequencer(m: Module, controls: Controls, fault: Value, resting: Value | int = 0) -> Value:
    """Return whether it has work. resting: the dark trips that are left."""
    if not controls.options.shots:
        return Const(0)
    sequencer, bus = controls.add("sequencer", ShotSequencer(), lasting=True), controls.bus
    wiring.connect(m, sequencer.bus, controls.second_bus)
    for name in ("steps", "shots", "starts_given", "answers_taken"):
        port = getattr(sequencer, name)
        m.d.comb += port.eq(controls.run_setting(name, len(port)))
    m.d.comb += [
        sequencer.address.eq(bus.addr[2:]),
        sequencer.value.eq(bus.w_data),
        sequencer.load_script.eq(controls.written("script")),
        sequencer.load_start.eq(controls.written("starts")),
        sequencer.fault.eq(fault),
    ]
    shown = {name: getattr(sequencer, name) for name in ("shots_done", "starts_taken", "answers_given")}
    controls.show(**shown, halted=sequencer.halted, resting=resting, answers=sequencer.answer)
    return sequencer.working


def add_recorder(m: Module, controls: Controls, first: Value, sample: Any, valid: Value) -> None:
    """It takes these samples, as `Recorder` has them, and the core's words."""
    config, words = controls.config, controls.core.o
    if not (depth := controls.options.record_beats(config.pulses_per_clock)):
        return
    # It may stand far from the registers, so its strobes have registers of their own.
    m.submodules.recorder = recorder = Recorder(config, depth)
    m.d.sync += recorder.rewind.eq(controls.written("record_every") | controls.clear)
    m.d.sync += recorder.anew.eq(controls.anew)
    m.d.comb += [
        recorder.every.eq(controls.run_setting("record_every", len(recorder.every))),
        recorder.first.eq(first),
        recorder.sample.eq(sample),
        recorder.sample_valid.eq(valid),
        recorder.word.eq(words.payload.data),
        recorder.word_valid.eq(words.valid),
        recorder.word_last.eq(words.payload.last),
        recorder.address.eq(controls.bus.addr[2:]),
    ]
    controls.show(record_depth=depth * config.pulses_per_clock, recorded=recorder.recorded)
    controls.show(recorder.latency, recorded_samples=recorder.read_sample, recorded_words=recorder.read_word)
