"""From parameters to a machine, whether a preset chose them or a saved run holds them."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

import hyperspin
from cosim.setup.machine import Machine
from fpga.config import Config
from fpga.sizes import SIZES
from hyperspin.errors import InputError
from hyperspin.presets.parameters import Parameters, given
from hyperspin.presets.survey import Survey
from hyperspin.settings import Settings
from optics_model.cavity import Cavity
from optics_model.couplings import Couplings, Floats
from optics_model.faults import Faults
from optics_model.feedback import Law
from optics_model.medium import LARGEST_EXPONENT

# Past these, Verilator's build alone takes longer than anyone waits.
_SIMULATED_SPINS, _SIMULATED_LANES = 8192, 2048


@dataclass(frozen=True, eq=False)
class Plan:
    """A machine, and how it is run.

    dim: D of the answer. settles: the best repeat runs on until it is at rest.
    parameters: what was derived, as it is reported and saved. version: of the hyperspin that derived it.
    """

    machine: Machine
    survey: Survey
    repeats: int
    settles: bool
    parameters: dict[str, Any]
    notices: tuple[str, ...]
    version: str = field(default_factory=lambda: hyperspin.__version__)

    @property
    def dim(self) -> int:
        return self.survey.dim


def assemble(survey: Survey, settings: Settings, chosen: Parameters, scale: float) -> Plan:
    """`scale` is the coupling of one whole weight, as the machine runs it."""
    machine = _machine(survey, settings, chosen, scale)
    repeats = given(settings.repeats, chosen.repeats)
    return Plan(
        machine, survey, repeats, chosen.settles, _parameters(machine, chosen), _notices(machine, settings)
    )


def _machine(survey: Survey, settings: Settings, chosen: Parameters, scale: float) -> Machine:
    if settings.interaction * chosen.pump > LARGEST_EXPONENT:
        raise InputError(
            f"κL·h comes to {settings.interaction * chosen.pump:.3g}, and the model of the medium holds "
            f"up to {LARGEST_EXPONENT:g}: lower pump_excess or the losses"
        )
    watched = given(settings.watched, chosen.ring_dim)
    if watched > chosen.ring_dim:
        raise InputError(f"watched is {watched}, and the ring has only {chosen.ring_dim} components")
    whole = survey.weights.couplings
    chain_rates = [phase.rate for phase in chosen.phases if phase.equalizer == "chain"]
    law = Law(
        couplings=Couplings(survey.couplings.matrix, scale * (survey.couplings.unit / whole.unit)),
        dim=chosen.ring_dim,
        kept=survey.dim,
        watched=watched,
        phases=chosen.phases,
        tap_ratio=settings.tap_ratio,
        saturation=settings.saturation,
        chain_strength=max(chain_rates, default=0.0),
        row_gains=chosen.spectrum.row_gains,
        metric=_ring_metric(survey.metric, chosen.ring_dim),
        **chosen.limits,
    )
    faults = Faults(**{item.name: getattr(settings, item.name) for item in fields(Faults)})
    machine = Machine(
        Cavity(chosen.pump, settings.interaction, settings.tap_ratio, settings.output_loss, faults),
        law,
        replace(survey.weights, couplings=Couplings(whole.matrix, scale)),
        _config(survey, settings, chosen),
        adc_range=given(settings.adc_range, chosen.adc_range),
        dac_range=given(settings.dac_range, chosen.dac_range),
        start_field=settings.start_field,
        start_y=settings.start_y,
        railed=chosen.railed,
    )
    if not settings.backend_kind.has_converters:
        return machine
    return replace(machine, config=replace(machine.config, features=tuple(machine.program.features)))


def _ring_metric(metric: Floats | None, ring_dim: int) -> Floats | None:
    """Components that will be annealed away couple as strongly as the strongest of G."""
    if metric is None:
        return None
    whole = np.eye(ring_dim) * max(np.linalg.eigvalsh(metric), key=abs)
    whole[: len(metric), : len(metric)] = metric
    return whole


def _config(survey: Survey, settings: Settings, chosen: Parameters) -> Config:
    config = Config(
        spins=given(settings.max_spins, survey.n),
        dim=given(settings.max_dim, chosen.ring_dim),
        lanes=given(settings.lanes, 0),
        weight_bits=survey.weights.bits,
        adc_bits=settings.adc_bits,
        dac_bits=settings.dac_bits,
        word_bits=settings.word_bits,
        equalizer_bits=settings.equalizer_bits,
        rounding=settings.rounding,
        phases=max(SIZES["phases"].default, len(chosen.phases)),
    )
    if settings.backend_kind.builds_gateware:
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


def _parameters(machine: Machine, chosen: Parameters) -> dict[str, Any]:
    law = machine.law
    return {
        "top_eigenvalue": chosen.top_eigenvalue if chosen.spectrum.highest else 0.0,
        "bottom_eigenvalue": chosen.spectrum.lowest * machine.weights.couplings.unit,
        "scale": machine.weights.couplings.unit,
        "pump": chosen.pump,
        "pump_excess": chosen.pump_excess,
        "weight_bits": machine.weights.bits,
        "weight_error": machine.weights.error,
        "anneal_from": law.dim,
        "watched": law.watched,
        "row_gains": law.row_gains is not None,
        "adc_range": machine.adc_range,
        "dac_range": machine.dac_range,
        "lanes": machine.config.lanes,
        **chosen.limits,
        "schedule": [vars(phase) for phase in law.phases],
    }


def _notices(machine: Machine, settings: Settings) -> tuple[str, ...]:
    notices = []
    if machine.weights.error and settings.backend_kind.has_converters:
        notices.append(
            f"the weights do not fit {machine.weights.bits} bits exactly: the worst is off by "
            f"{machine.weights.error:.2g} of the largest; results are computed from the weights as given"
        )
    if given(settings.equalize_from, 0) >= machine.trips:
        notices.append(f"the switch never closes: equalize_from is not below the {machine.trips} trips")
    return tuple(notices)
