"""What `calibrate` measured, as one figure."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hyperspin.calibration.measuring import Curves
from hyperspin.calibration.record import Calibration
from hyperspin.pictures.style import BLUE, ORANGE
from hyperspin.terminal import printable
from optics_model.correction import restored_baseline
from optics_model.couplings import Floats

_LIGHT = "light / the ADC's range"
_LEAST_SWING = 0.005  # of the gain, each way: on a finer axis the noise of a steady bench looks like drift


def calibration_figure(curves: Curves, bench: Calibration | None, verdict: str) -> Figure:
    """Where the calibration failed there is no `bench`, and `verdict` is the cause."""
    figure = Figure((12, 6.8), layout="constrained")
    figure.suptitle(textwrap.fill(printable(verdict), 150), parse_math=False, fontsize=10)
    echo, pump, train, modulator, steps, echoes = panels = figure.subplots(2, 3).ravel()
    _draw_scan(echo, curves.echo, "Echo of one word: both delays")
    _draw_scan(pump, curves.pump, "The pumped slot: the ADC's delay")
    train.set(title="A train of equal pulses: the detector", xlabel="time slot", ylabel=_LIGHT)
    if curves.train is not None:
        train.plot(curves.train, ".-", color=BLUE, linewidth=0.6, markersize=3, label="as read")
        if bench is not None and bench.droop:
            restored = restored_baseline(curves.train, bench.droop)
            train.plot(restored - restored[-1], color=ORANGE, label="baseline restored")
            train.legend()
    modulator.set(title="One word, no pump: the modulator", xlabel="word / the DAC's range", ylabel=_LIGHT)
    if curves.modulator is not None:
        modulator.plot(*(np.append(0.0, values) for values in curves.modulator), "o-", color=BLUE)
    steps.set(title="A steady word: the ring's gain", xlabel="round trips", ylabel="light / word")
    for (name, step), colour in zip(curves.steps.items(), (ORANGE, BLUE), strict=False):
        trips = np.arange(step.trips.max() + 1)
        steps.plot(step.trips, step.light, "o", color=colour, label=f"{name}: {step.ring.value:.3f} a trip")
        steps.plot(
            trips, step.feedback.value * np.append(0, np.cumsum(step.ring.value ** trips[:-1])), color=colour
        )
        steps.legend(loc="upper left")
    if curves.steps:
        low, high = steps.get_ylim()
        steps.set_ylim(low, high + 0.2 * (high - low))  # room for the legend, whichever the feedback's sign
    echoes.set(title="The feedback's gain over time", xlabel="measurement", ylabel="light / word")
    if curves.echoes is not None:
        echoes.plot(curves.echoes, "o-", color=BLUE)
        middle = float(np.mean(curves.echoes))
        echoes.update_datalim([(0, middle * (1 + side * _LEAST_SWING)) for side in (-1, 1)])
        echoes.axhline(middle, color="0.6", linewidth=0.8, zorder=0)
        echoes.ticklabel_format(axis="y", useOffset=False)
    for panel in (steps, echoes):
        panel.locator_params(axis="x", integer=True)
    for panel in panels:
        if not panel.has_data():
            panel.set(xticks=[], yticks=[])
            panel.text(0.5, 0.5, "not reached", ha="center", color="0.5", transform=panel.transAxes)
    return figure


def _draw_scan(panel: Axes, response: Floats | None, title: str) -> None:
    panel.set(title=title, xlabel="time slot", ylabel=_LIGHT)
    if response is not None:
        peak = int(np.argmax(np.abs(response)))
        panel.plot(response, color=BLUE, linewidth=0.8)
        panel.plot(peak, response[peak], "o", color=ORANGE, label=f"slot {peak:,}")
        panel.legend()
