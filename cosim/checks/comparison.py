"""Golden against floating point, stage by stage: single trips of both from the same state."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.checks.bounds import Bounds
from cosim.setup.batch import Batch
from cosim.setup.machine import Machine
from cosim.setup.quantize import field_size, metric_size
from fpga.golden.core import Core
from fpga.golden.schedule import scheduled_at
from fpga.golden.state import State
from fpga.terms import EQUALIZER_TABLE, FORCE_SHIFT, Unit
from optics_model import feedback
from optics_model.couplings import Couplings, Floats

# The stages that floating point has too, in the order of the datapath, with their names in a report.
TITLES = {
    "pulse": "ADC",
    "amplified": "chain gain",
    "sample": "lane sample",
    "copy": "lag of the steps",
    "power": "power S²",
    "field": "field J·v",
    "loop gain": "loop gain",
    "self gain": "saturation",
    "dac": "DAC",
    **{equalizer.state: f"next {equalizer.symbol}" for equalizer in EQUALIZER_TABLE.values()},
}


@dataclass
class StageReport:
    """Errors are shares of the format's full scale, and so is `used`: the largest value seen.

    `holds`: every single value was within its own bound; `bound` is the largest of those.
    """

    stage: str
    format: str
    worst_error: float = 0.0
    bound: float = 0.0
    used: float = 0.0
    saturations: int = 0
    holds: bool = True


class Comparison:
    """Give `observe` states of a golden run. It leaves them as they are."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.trips = 0
        self.saturated_trips = 0  # among those: their errors are left out, as no bound holds there
        self._reports: dict[str, StageReport] = {}
        self._row_norms = Couplings(machine.weights.couplings.matrix).row_norms(1)

    @property
    def stages(self) -> list[StageReport]:
        return [self._reports[name] for name in TITLES if name in self._reports]

    def observe(self, batch: Batch) -> None:
        machine, (light, state) = self.machine, batch.only(0).views(0)
        reading = machine.cavity.measure(light)[1]
        scheduled = scheduled_at(machine.program.phases, batch.trips, machine.config.word_bits)
        before, clips = copy.deepcopy(state), int(state.adc_clips)
        core = Core(machine.config, machine.program, state)
        core.step(machine.adc.encode(reading))
        if machine.law.correction is not None:  # the stages begin after it, from the pulses that it gave
            reading = machine.adc.decode(state.previous)
        elif scheduled.equalizer == "signs":  # a reading that the ADC rounds to 0 counts as positive
            reading = np.where(state.previous == 0, 0.0, reading)
        expected = self._in_floating_point(before, reading, scheduled.equalizer)
        clips = int(state.adc_clips) - clips
        saturated = bool(clips or any(stage.saturations for stage in core.stages.values()))
        self.trips += 1
        self.saturated_trips += saturated

        begun = before.fatigue, before.copies, before.step
        bounds = Bounds(machine, scheduled, core.stages, self._row_norms, *begun).errors
        for name in TITLES.keys() & core.stages.keys():
            stage = core.stages[name]
            format = machine.config.formats.adc if name == "pulse" else stage.format
            shape = f"Q{format.width - format.fraction}.{format.fraction}"
            report = self._reports.setdefault(name, StageReport(TITLES[name], shape))
            values = stage.format.decode(stage.codes)
            report.used = max(report.used, float(np.abs(values).max(initial=0)) / format.limit)
            report.saturations += clips if name == "pulse" else stage.saturations
            if not saturated:
                errors = np.abs(values - expected[name])
                report.worst_error = max(report.worst_error, float(errors.max(initial=0)) / format.limit)
                report.bound = max(report.bound, float(bounds[name].max(initial=0)) / format.limit)
                report.holds &= bool(np.all(errors <= bounds[name] + 1e-12))  # float64's own rounding

    def _in_floating_point(self, state: State, reading: Floats, equalizer: str) -> dict[str, Any]:
        """The stages of the floating-point trip from golden's state, in the core's units.

        It has full lanes, so that the lag of step lanes counts as an error.
        """
        machine, f, units = self.machine, self.machine.config.formats, self.machine.units
        twin = feedback.State.at_start(machine.law, seed=int(state.seed))
        equalizers = EQUALIZER_TABLE.values()
        for each in equalizers:
            getattr(twin, each.state)[...] = machine.physical_state(each, getattr(state, each.state))
        twin.previous[...] = machine.adc.decode(state.previous)
        twin.mean[...] = f.power.decode(state.mean) * units.power
        twin.trips[...] = state.trips
        model = feedback.Feedback(replace(machine.law, steps=None), twin)
        drive = model.drive(reading)

        size = metric_size(machine.law)
        field_unit = machine.weights.couplings.unit * 2.0**machine.program.shifts
        field_unit = field_unit * field_size(machine.law, units, equalizer)
        field = model.stages["field"] / field_unit
        if equalizer == "signs":
            field = np.clip(field / 2**FORCE_SHIFT, -f.field.limit, f.field.limit - f.field.lsb)
        return {
            "pulse": reading / units.adc_range,
            "amplified": model.stages["amplified"] / units.adc_range,
            **dict.fromkeys(("sample", "copy"), model.stages["sample"] / (units.adc_range * size)),
            "power": model.stages["power"] / units.power,
            "field": field,
            "loop gain": model.stages["loop gain"] * units.factor(Unit.DRIVE) * field_unit,
            "self gain": model.stages["self gain"] * units.gain,
            "dac": drive / units.dac_range,
            **{each.state: getattr(twin, each.state) * units.factor(each.unit) for each in equalizers},
        }
