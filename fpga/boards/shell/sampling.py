"""The way into design `core`: the samples that the pacers pick go to the core, and their clips are noted."""

from amaranth import Cat, Module, Mux, Signal, Value

from fpga.boards.shell.controls import Controls
from fpga.boards.shell.pacing import DarkSlots, Pacer
from fpga.boards.shell.slots import Beats, in_use


def feed(
    m: Module, controls: Controls, sampler: Pacer, dark: DarkSlots, beats: Beats,
    samples: list[Value], probing: Signal,
) -> None:  # fmt: skip
    """Pass the samples to the core. It expects a dark slot before the first trip, and gets a zero."""
    valid, last = sampler.strobe | dark.strobe, sampler.last
    if controls.config.is_wide:  # that slot moves all others up by one
        has_dark, held, was_last = Signal(), Signal.like(samples[-1], reset_less=False), Signal()
        m.d.sync += [has_dark.eq(dark.count.any()), was_last.eq(sampler.last & ~controls.anew)]
        with m.If(valid | controls.anew):
            m.d.sync += held.eq(Mux(controls.anew, 0, samples[-1]))
        data = Mux(has_dark, Cat(held, samples[:-1]), Cat(samples))
        last = Mux(has_dark & beats.last_pulse.all(), was_last, last)
    else:
        begun, leads = Signal(), Signal()
        m.d.sync += begun.eq((begun | sampler.start) & ~controls.anew)
        m.d.sync += leads.eq(sampler.start & ~begun & dark.count.any())
        valid, data = valid | leads, Mux(leads, 0, samples[0])
    m.d.sync += [controls.core.i.valid.eq(valid & ~probing), controls.core.i.payload.eq(Cat(data, last))]


def clipped(
    m: Module, controls: Controls, sampler: Pacer, dark: DarkSlots, beats: Beats, clips: list[Value]
) -> Value:
    """Whether a sample of a slot that is in use has clipped."""
    strobe = sampler.strobe | dark.strobe
    if not controls.config.is_wide:
        return strobe & clips[0]
    seen, is_past_pulses = Signal(len(clips)), Signal()
    m.d.sync += [
        seen.eq(Mux(strobe & ~controls.anew, Cat(clips), 0)),
        is_past_pulses.eq(sampler.last | dark.strobe),
    ]
    return (seen & in_use(beats.last_sampled, is_past_pulses & ~dark.busy)).any()
