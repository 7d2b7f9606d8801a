"""What the feedback is made of: its build options, equalizers and coefficients, each defined once.

Registers, the schedule's rows, quantisation, settings, the compiled engine's arguments, the exported vectors
and the generated docs all follow from these tables. The arithmetic does not: floating point, golden and
gateware each state it on their own. docs/developing.md has the steps for a new entry.

Add to the end of a table. An entry's position is its bit, its code or its address on the bus.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol, TypeVar


class Unit(Enum):
    """What a coefficient is in the feedback law. `cosim.setup.quantize.Units` has each one's factor."""

    PLAIN = auto()  # the same number in the core
    GAIN = auto()  # from a reading to the drive
    POWER = auto()  # an S²
    PER_POWER = auto()  # multiplies an S² to give a plain number
    GAIN_PER_POWER = auto()  # multiplies an S² to give a gain
    COUPLING = auto()  # multiplies J·v, so it also carries J's scale
    RATE = auto()  # the `rate_unit` of the phase's equalizer
    AMPLITUDE = auto()  # a reading
    DRIVE = auto()  # a term of the drive as it stands


# The factor from each unit to the core's, as the docs, the C header and the SystemRDL state it.
_GAIN = "adc_range/(√b·dac_range)"
FACTORS = {
    Unit.PLAIN: "",
    Unit.GAIN: _GAIN,
    Unit.POWER: "1/adc_range²",
    Unit.PER_POWER: "adc_range²",
    Unit.GAIN_PER_POWER: "adc_range³/(√b·dac_range)",
    Unit.COUPLING: f"scale·size·boost·{_GAIN}",
    Unit.AMPLITUDE: "1/adc_range",
    Unit.DRIVE: "1/(√b·dac_range)",
}


@dataclass(frozen=True)
class Feature:
    """A block that a build may leave out.

    luts, ffs, dsps: its logic with 18-bit words, without memories; fitted to synthesis for ECP5.
    without: the setting, in TOML, under which a run does not need it, if there is one.
    on_request: a build has it only if it is asked for, or if its problem needs it.
    """

    name: str
    luts: int
    ffs: int
    dsps: int
    without: str = ""
    on_request: bool = False


@dataclass(frozen=True)
class Equalizer:
    """A way of evening out the amplitudes. Each is also a Feature of the same name.

    state: its array in the `State` of either model. format, unit: of that array. symbol, title: for people.
    start: each spin's value when the equalizer is switched on. None: it is loaded, and lies on the links.
    lowest, highest: the constants that bound it. Without `lowest` the bound is ± `highest`, and without
        either it is the format's.
    """

    name: str
    state: str
    format: str
    unit: Unit
    rate_unit: Unit
    symbol: str
    title: str
    start: int | None = None
    lowest: str = ""
    highest: str = ""


@dataclass(frozen=True)
class Coefficient:
    """A number that the core is loaded with: one of a whole run (CONSTANTS) or of a phase (SCHEDULED).

    format: a member of `Formats`. feature: the build option that gives it an effect.
    example: for the exported self-test, in the core's units. A pair makes it a ramp, from first to last trip.
    setting: the parameter of a run that sets it, where that has another name.
    address: of a constant's register. Those of a schedule row follow from their order.
    quantity: what it is in the feedback law, where that is not simply the value of its name.
    """

    name: str
    doc: str
    format: str
    unit: Unit
    example: float | tuple[float, float]
    feature: str = ""
    signed: bool = True
    setting: str = ""
    address: int = 0
    quantity: str = ""

    @property
    def scaling(self) -> tuple[tuple[str, str], ...]:
        """Its value in the core, as (equalizer, formula). No equalizer stands for all the others."""
        factors = {"": FACTORS.get(self.unit, "")}
        if self.unit is Unit.RATE:
            factors = {name: FACTORS[equalizer.rate_unit] for name, equalizer in EQUALIZER_TABLE.items()}
        elif self.unit is Unit.COUPLING:  # a sign counts as half a sample
            factors["signs"] = f"scale·boost/({2 ** (FORCE_SHIFT - 1)}·√b·dac_range)"
        quantity = self.quantity or self.name
        return tuple(
            (case, f"{quantity}·{factor}".replace("·1/", "/") if factor else quantity)
            for case, factor in factors.items()
        )

    @property
    def is_ramp(self) -> bool:
        return isinstance(self.example, tuple)

    @property
    def is_optional_term(self) -> bool:
        """It has a feature to itself, which a run needs only where the coefficient is not zero."""
        return bool(self.feature) and self.feature not in EQUALIZER_TABLE


class _Named(Protocol):
    @property
    def name(self) -> str: ...


_Entry = TypeVar("_Entry", bound=_Named)


def by_name(*entries: _Entry) -> dict[str, _Entry]:
    return {entry.name: entry for entry in entries}


# fmt: off
FEATURE_TABLE = by_name(
    Feature("chain", 1400, 1950, 9, without='preset = "auto"'),
    Feature("integral", 60, 50, 0),
    Feature("chaotic", 200, 330, 2, without='equalizer = "integral"'),
    Feature("row_gains", 100, 200, 1, without="row_gains = false"),
    Feature("metric", 100, 150, 0),
    Feature("momentum", 130, 160, 1, without="momentum = 0"),
    Feature("monitor", 250, 300, 0, without="monitor = false"),
    Feature("baseline", 750, 900, 2, without="correct_detector = false"),
    Feature("crosstalk", 450, 700, 7, without="correct_detector = false"),
    Feature("average", 200, 220, 0, without="average = 0"),
    Feature("signs", 500, 650, 1, without='course = "chaos"'),
    Feature("blocks", 45, 35, 0, on_request=True),
    Feature("slot_trims", 50, 50, 0, on_request=True),
    Feature("noise", 150, 100, 0, on_request=True),
)

# The filter against crosstalk, by the names of its constants. Crosstalk of a fifth, early and late, needs so
# many taps to leave under 0.3%, which costs a δE of about 1e-6.
EARLY_TAPS = ("early_1", "early_2", "early_3")
LATE_TAPS = ("late_1", "late_2", "late_3", "late_4")
CORRECTIONS = "baseline or crosstalk"  # as the `feature` of what either one needs
DITHERS = "signs or noise"  # the same for the random numbers and their multiplier, which these two share

EQUALIZER_TABLE = by_name(
    Equalizer("chain", "y", "y", Unit.PLAIN, Unit.PER_POWER, "Y", "Y₁² − Y₂² of each link"),
    Equalizer("integral", "trim", "state", Unit.GAIN, Unit.GAIN_PER_POWER, "u", "trim u",
              start=0, highest="trim_limit"),
    Equalizer("chaotic", "gain", "state", Unit.PLAIN, Unit.PER_POWER, "e", "coupling gain e",
              start=1, lowest="gain_min", highest="gain_max"),
    Equalizer("signs", "fatigue", "state", Unit.DRIVE, Unit.PLAIN, "z", "fatigue z", start=0),
)

CONSTANTS = by_name(
    Coefficient("saturation", "Multiplies S².", "coefficient", Unit.GAIN_PER_POWER, 0.6, address=0x48,
                quantity="b²·β"),
    Coefficient("bypass", "Passes the chain's gain on to the light in the fibre.", "coefficient",
                Unit.GAIN, 0.9, "chain", setting="adc_range / dac_range", address=0x4C, quantity="(1 − b)"),
    Coefficient("chain_strength", "Multiplies Y₁² − Y₂² (δ_eq).", "coefficient", Unit.PLAIN, 0.2, "chain",
                setting="equalizer_rate", address=0x50),
    Coefficient("trim_limit", "u stays within ± this.", "state", Unit.GAIN, 0.5, "integral", signed=False,
                address=0x54),
    Coefficient("gain_min", "Least e.", "state", Unit.PLAIN, 0.1, "chaotic", signed=False, address=0x58),
    Coefficient("gain_max", "Greatest e.", "state", Unit.PLAIN, 2.0, "chaotic", signed=False, address=0x5C),
    Coefficient("fine_offset", "Taken from each filtered sample: the ADC's offset, finer than a code.",
                "amplitude", Unit.AMPLITUDE, 0.001, "baseline", address=0xA0),
    Coefficient("droop", "The baseline gains this share of each sample: 1 − exp(−2π·corner/pulse rate).",
                "share", Unit.PLAIN, 0.006, "baseline", address=0xA4),
    Coefficient("dark_gain", "Once a trip the baseline loses this share of the sum of the dark slots.",
                "share", Unit.PLAIN, 0.05, "baseline", address=0xA8),
    *(Coefficient(name, f"Adds this share of the sample {k + 1} later.", "factor", Unit.PLAIN,
                  (-0.1) ** (k + 1), "crosstalk", address=0xB0 + 4 * k) for k, name in enumerate(EARLY_TAPS)),
    *(Coefficient(name, f"Adds this share of the sample {k + 1} before.", "factor", Unit.PLAIN,
                  (-0.2) ** (k + 1), "crosstalk", address=0xC0 + 4 * k) for k, name in enumerate(LATE_TAPS)),
    Coefficient("force_limit", "The force of `signs` stays within ± this.", "coefficient", Unit.DRIVE, 0.2,
                "signs", signed=False, address=0xD4),
)

# A new entry needs a new feature, so that the builds of earlier releases keep their rows.
SCHEDULED = by_name(
    Coefficient("rate", "Multiplies the equalizer's error (δ_eq, k, ξ or ε).", "coefficient", Unit.RATE,
                0.4, setting="equalizer_rate"),
    Coefficient("momentum", "Multiplies a pulse's change since the last trip.", "coefficient", Unit.GAIN,
                0.15, "momentum"),
    Coefficient("coupling", "Multiplies the shifted J·v.", "coefficient", Unit.COUPLING, (0.5, 0.7),
                quantity="b·α"),
    Coefficient("extra_coupling", "The same for the annealed components.", "coefficient", Unit.COUPLING,
                (0.6, 0.1), quantity="b·α"),
    Coefficient("bias", "A gain for all pulses; it acts as the pump does.", "coefficient", Unit.GAIN,
                (-0.1, 0.1)),
    Coefficient("target", "The S² that `chaotic` aims at.", "power", Unit.POWER, (0.1, 0.3), "chaotic",
                signed=False),
    Coefficient("fatigue_target", "The z that `signs` aims at, times the spin's sign (κ).", "coefficient",
                Unit.DRIVE, (0.1, 0.3), "signs"),
    Coefficient("dither", "Under `signs`, multiplies a number that is uniform in ±1 (σ).", "coefficient",
                Unit.DRIVE, (0.2, 0.05), "signs"),
    # Its square is a temperature, so it has a finer format than the others.
    Coefficient("noise", "Except under `signs`, multiplies such a number for every pulse.", "amplitude",
                Unit.DRIVE, (0.1, 0.02), "noise"),
)
# fmt: on

FEATURES = tuple(FEATURE_TABLE)
# The bits of register `features`. Three of them tell what its lanes are, and newer features follow those.
_LATER = FEATURES.index("slot_trims")
FEATURE_BITS = (*FEATURES[:_LATER], "sparse", "wide", FEATURES[_LATER], "steps", *FEATURES[_LATER + 1 :])
USUAL_FEATURES = tuple(name for name, feature in FEATURE_TABLE.items() if not feature.on_request)
ISING_FEATURES = ("monitor", "signs")  # which no program with blocks can use
EQUALIZERS = ("none", *EQUALIZER_TABLE)
RAMPS = tuple(name for name, coefficient in SCHEDULED.items() if coefficient.is_ramp)
# Those that hold one number for each spin, which starts anew whenever the equalizer changes.
SPIN_EQUALIZERS = by_name(*(each for each in EQUALIZER_TABLE.values() if each.start is not None))

# The baseline is taken from the dark slots between these two margins. The first few may hold crosstalk. The
# last few pass while the gateware finds the next trip's baseline.
DARK_HEAD, DARK_TAIL = 4, 10
FEWEST_DARK_SLOTS = DARK_HEAD + 4 + DARK_TAIL  # half the mean of four is a gain that format `share` holds
DARK_BITS, AVERAGE_BITS = 16, 16  # of the registers `dark_slots` and `average`: a sum then fits a bus word

# A pulse's random number is a mix of a 32-bit count of spins, in two halves. Each round adds, rotates by
# these two amounts, and xors, as the cipher Speck32 does. The seed is xored in after the first round, and the
# pulse's component into both halves between any two. With these amounts, counts, seeds or components that
# differ in one bit give numbers with no correlation that we could measure.
DITHER_BITS, DITHER_ROUNDS, DITHER_ROTATIONS = 16, 6, (4, 3)
# `noise` takes that number's top bits, and sets the last of them, so that their mean is 0. So many of them
# have the fraction of the narrowest `coefficient`, and the product then joins the word unrounded.
NOISE_BITS = 13
# Under `signs` the coupled term counts 2 to this power times. A field at its rail then outweighs any z.
FORCE_SHIFT = 3


def dark_window(dark_slots: int) -> range:
    """The dark slots that the baseline is taken from, counted from the one after the last pulse."""
    return range(DARK_HEAD, dark_slots - DARK_TAIL)
