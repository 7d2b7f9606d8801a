"""When a state of vector spins is at rest."""

from __future__ import annotations

import math
from collections.abc import Sequence

from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from hyperspin.presets import Plan
from hyperspin.running.health import heterogeneity
from optics_model.couplings import Floats

WINDOW = 250  # trips between two looks at the energy
MOST_WINDOWS = 200  # 50,000 trips or more, after which a run is reported as not settled
LOOKS = 4  # compared at once, so that a turning point of a slow swing is not taken for rest
FALL = 5e-9  # of the energy, over those looks: below the 1e-8 or so that a 14-bit ADC leaves
# Both of these count in grains: the error of a pulse over its amplitude, which is an angle. At a minimum the
# energy grows with the square of an angle, and the spread of the amplitudes with the error itself. States at
# rest (N = 30 to 300, D = 2 to 8) show a slack below 0.5 grain² and a heterogeneity of 1 to 2 grains. The
# limit on the slack is wide, since soft modes may swing further; it has only to tell rest from motion.
_MOST_SLACK, _MOST_SPREAD = 50, 3.5


def window_of(plan: Plan) -> int:
    """Trips between two looks. Each look has a sum of its own."""
    return max(WINDOW, plan.average)


def window_end(plan: Plan, trips: int) -> int:
    """The first look after `trips`, which lie past the schedule."""
    return trips + window_of(plan) - (trips - plan.machine.trips) % window_of(plan)


def aim_average(plan: Plan, batch: Batch, until: int) -> None:
    """Have `batch` sum the last trips of the window that ends at `until`."""
    wanted = (until - plan.average, plan.average)
    if plan.average and wanted != (batch.feedback.average_from[0], batch.feedback.average[0]):
        batch.average(*wanted)


def is_falling(energies: Sequence[float]) -> bool:
    return energies[-LOOKS:][0] - energies[-1] > FALL * (abs(energies[-1]) or 1.0)


def at_rest(machine: Machine, energies: Sequence[float], amplitudes: Floats) -> bool:
    """The energy has stopped falling, and it and the amplitudes vary no more than the bench makes them."""
    recent = energies[-LOOKS:]
    slack = (max(recent) - min(recent)) / (abs(recent[-1]) or 1.0)
    return not is_falling(recent) and at_bottom(machine, slack, amplitudes)


def at_bottom(machine: Machine, slack: float, amplitudes: Floats) -> bool:
    """The amplitudes are even, and `slack`, a share of the energy, is no more than the bench's noise."""
    grain = grain_of(machine, float(amplitudes.mean()))
    if slack > _MOST_SLACK * grain**2:
        return False
    law = machine.law
    if law.phases[-1].equalizer == "none" or law.watched < law.kept:
        return True
    # The extremes of more spins, with more components each, lie further apart: from D = 4 and N = 1000 on.
    reach = _MOST_SPREAD * math.sqrt(max(1.0, law.kept / 4)) * max(1.0, math.log(machine.n, 1000))
    return heterogeneity(amplitudes) <= reach * grain


def grain_of(machine: Machine, amplitude: float) -> float:
    """The width of a pulse's error on one trip, over `amplitude`. A uniform one is √12 deviations wide."""
    cavity = machine.cavity
    noise = math.hypot(cavity.reading_noise, 2 * cavity.field_noise)
    return math.hypot(machine.adc.lsb, 2 * cavity.inject * machine.dac.lsb, math.sqrt(12) * noise) / amplitude
