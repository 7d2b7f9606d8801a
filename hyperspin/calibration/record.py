"""What `calibrate` found, and CAL.toml."""

from __future__ import annotations

import math
from dataclasses import MISSING, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

import hyperspin
from fpga.boards.registers import DELAY_BITS, GAIN_BITS, GAIN_FRACTION, STRIDE_BITS
from fpga.boards.timing import predistortion_cycles
from fpga.files import replacing
from fpga.sizes import RANGES
from fpga.spare_slots import DAC_DROOP
from hyperspin.calibration.probe import Detector
from hyperspin.calibration.slots import PumpedRing
from hyperspin.errors import InputError
from hyperspin.rules import Rule
from hyperspin.settings import RULES
from hyperspin.toml_files import read_toml
from optics_model.couplings import Floats

FORMAT = 2  # a new key that an earlier reader can pass over does not change it
_OF_FORMAT_2 = ("own_marker", "has_ring", "predistorted")  # a file without these is written in format 1
_CYCLES = 2**DELAY_BITS - 1  # the longest delay that a register holds
_CODES = 2**17  # more than any converter has
USUAL_FEEDBACK = 1.2  # with which the core's words span the readings, as on the presets' own bench
_DARK_LEFT = 1e-4  # of a ping's light, when the next one is fired
MOST_DARK_TRIPS = 100  # between two pings: enough for that in a ring that loses 0.8 dB
KEPT = (1e-3, 0.999)  # a fit beyond these losses, 60 dB and 0.01 dB, is noise
_VAGUE_DB = 1.5  # an error from which a loss or a gain is no guide to setting the pump
_DB = 20 / math.log(10)  # for each share by which a field changes
# For these, zero is a result like any other, if its error is below this: a size that would matter.
_NEGLIGIBLE = {"depletion": 0.1, "droop": 0.01, "crosstalk": 0.05}
_NEGLIGIBLE_OFFSET = 0.01  # the same, of a converter's range
_OF_A_RING = ("passive_gain", "ring_gain", "loss_db", "gain_db", "depletion", "field_noise", "dac_offset")
MOST_DROOP = 0.99  # at 1 a reading would hold nothing of the slots before it


def _key(kind: type, doc: str, low: float, high: float, strict: bool = False) -> Any:
    return field(metadata={"rule": Rule(kind, doc, low, high, strict)})


def _optional(
    kind: type, doc: str, low: float = -math.inf, high: float = math.inf, default: Any = None
) -> Any:
    """A key that a file may lack, and that is left out of one while it has its default."""
    return field(default=default, metadata={"rule": Rule(kind, doc, low, high, longest=_CYCLES)})


@dataclass(frozen=True)
class Calibration:
    """A bench as its board sees it. Light is in units of the ADC's full scale, and words of the DAC's."""

    # fmt: off
    adc_bits: int = _key(int, "of the build that measured it", *RANGES["adc_bits"])
    dac_bits: int = _key(int, "the same", *RANGES["dac_bits"])
    coding: int = _key(int, "the register of that name", 0, 3)
    stride: int = _key(int, "clock cycles in a time slot", 1, 2**STRIDE_BITS - 1)
    period: int = _key(int, "clock cycles in a round trip", 2, _CYCLES)
    sample_delay: int = _key(int, "cycles from the marker to the first sample", 0, _CYCLES)
    output_delay: int = _key(int, "cycles from the first sample to the first word", 0, _CYCLES)
    feedback_delay: int = _key(int, "trips by which the feedback is late", 0, RULES["feedback_delay"].high)
    adc_offset: float = _key(float, "the reading in the dark, in codes", -_CODES, _CODES)
    dac_offset: float = _key(float, "the output that gives no light, in codes", -_CODES, _CODES)
    passive_gain: float = _key(float, "of the field in one trip, without the pump", 0, 1, True)
    ring_gain: float = _key(float, "the same with the pump", 0, 1e3, True)
    depletion: float = _key(float, "the share of that which is lost for light at full scale", 0, 1)
    feedback_gain: float = _key(float, "the light that a word leaves, over that word", -1e6, 1e6)
    gain_spread: float = _key(float, "by how much of itself that wanders, rms", 0, 1e6)
    modulator_limit: float = _key(float, "the modulator gives limit·sin(word/limit); 0 is linear", 0, 1e3)
    droop: float = _key(float, "the share of a reading that AC coupling takes from later ones", 0, MOST_DROOP)
    crosstalk: tuple[float, ...] = _key(list, "[early, late, later, …]", -1, 1, True)
    reading_noise: float = _key(float, "rms, in one reading", 0, 10)
    field_noise: float = _key(float, "rms, added to the light in one trip", 0, 10)
    pulse_rate: float = _key(float, "in hertz, as it was given; 0 is unknown", 0, 1e12)
    # fmt: on
    uncertainty: dict[str, Any] = field(default_factory=dict)  # standard errors, by the same names
    # fmt: off
    fits_echoes: bool = _optional(bool, "false: no steady ring gives these echoes", default=True)
    medium_gain: float | None = _optional(float, "of the field, where phases keep it from ring_gain", 1, 1e3)
    cavity_phase: float | None = _optional(float, "the ring's detuning, in radians of either sign", 0, 4)
    larger_phase: float | None = _optional(float, "of the feedback and the oscillator, from 0 or π", 0, 2)
    smaller_phase: float | None = _optional(float, "the other of those two", 0, 2)
    phases_are_bounds: bool = _optional(bool, "they are at least and at most that", default=False)
    noise_seen: float | None = _optional(float, "the share of the amplified vacuum that is detected", 0, 1e30)
    own_marker: bool = _optional(bool, "the design makes the marker, with this period", default=False)
    has_ring: bool = _optional(bool, "false: no light comes round, and both gains stand for 0", default=True)
    dac_crosstalk: tuple[float, ...] = _optional(list, "as crosstalk, before the ring", -1, 1, ())
    dac_droop: float = _optional(float, "as droop, before the ring", 0, MOST_DROOP, 0.0)
    predistorted: bool = _optional(bool, "the board undoes those; crosstalk is what is left", default=False)
    slot_gains: tuple[float, ...] = _optional(list, "each slot's ring_gain, over their mean", 0, 2, ())
    slot_feedbacks: tuple[float, ...] = _optional(list, "the same of feedback_gain", 0.1, 10, ())
    slot_mean_gain: float = _optional(float, "ring_gain without the detour; 0 is the same", 0, 1e3, 0.0)
    slot_detour: float = _optional(float, "light that the other quadrature returns a trip later", -1, 1, 0.0)
    pilots_pumped: bool = _optional(bool, "each on every other trip", default=False)
    pilot_word: float = _optional(float, "that the pilots carry, before the DAC's gain", 0, 1, 0.0)
    pilot_light: float = _optional(float, "their mean light, which the board holds", 0, 1, 0.0)
    pilot_tolerance: float = _optional(float, "the share of that from which a shot is flagged", 0, 1, 0.0)
    pilot_contrast: float = _optional(float, "the share of it that the pump adds", -1, 1, 0.0)
    pilot_offset_gain: float = _optional(float, "their imbalance for one code of offset", -1e6, 1e6, 0.0)
    # fmt: on

    @property
    def slots(self) -> int:
        return self.period // self.stride

    @property
    def adc_delay(self) -> int:
        """In slots."""
        return self.sample_delay // self.stride

    @property
    def dac_delay(self) -> int:
        filtering = predistortion_cycles(self.stride) * self.predistorted
        return (self.period - self.output_delay - filtering - self.sample_delay) // self.stride

    @property
    def loss_db(self) -> float:
        return -20 * math.log10(self.passive_gain)

    @property
    def gain_db(self) -> float:
        return 20 * math.log10(self.medium_gain or self.ring_gain / self.passive_gain)

    def error(self, name: str) -> float:
        """The standard error of a key, of `loss_db` or of `gain_db`; of a list, the largest. 0 if unknown."""
        if name == "loss_db":
            return _DB * self.error("passive_gain") / self.passive_gain
        if name == "gain_db" and self.medium_gain:
            return _DB * self.error("medium_gain") / self.medium_gain
        if name == "gain_db":
            return math.hypot(self.error("loss_db"), _DB * self.error("ring_gain") / self.ring_gain)
        error = self.uncertainty.get(name, 0.0)
        return float(max(error, default=0.0) if isinstance(error, tuple | list) else error)

    def is_measured(self, name: str) -> bool:
        """False where a key, `loss_db` or `gain_db` holds no more than a guess, which must not be shown."""
        value, error = getattr(self, name), self.error(name)
        if (name in _OF_A_RING and not self.has_ring) or (name == "dac_offset" and self.dac_droop):
            return False
        if name == "passive_gain":
            return self.is_measured("loss_db")
        if name in ("loss_db", "gain_db", "medium_gain") and not self.fits_echoes:
            return False
        if name in ("loss_db", "gain_db"):
            is_clipped = not KEPT[0] < self.passive_gain < KEPT[1]
            return not is_clipped and error < min(abs(value), _VAGUE_DB)
        if name == "modulator_limit":  # echoes that wander make a curve of any shape
            return self.fits_echoes
        if name in ("adc_offset", "dac_offset"):
            codes = 2 ** (getattr(self, f"{name[:3]}_bits") - 1)
            return bool(abs(value) < codes and error < max(abs(value), _NEGLIGIBLE_OFFSET * codes))
        if value is None or name not in self.uncertainty:
            return value is not None
        size = max(map(abs, value), default=0.0) if isinstance(value, tuple) else abs(value)
        return error < max(size, _NEGLIGIBLE.get(name, 0.0))

    @property
    def fine_offset(self) -> float:
        """The part of `adc_offset`, in codes, that its register cannot hold."""
        return self.adc_offset - round(self.adc_offset)

    @property
    def corner(self) -> float:
        """Of the AC coupling, over the pulse rate."""
        return corner_of(self.droop)

    @property
    def detector(self) -> Detector:
        return Detector(self.crosstalk, self.droop)

    @property
    def most_field_noise(self) -> float:
        """`field_noise` is what a scatter has beyond the readings' noise, so half of that can hide it."""
        return math.hypot(self.field_noise, self.reading_noise / 2)

    @property
    def reach(self) -> float:
        """The most light that one word can leave."""
        return abs(self.feedback_gain) * min(self.modulator_limit or 1.0, 1.0)

    @property
    def dac_gain(self) -> int:
        """The register's code. It turns the sign, and keeps the core's numbers within their formats."""
        size = min(USUAL_FEEDBACK / abs(self.feedback_gain) * 2**GAIN_FRACTION, 2 ** (GAIN_BITS - 1) - 1)
        return int(math.copysign(max(round(size), 1), self.feedback_gain))

    @property
    def dac_factor(self) -> float:
        """`dac_gain` as a plain factor on each word."""
        return float(self.dac_gain / 2**GAIN_FRACTION)

    def registers(self) -> dict[str, int]:
        """For `Driver.write`."""
        names = ("coding", "stride", "sample_delay", "output_delay", "adc_offset", "dac_offset", "dac_gain")
        return {name: round(getattr(self, name)) for name in names} | {"adc_gain": 2**GAIN_FRACTION}

    def slot_trims(self) -> Floats:
        """What each pulse's self gain needs more than the others', so that all come to rest alike."""
        ring = PumpedRing(self.slot_mean_gain or self.ring_gain, self.slot_detour, self.passive_gain)
        lacking = ring.lacking(np.array(self.slot_gains)) / np.array(self.slot_feedbacks)
        return np.asarray((lacking - lacking.mean()) / (self.feedback_gain * self.dac_factor))

    def to_dict(self) -> dict[str, Any]:
        derived = {name: getattr(self, name) for name in ("adc_delay", "dac_delay", "loss_db", "gain_db")}
        derived |= {"highpass": self.corner * self.pulse_rate} if self.pulse_rate else {}
        if self.pulse_rate and self.dac_droop:
            derived["dac_highpass"] = corner_of(self.dac_droop) * self.pulse_rate
        return {name: getattr(self, name) for name in (*self.stated_keys(), "uncertainty")} | derived

    def to_report(self) -> dict[str, Any]:
        """As `to_dict`, with every optional key, and with None for what was not measured."""
        report = vars(self) | self.to_dict()
        unknown = [name for name in (*_RULES, "loss_db", "gain_db") if not self.is_measured(name)]
        return report | dict.fromkeys(unknown + ["highpass"] * ("droop" in unknown and "highpass" in report))

    def stated_keys(self) -> list[str]:
        """Those that its file has."""
        return [name for name in _RULES if name not in _DEFAULTS or getattr(self, name) != _DEFAULTS[name]]


_RULES: dict[str, Rule] = {item.name: item.metadata["rule"] for item in fields(Calibration) if item.metadata}
_DEFAULTS = {item.name: item.default for item in fields(Calibration) if item.default is not MISSING}


def corner_of(droop: float) -> float:
    """Of an AC coupling, over the pulse rate."""
    return -math.log1p(-droop) / (2 * math.pi)


def dark_trips(passive_gain: float, left: float = _DARK_LEFT, most: float = MOST_DARK_TRIPS) -> int:
    """After which that share of the light is `left`."""
    return int(min(math.ceil(math.log(left) / math.log(passive_gain)) + 1, most))


def write_calibration(path: Path, calibration: Calibration) -> None:
    def text(value: Any) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return f"[{', '.join(map(text, value))}]" if isinstance(value, tuple | list) else repr(value)

    lines = [
        "# A bench, measured by 'hyperspin calibrate'. Give it to 'hyperspin solve --calibration'.",
        "# Light is in units of the ADC's full scale, and words in units of the DAC's.",
        f"format = {1 if set(_OF_FORMAT_2).isdisjoint(calibration.stated_keys()) else FORMAT}",
        f'version = "{hyperspin.__version__}"',
        "",
        *(
            f"{name} = {text(getattr(calibration, name))}  # {_RULES[name].doc}"
            for name in calibration.stated_keys()
        ),
        "",
        "[uncertainty]  # standard errors",
        *(f"{name} = {text(error)}" for name, error in calibration.uncertainty.items()),
    ]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")


def read_calibration(path: Path) -> Calibration:
    document = read_toml(path, "calibration")
    try:
        return _calibration(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _calibration(document: dict[str, Any]) -> Calibration:
    if "format" not in document:
        raise InputError("this is not a calibration, which 'hyperspin calibrate -o' writes")
    if (format := Rule(int, "", 1).accept("format", document["format"])) > FORMAT:
        raise InputError(f"it has format {format}, and this version reads up to format {FORMAT}")
    if lacking := [name for name in _RULES if name not in document and name not in _DEFAULTS]:
        raise InputError(f"it lacks {lacking[0]}: calibrate again")
    if not isinstance(errors := document.get("uncertainty", {}), dict):
        raise InputError("uncertainty must be a table")
    found = Calibration(
        **{name: rule.accept(name, document[name]) for name, rule in _RULES.items() if name in document},
        uncertainty={
            name: Rule(rule.kind if rule.kind is list else float, "", 0, 1e30).accept(
                f"uncertainty.{name}", errors[name]
            )
            for name, rule in _RULES.items()
            if name in errors
        },
    )
    if not found.feedback_gain or found.period % found.stride or found.output_delay > found.period:
        raise InputError("its feedback_gain, period, stride and output_delay make no bench: calibrate again")
    if len(found.slot_gains) != len(found.slot_feedbacks):
        raise InputError("slot_gains and slot_feedbacks must have a number for each slot: calibrate again")
    if found.predistorted and found.dac_droop >= DAC_DROOP.limit:
        raise InputError(f"the board undoes a dac_droop below {DAC_DROOP.limit} only: calibrate again")
    return found
