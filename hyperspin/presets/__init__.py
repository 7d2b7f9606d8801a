"""From a problem and settings to a machine."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cosim.machine import Machine
from fpga.config import Config
from hyperspin.errors import InputError
from hyperspin.limits import check_pulses
from hyperspin.presets import auto, paper
from hyperspin.presets.recipe import Recipe, Survey, given
from hyperspin.problem import Problem
from hyperspin.settings import SIMULATORS, Settings
from optics_model.cavity import Cavity
from optics_model.couplings import Couplings, Floats
from optics_model.faults import Faults
from optics_model.feedback import Law
from optics_model.medium import LARGEST_EXPONENT

# Past these, Verilator's build alone takes longer than anyone waits.
_SIMULATED_SPINS, _SIMULATED_LANES = 8192, 2048


@dataclass(frozen=True, eq=False)
class Plan:
    """dim: D of the answer. parameters: what was derived, for the report."""

    machine: Machine
    survey: Survey
    repeats: int
    settles: bool
    parameters: dict[str, Any]
    notices: tuple[str, ...]

    @property
    def dim(self) -> int:
        return self.survey.dim


def plan(problem: Problem, settings: Settings, survey: Survey | None = None) -> Plan:
    """Pass the `survey` of an earlier plan that differs in trips or repeats alone."""
    check_pulses(problem.n * max(settings.dim or 1, settings.anneal_from or 1))
    survey = survey or Survey(problem, settings)
    recipe = (paper if settings.preset == "paper" else auto).recipe(survey, settings)
    machine = _machine(survey, settings, recipe)
    repeats = given(settings.repeats, recipe.repeats)
    return Plan(
        machine, survey, repeats, recipe.settles, _parameters(machine, recipe), _notices(machine, settings)
    )


def _machine(survey: Survey, settings: Settings, recipe: Recipe) -> Machine:
    if settings.interaction * recipe.pump > LARGEST_EXPONENT:
        raise InputError(
            f"κL·h comes to {settings.interaction * recipe.pump:.3g}, and the model of the medium holds "
            f"up to {LARGEST_EXPONENT:g}: lower pump_excess or the losses"
        )
    watched = given(settings.watched, recipe.ring_dim)
    if watched > recipe.ring_dim:
        raise InputError(f"watched is {watched}, and the ring has only {recipe.ring_dim} components")
    whole = survey.weights.couplings
    scale = recipe.top_eigenvalue / (recipe.spectrum.highest or 1.0)  # of one whole weight
    chain_rates = [phase.rate for phase in recipe.phases if phase.equalizer == "chain"]
    law = Law(
        couplings=Couplings(survey.couplings.matrix, scale * (survey.couplings.unit / whole.unit)),
        dim=recipe.ring_dim,
        kept=survey.dim,
        watched=watched,
        phases=recipe.phases,
        tap_ratio=settings.tap_ratio,
        saturation=settings.saturation,
        chain_strength=max(chain_rates, default=0.0),
        row_gains=recipe.spectrum.row_gains,
        metric=_ring_metric(survey.metric, recipe.ring_dim),
        **recipe.limits,
    )
    faults = Faults(**{item.name: getattr(settings, item.name) for item in fields(Faults)})
    machine = Machine(
        Cavity(recipe.pump, settings.interaction, settings.tap_ratio, settings.output_loss, faults),
        law,
        replace(survey.weights, couplings=Couplings(whole.matrix, scale)),
        _config(survey, settings, recipe),
        adc_range=given(settings.adc_range, recipe.adc_range),
        dac_range=given(settings.dac_range, recipe.dac_range),
        start_field=settings.start_field,
        start_y=settings.start_y,
        railed=recipe.railed,
    )
    if settings.backend == "float":
        return machine
    return replace(machine, config=replace(machine.config, features=tuple(machine.program.features)))


def _ring_metric(metric: Floats | None, ring_dim: int) -> Floats | None:
    """Components that will be annealed away couple as strongly as the strongest of G."""
    if metric is None:
        return None
    whole = np.eye(ring_dim) * max(np.linalg.eigvalsh(metric), key=abs)
    whole[: len(metric), : len(metric)] = metric
    return whole


def _config(survey: Survey, settings: Settings, recipe: Recipe) -> Config:
    config = Config(
        spins=given(settings.max_spins, survey.n),
        dim=given(settings.max_dim, recipe.ring_dim),
        lanes=given(settings.lanes, 0),
        weight_bits=survey.weights.bits,
        adc_bits=settings.adc_bits,
        dac_bits=settings.dac_bits,
        word_bits=settings.word_bits,
        equalizer_bits=settings.equalizer_bits,
        rounding=settings.rounding,
        phases=max(4, len(recipe.phases)),
    )
    if settings.backend in (*SIMULATORS, "board"):
        if config.spins > _SIMULATED_SPINS:
            raise InputError(
                f"{config.spins:,} spins are too many for backend {settings.backend}, which builds up to "
                f"{_SIMULATED_SPINS:,}; backend golden gives the same words"
            )
        if config.lanes > _SIMULATED_LANES:
            raise InputError(
                f"{config.lanes:,} lanes are too many to build: give --lanes {_SIMULATED_LANES} or less"
            )
    return config


def _parameters(machine: Machine, recipe: Recipe) -> dict[str, Any]:
    law = machine.law
    return {
        "top_eigenvalue": recipe.top_eigenvalue if recipe.spectrum.highest else 0.0,
        "bottom_eigenvalue": recipe.spectrum.lowest * machine.weights.couplings.unit,
        "scale": machine.weights.couplings.unit,
        "pump": recipe.pump,
        "pump_excess": recipe.pump_excess,
        "weight_bits": machine.weights.bits,
        "weight_error": machine.weights.error,
        "anneal_from": law.dim,
        "watched": law.watched,
        "row_gains": law.row_gains is not None,
        "adc_range": machine.adc_range,
        "dac_range": machine.dac_range,
        "lanes": machine.config.lanes,
        **recipe.limits,
        "schedule": [vars(phase) for phase in law.phases],
    }


def _notices(machine: Machine, settings: Settings) -> tuple[str, ...]:
    notices = []
    if machine.weights.error and settings.backend != "float":
        notices.append(
            f"the weights do not fit {machine.weights.bits} bits exactly: the worst is off by "
            f"{machine.weights.error:.2g} of the largest; results are computed from the weights as given"
        )
    if given(settings.equalize_from, 0) >= machine.trips:
        notices.append(f"the switch never closes: equalize_from is not below the {machine.trips} trips")
    return tuple(notices)
