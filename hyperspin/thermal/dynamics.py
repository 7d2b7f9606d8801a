"""The schedule under which the ring draws from exp(−H/T).

With noise on every pulse, the map of a schedule is Langevin dynamics. If all amplitudes are S, then

    T = variance / (friction · c · S²),    with c = coupling / λ_max and friction = 1 − momentum.

`variance` is that of all the noise in one trip: the schedule's, and the bench's own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from hyperspin.errors import InputError
from hyperspin.presets.segments import POWER_PER_GAIN
from hyperspin.running.bench_terms import BenchTerms
from hyperspin.thermal.magnet import Magnet

# It holds an amplitude with a stiffness of 2·gain a trip. Stiffer is better up to about 1, beyond which the
# amplitudes overshoot. Light then rests at half of the ADC's range.
_GAIN = 0.4
_HELD = 0.7  # of the feedback's reach may go to holding the amplitude; the rest is for noise and couplings
# The share by which the step may make the states too hot. A bench's small errors weigh more against a smaller
# step, so it gets a larger one; and up to the third, if its noise calls for that.
_IDEAL_BIAS, _BENCH_BIAS, _MOST_BIAS = 0.0015, 0.01, 0.03
_MOST_PULL = 0.03  # c times the strongest field. A hub is then 0.5% too hot, which hardly moves the energy
# The friction, over the frequency at which a spin swings or turns. With this the energy of a ring forgets its
# past soonest.
_DAMPING = 0.7
# Momentum goes through the feedback, so an error ε of that gain changes T by ε/friction.
_BENCH_FRICTION = 0.25
# Both in the core's steps of noise. It rounds momentum by up to two of those, which is 0.2% of the first. And
# less friction takes less noise, which must be the second at least, so that it blurs the DAC's steps.
_LEAST_FRICTION, _LEAST_NOISE = 1000, 40
# The whole noise over the bench's, where less momentum allows that. The bench's is known to a tenth or so.
_OVER_THE_BENCH = 3.0
_EQUALIZING = 10  # the equalizer's time, in that of the friction; at 1 the two would ring
_LONGEST_MEMORY = 10**6  # trips: the trial and a burn-in take a few hundred such, and a core counts 2³²
# The gain rises from 0, so that 1/T does. In fewer trips than the first the light would overshoot. The second
# is for each unit of gain: a core cannot follow a slower ramp closely.
_FASTEST_RISE, _SLOWEST_RISE = 200, 200_000
# Shares of the mean-field transition. Lattices and spin glasses have ordered between the two, and a ring's
# winding is frozen. So the rise ends at the second, if T is lower.
_ORDERING, _FROZEN = 0.7, 0.25


@dataclass(frozen=True)
class Dynamics:
    """Of one temperature. step: c. bias: the share by which that is estimated to make the states too hot.

    field: `Magnet.typical_field`. friction: 1 − momentum, but for the rounding of the noise.
    """

    temperature: float
    step: float
    bias: float
    friction: float
    field: float
    dim: int
    bench: BenchTerms

    @property
    def gain(self) -> float:
        return _gain(self.bench)

    @property
    def pin(self) -> float:
        """No stiffer than an amplitude, nor than the bias calls for: it takes bits from the other weights.

        At D·T/bias the extra spin's tilt weakens the fields by about a third of the bias.
        """
        return min(self.gain / self.step, self.dim * self.temperature / self.bias)

    @property
    def memory(self) -> int:
        """A first guess at the trips between independent states: to turn a spin, and to stop it."""
        turning = self.friction / (self.step * max(self.temperature, self.field / 4))
        return math.ceil(2 * (turning + 1 / self.friction))

    @property
    def settling(self) -> int:
        """The trips in which the equalizer comes within 1%."""
        return math.ceil(5 * _EQUALIZING / self.friction)

    def schedule(
        self, lambda_max: float, power: float, burn_in: int, patience: int = 0
    ) -> list[dict[str, Any]]:
        """For light that rests at S² = `power`. It cools, and then holds T for `burn_in` trips.

        Where the spins may order on the way, and keep defects, it takes `patience` trips to cool.
        """
        common = {"coupling": self.step * lambda_max, "gain": self.gain}
        transition, rate = 2 * self.field / self.dim, self.friction / (_EQUALIZING * POWER_PER_GAIN)
        rise = max(burn_in, patience) if self.temperature < _ORDERING * transition else 0
        cooling = {
            "trips": max(_FASTEST_RISE, min(rise, round(_SLOWEST_RISE * self.gain))),
            "gain": (0, self.gain),
        }
        holding = {"trips": burn_in, "equalizer": "integral", "rate": rate}
        return [
            common | self._heat(max(self.temperature, _FROZEN * transition), power) | cooling,
            common | self._heat(self.temperature, power) | holding,
        ]

    def _heat(self, temperature: float, power: float) -> dict[str, float]:
        """The noise to add to the bench's own, as the core holds it, and the momentum that then gives T."""
        per_friction, lag = temperature * self.step * power, _lag(self.bench)
        own = _own_variance(self.bench, power, self.dim)
        noise = math.sqrt(max(0.0, (self.friction + lag) * per_friction - own))
        if step := self.bench.noise_step:
            noise = round(noise / step) * step
        return {"noise": noise, "momentum": 1 + lag - (noise**2 + own) / per_friction}


def _gain(bench: BenchTerms) -> float:
    """Late feedback bears a stiffness of about π/(2·delay + 1). It must also make up what the ring loses."""
    held = _HELD * bench.reach / (abs(1 - bench.growth) or 1e-9)
    return min(_GAIN / (2 * bench.delay + 1), held**2 / POWER_PER_GAIN)


def _lag(bench: BenchTerms) -> float:
    """The friction that late feedback adds: it makes up 1 − growth of the light, from an older reading."""
    return bench.delay * (1 - bench.growth)


def _own_variance(bench: BenchTerms, power: float, dim: int) -> float:
    """Of what the bench adds across a spin. The feedback passes on 1 − growth of a reading's noise."""
    jitter = bench.jitter**2 * power / (dim + 2)  # it scales each component, and so turns the spin a little
    return bench.light_noise**2 + ((1 - bench.growth) * bench.reading_noise) ** 2 + jitter


@dataclass(frozen=True)
class _Errors:
    """What makes the states of a problem on a bench too hot, and what limits the step.

    heating, shaking, of_hubs: a step c is too hot by the share c·(heating·T + shaking + of_hubs).
    floor: c·T, if the bench's own noise is all that there is.
    blur: the temperature that tilts a spin as much as the part of a reading's noise that does not add up.
    strongest: `Magnet.strongest`.
    """

    heating: float
    shaking: float
    of_hubs: float
    floor: float
    blur: float
    strongest: float

    def slope(self, temperature: float) -> float:
        return self.heating * temperature + self.shaking


def _errors(magnet: Magnet, field: float, bench: BenchTerms) -> _Errors:
    gain = _gain(bench)
    power = POWER_PER_GAIN * gain
    # Noise turns a spin by a finite angle and shakes its amplitude, and so does its field. The factors are
    # measured on rings and on a star. A pinned spin still tilts a little.
    return _Errors(
        heating=1.2 + 0.15 / gain + magnet.needs_pin * (magnet.dim - 1) * _GAIN / gain,
        shaking=0.3 * field / gain,
        of_hubs=0.14 * magnet.hubs / gain,
        floor=_own_variance(bench, power, magnet.dim) / ((1 + _lag(bench)) * power),
        blur=2 * field * bench.growth * bench.reading_noise**2 / power,
        strongest=magnet.strongest,
    )


def _own_step(errors: _Errors, temperature: float, bias: float) -> float:
    """The step that has this `bias`, or a larger one if the bench's own noise needs that."""
    if errors.floor >= _MOST_BIAS / errors.heating:
        raise InputError("the bench is too noisy to sample at any temperature: it needs more light")
    most_pull = _MOST_PULL / errors.strongest if errors.strongest else math.inf
    largest = (_MOST_BIAS - errors.heating * errors.floor) / (errors.shaking or 1.0)
    _check_warm_enough(errors, temperature, min(largest, 2 * most_pull))
    return max(min(bias / errors.slope(temperature), most_pull), errors.floor / temperature)


def _check_step(errors: _Errors, temperature: float, step: float) -> None:
    if step * (stiffest := max(errors.slope(temperature), errors.strongest)) > 1:
        raise InputError(
            f"step is {step:g}, and at T = {temperature:g} the light of this problem follows no step above "
            f"{1 / stiffest:.2g}"
        )
    _check_warm_enough(errors, temperature, step)


def _check_warm_enough(errors: _Errors, temperature: float, largest_step: float) -> None:
    coldest = errors.floor / largest_step
    if temperature < (lowest := max(coldest, errors.blur / _MOST_BIAS)):
        remedy = "more light or less noise" + ", or a larger --step" * (lowest == coldest)
        raise InputError(
            f"T = {temperature:g} is colder than the bench's own noise allows, which is {lowest:.3g} for "
            f"this problem: it would take {remedy}"
        )


def _friction(bench: BenchTerms, floor: float, field: float, temperature: float, step: float) -> float:
    """That which mixes soonest, or the least that the core's rounding and the bench allow."""
    if bench.delay:
        return 1.0
    power = POWER_PER_GAIN * _gain(bench)
    least_heat = max((_LEAST_NOISE * bench.noise_step) ** 2 / power, _OVER_THE_BENCH**2 * floor)
    least = max(
        least_heat / (step * temperature),
        _LEAST_FRICTION * bench.noise_step,
        0 if bench.is_ideal else _BENCH_FRICTION,
    )
    return min(max(_DAMPING * math.sqrt(step * (temperature + field / 2)), least), 1.0)


def dynamics_for(
    magnet: Magnet, lambda_max: float, bench: BenchTerms, temperature: float, step: float | None
) -> Dynamics:
    """With the user's `step`, or else one of its own. Refuses what the bench cannot reach."""
    field = magnet.typical_field(lambda_max)
    errors = _errors(magnet, field, bench)
    if step is None:
        step = _own_step(errors, temperature, _IDEAL_BIAS if bench.is_ideal else _BENCH_BIAS)
    else:
        _check_step(errors, temperature, step)
    bias = step * (errors.slope(temperature) + errors.of_hubs) + errors.blur / temperature
    friction = _friction(bench, errors.floor, field, temperature, step)
    chosen = Dynamics(temperature, step, bias, friction, field, magnet.dim, bench)
    if chosen.memory > _LONGEST_MEMORY:
        raise InputError(
            f"at T = {temperature:g} a step of {step:.2g} is too slow: two states would be "
            f"{chosen.memory:.2g} trips apart. Give a larger --step"
        )
    return chosen
