"""Preset `auto`: the machine, tuned from the problem's size, row norms and extreme eigenvalues.

The constants are those of the map m′ = m + (p + u − S²/9)·m + c·e·(C·m)/λ_max + γ·(m − m before), so they hold
for any couplers and loss. `_Loop` turns them into physical units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from hyperspin.presets import paper
from hyperspin.presets.recipe import Recipe, Survey, given, shared_out, switched_on_at
from hyperspin.settings import Settings
from optics_model.cavity import threshold
from optics_model.schedule import Phase, Ramp


@dataclass(frozen=True)
class Tuning:
    """coupling: c. flip_limit: of c·|λ_min|/λ_max over 1 + γ; at 2 the lowest mode diverges. gain: p."""

    coupling: float
    flip_limit: float
    momentum: float
    rate: float
    gain: Ramp
    pump_excess: float
    norm: int


SEARCH = Tuning(
    coupling=0.15, flip_limit=1.0, momentum=0.55, rate=0.06, gain=(-0.27, -0.14), pump_excess=0.1, norm=2
)
SEARCH_TARGET = (0.35, 2.2)
SEARCH_FLIP_LIMIT = 1.7
SEARCH_GAIN_MIN = 0.02
RELAX = Tuning(
    coupling=0.3, flip_limit=1.0, momentum=0.85, rate=0.004, gain=(-0.1, -0.1), pump_excess=0.1, norm=1
)
EXTRA_DIMS = 2


@dataclass(frozen=True)
class _Loop:
    settings: Settings
    tuning: Tuning

    @property
    def _threshold(self) -> float:
        return threshold(self.settings.interaction, self.settings.tap_ratio, self.settings.output_loss)

    @property
    def _gain(self) -> float:
        """From √b·X to the next trip's B, at the preset's own pump: another pump is to have its effect."""
        pump = (1 + self.tuning.pump_excess) * self._threshold
        return (1 - self.settings.output_loss) * math.exp(self.settings.interaction * pump)

    @property
    def power(self) -> float:
        """The S² that the constants call 1."""
        return 1 / (9 * self._gain * self.settings.tap_ratio**2 * self.settings.saturation)

    def top_eigenvalue(self, skew: float) -> float:
        momentum = self.momentum(self.tuning) * self._gain
        coupling = min(self.tuning.coupling, self.tuning.flip_limit * (1 + momentum) / skew)
        return given(self.settings.top_eigenvalue, coupling / (self._gain * self.settings.tap_ratio))

    def coupling(self, top_eigenvalue: float) -> float:
        return top_eigenvalue * self._gain * self.settings.tap_ratio

    def momentum(self, tuning: Tuning) -> float:
        return given(self.settings.momentum, tuning.momentum / self._gain)

    def bias(self, gain: Ramp) -> Ramp:
        first, last = ((1 + p) / self._gain - (1 - self.settings.tap_ratio) for p in gain)
        return first, last

    def integral(self, gain: Ramp, monitor: bool) -> Phase:
        rate = RELAX.rate / (self._gain * self.power)
        return Phase(1, "integral", rate, monitor, self.momentum(RELAX), bias=self.bias(gain))

    def recipe(self, survey: Survey, ring_dim: int, phases: tuple[Phase, ...], repeats: int) -> Recipe:
        spectrum = survey.spectrum(self.tuning.norm if given(self.settings.row_gains, True) else 0)
        excess = given(self.settings.pump_excess, self.tuning.pump_excess)
        amplitude = math.sqrt(self.power)
        return Recipe(
            spectrum,
            top_eigenvalue=self.top_eigenvalue(spectrum.skew),
            pump=(1 + excess) * self._threshold,
            pump_excess=excess,
            ring_dim=ring_dim,
            phases=switched_on_at(phases, given(self.settings.equalize_from, 0)),
            repeats=repeats,
            adc_range=float(f"{4 * amplitude:.2g}"),
            dac_range=float(f"{2.5 * amplitude / math.sqrt(self.settings.tap_ratio):.2g}"),
        )


def recipe(survey: Survey, settings: Settings) -> Recipe:
    coupled = survey.weights.couplings.matrix.max() != survey.weights.couplings.matrix.min()
    equalizer = given(settings.equalizer, "chaotic" if survey.dim == 1 and coupled else "integral")
    if equalizer == "chain":  # it is stable only at the paper's weak coupling
        return paper.recipe(survey, settings)
    return _search(survey, settings) if equalizer == "chaotic" else _relax(survey, settings, equalizer)


def _search(survey: Survey, settings: Settings) -> Recipe:
    loop = _Loop(settings, SEARCH)
    ring_dim = given(settings.anneal_from, survey.dim)
    chaos = Phase(
        1,
        "chaotic",
        rate=given(settings.equalizer_rate, SEARCH.rate / loop.power),
        monitor=survey.dim == 1,
        momentum=loop.momentum(SEARCH),
        extra_coupling=(1.0, 0.0),
        bias=loop.bias(SEARCH.gain),
        target=(SEARCH_TARGET[0] * loop.power, SEARCH_TARGET[1] * loop.power),
    )
    rest = replace(loop.integral((0.05, 0.05), survey.dim == 1), extra_coupling=(0.0, 0.0))
    trips = given(settings.trips, min(20_000, 200 + 30 * survey.n))
    result = loop.recipe(survey, ring_dim, shared_out(trips, [(0.95, chaos), (0.05, rest)]), 16)
    reach = (
        SEARCH_FLIP_LIMIT
        * (1 + SEARCH.momentum)
        / (loop.coupling(result.top_eigenvalue) * result.spectrum.skew)
    )
    limits = {"gain_min": SEARCH_GAIN_MIN, "gain_max": min(max(reach, 1.0), 15.0)}
    return replace(result, limits=limits, settles=survey.dim > 1)


def _relax(survey: Survey, settings: Settings, equalizer: str) -> Recipe:
    loop = _Loop(settings, RELAX)
    ring_dim = given(settings.anneal_from, survey.dim + EXTRA_DIMS)
    base = loop.integral(RELAX.gain, survey.dim == 1)
    base = replace(base, equalizer=equalizer, rate=given(settings.equalizer_rate, base.rate))
    parts = [(0.8, replace(base, extra_coupling=(1.0, 0.6))), (0.2, replace(base, extra_coupling=(0.0, 0.0)))]
    result = loop.recipe(survey, ring_dim, shared_out(given(settings.trips, 3000), parts), 16)
    return replace(result, settles=settings.trips is None, limits={"trim_limit": 1.0})
