"""What `calibrate` measured, as one figure."""

from __future__ import annotations

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hyperspin.calibration.measuring import Curves
from hyperspin.calibration.record import Calibration
from hyperspin.calibration.slots import Slots
from hyperspin.pictures.style import BLUE, ORANGE
from hyperspin.terminal import printable
from optics_model.correction import restored_baseline
from optics_model.couplings import Floats

_LIGHT = "light / the ADC's range"
_LEAST_SWING = 0.005  # of the gain, each way: on a finer axis the noise of a steady bench looks like drift


def calibration_figure(curves: Curves, bench: Calibration | None, verdict: str) -> Figure:
    """Where the calibration failed there is no `bench`, and `verdict` is the cause."""
    figure = Figure((12, 6.8 if curves.slots is None else 9.2), layout="constrained")
    figure.suptitle(textwrap.fill(printable(verdict), 150), parse_math=False, fontsize=10)
    grid = figure.add_gridspec(2 if curves.slots is None else 3, 3)
    echo, pump, train, modulator, steps, echoes = panels = [figure.add_subplot(grid[k]) for k in range(6)]
    if curves.slots is not None:
        _draw_slots(figure.add_subplot(grid[2, :]), curves.slots)
    _draw_scan(echo, curves.echo, "Echo of one word: both delays")
    _draw_scan(pump, curves.pump, "The pumped slot: the ADC's delay", curves.pump_slot)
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
    _draw_steps(steps, curves, bench)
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
            panel.text(
                0.5,
                0.5,
                "not reached" if bench is None else "no ring",
                ha="center",
                color="0.5",
                transform=panel.transAxes,
            )
    return figure


def _draw_steps(panel: Axes, curves: Curves, bench: Calibration | None) -> None:
    """The points, and a curve and a gain only where they describe them."""
    echoes, fit = curves.ring or (None, None)
    for pumped, name, key, colour in (
        (False, "pump off", "passive_gain", ORANGE),
        (True, "pump on", "ring_gain", BLUE),
    ):
        step, label = curves.steps.get(name), name
        if bench is not None:
            label += (
                f": {getattr(bench, key):.3f} a trip" if bench.is_measured(key) else ": gain not measured"
            )
        if echoes is not None and fit is not None and (step is None or fit.draws is not None):
            trips, light = (values[echoes.pumped == pumped] for values in (echoes.trips, echoes.light))
            panel.plot((trips[:, None] + [-1, 0]).ravel(), light.ravel(), "o", color=colour, label=label)
            if fit.describes:
                panel.plot(fit.ring.light(int(trips.max()), pumped=pumped), color=colour)
        elif step is not None:
            panel.plot(step.trips, step.light, "o", color=colour, label=label)
            if bench is not None and bench.is_measured(key):
                growth = np.append(0, np.cumsum(step.ring.value ** np.arange(step.trips.max())))
                panel.plot(step.feedback.value * growth, color=colour)
    if panel.has_data():
        panel.legend(loc="upper left")
        low, high = panel.get_ylim()
        panel.set_ylim(low, high + 0.2 * (high - low))  # room for the legend, whichever the feedback's sign


def _draw_slots(panel: Axes, slots: Slots) -> None:
    verdict = "each pulse gets a trim" if slots.is_uneven else "they differ by no more than their noise"
    panel.set(title=f"The time slots: {verdict}", xlabel="time slot", ylabel="gain above the mean, %")
    for gains, name, colour in ((slots.feedback, "feedback", ORANGE), (slots.ring, "ring", BLUE)):
        panel.plot(
            100 * (gains - 1),
            "o-",
            color=colour,
            linewidth=0.6,
            markersize=3,
            label=f"{name}: {gains.std():.2%} rms",
        )
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_scan(panel: Axes, response: Floats | None, title: str, slot: int | None = None) -> None:
    panel.set(title=title, xlabel="time slot", ylabel=_LIGHT)
    if response is not None:
        peak = int(np.argmax(np.abs(response))) if slot is None else slot
        panel.plot(response, color=BLUE, linewidth=0.8)
        panel.plot(peak, response[peak], "o", color=ORANGE, label=f"slot {peak:,}")
        panel.legend()
