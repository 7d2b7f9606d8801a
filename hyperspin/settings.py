"""Every parameter of a run: the keywords of `solve`, the keys of `--config`, and the flags."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import InitVar, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.backends import BACKEND_TABLE, BACKENDS, SIMULATED_PORT, Backend
from fpga.sizes import LAYOUT, MOST_RECORDED, PULSES_PER_CLOCK, RANGES, ROUNDINGS, SIZES, check_step_bits
from fpga.terms import AVERAGE_BITS, DARK_BITS, EQUALIZERS, SCHEDULED
from hyperspin.errors import InputError
from hyperspin.problems.limits import MAX_DIM, MAX_SPINS
from hyperspin.rules import MAX_TRIPS, PortRule, Rule, check_faults, port_name, suggestion
from hyperspin.schedule import Schedule, ScheduleRule, beside
from hyperspin.toml_files import read_toml, spelled

if TYPE_CHECKING:
    from fpga.host.link import Port

_MOST_SLOTS = 2**DARK_BITS - 1
# The schedules of preset `auto` for Ising spins. All but the first couple signs.
COURSES = (
    "chaos", "dense", "graph", "sparse", "lattice",
    "permutation", "selection", "knapsack", "colouring", "conflict", "integers",
)  # fmt: skip
_MOST_GAIN = 34  # dB: the model of the medium holds up to κL·h = 4
_MOST_SPREAD = 0.25  # a slot lies within 3.5 times the spread, so its factor stays positive
# Pairs that set the same quantity, of which only one may be given.
ALTERNATIVES = {"loss_db": "output_loss", "gain_db": "pump_excess", "neighbours": "lanes"}
# Each preset, and the defaults below that it replaces. `hyperspin.presets.fitted` gives the reasons.
PRESETS: dict[str, dict[str, float]] = {
    "auto": {},
    "paper": {},
    "fitted": {"output_loss": 0.01, "start_y": 1.0},
}
# These shape a preset's schedule.
_OF_PRESETS = (
    "course", "trips", "equalizer", "equalize_from", "equalizer_rate", "top_eigenvalue", "dither",
    *(term.setting or name for name, term in SCHEDULED.items() if term.is_optional_term),
)  # fmt: skip
# These belong to the search of `solve`. Shots have a `target` too.
OF_A_SEARCH = (
    "repeats",
    "time_limit",
    "bound",
    "delta_e",
    "trace_fields",
    "samples",
    "independent",
    "target",
)
# `sample` has its own schedule, and reads the light as it is. Row gains would give each spin its own T.
NOT_OF_SAMPLING = (
    *OF_A_SEARCH, *_OF_PRESETS,
    "preset", "schedule", "anneal_from", "watched", "row_gains", "monitor", "average",
)  # fmt: skip


def _rule(default: Any, *rule: Any, **named: Any) -> Any:
    """The constructor's own default is None, so that it can tell what was given."""
    return field(default=None, metadata={"default": default, "rule": Rule(*rule, **named)})


def _size(name: str) -> Any:
    size = SIZES[name]
    return _rule(size.default, int, size.doc, size.lowest, size.highest)


@dataclass(frozen=True)
class Settings:
    """A request: what the user asked for. Nothing changes it. None leaves a parameter to the preset.

    `given` names the parameters that were passed, even those that have their default value.
    """

    # fmt: off
    dim: int | None = _rule(None, int, "D, components per spin: 2 for couplings, else 1", 1, MAX_DIM)
    backend: str = _rule("golden", str, "what computes the feedback", choices=BACKENDS)
    preset: str = _rule("auto", str, "auto tunes itself; the others are the paper's machine",
                        choices=tuple(PRESETS))
    equalizer: str | None = _rule(None, str, "what evens the amplitudes out", choices=EQUALIZERS)
    equalize_from: int | None = _rule(None, int, "τ_eq, the trip on which the switch closes", 0, MAX_TRIPS)
    anneal_from: int | None = _rule(None, int, "D′, components at the start; D for no annealing", 1, MAX_DIM)
    pump_excess: float | None = _rule(None, float, "δh, the pump's share above threshold", -1, 100, True)
    trips: int | None = _rule(None, int, "round trips in each repeat", 1, MAX_TRIPS)
    repeats: int | None = _rule(None, int, "independent starts; the best is reported", 1, 10**7)
    time_limit: float | None = _rule(None, float, "seconds, with planning; in place of counts", 0, 1e8, True)
    seed: int | None = _rule(None, int, "drawn and reported if absent", 0)
    bound: bool = _rule(False, bool, "also compute the certificate")
    port: str | Port | None = field(default=None, metadata={
        "rule": PortRule(str, "the serial port of backend `board`, `sim` or `sim:BENCH.toml`")})
    check_all: bool = _rule(False, bool, "hold every trip of a real board to its twin, as verify does")
    threads: int | None = _rule(None, int, "cores to use (all); results do not depend on it", 1, 4096)
    engine: str = _rule("compiled", str, "`plain` is NumPy, the specification", choices=("compiled", "plain"))
    samples: int | None = _rule(None, int, "of the trace, over the schedule: 200 if drawn or saved, else 0",
                                0, 10**6)

    adc_bits: int = _size("adc_bits")
    dac_bits: int = _size("dac_bits")
    lanes: int | None = _rule(None, int, "columns of J per clock: N", 1, MAX_SPINS)
    weight_bits: int | None = _rule(None, int, "the fewest that are exact, else 16 or 24",
                                    *RANGES["weight_bits"])
    word_bits: int = _size("word_bits")
    equalizer_bits: int = _size("equalizer_bits")
    rounding: str = _rule(ROUNDINGS[0], str, "of the updates of Y, u and e", choices=ROUNDINGS)
    max_spins: int | None = _rule(None, int, "largest N of the build: that of the problem", 1, MAX_SPINS)
    max_dim: int | None = _rule(None, int, "largest D of the build: that of the run", 1, MAX_DIM)
    adc_range: float | None = _rule(None, float, "the ADC's full scale, in units of B", 1e-6, 1e6)
    dac_range: float | None = _rule(None, float, "the DAC's full scale, in units of X", 1e-6, 1e6)

    interaction: float = _rule(0.01, float, "κL of the χ² medium", 1e-6, 10)
    tap_ratio: float = _rule(0.1, float, "b, the power that a coupler takes out", 1e-4, 1, True)
    output_loss: float = _rule(0.1, float, "d, the field that the output coupler takes out", 0, 0.99)
    saturation: float = _rule(10.0, float, "β, the strength of W", 1e-6, 1e9)
    top_eigenvalue: float | None = _rule(None, float, "λ_max, to which J is scaled", 1e-6, 1e4)
    equalizer_rate: float | None = _rule(None, float, "δ_eq, k, ξ or ε, whichever the equalizer has", 0, 100)
    momentum: float | None = _rule(None, float, "γ, times a pulse's change since the last trip", 0, 1)
    row_gains: bool | None = _rule(None, bool, "divide each row's coupling by its norm")
    watched: int | None = _rule(None, int, "components that the equalizer sees: all", 1, MAX_DIM)
    metric: tuple[tuple[float, ...], ...] | None = _rule(None, tuple, "G, D rows of D: the identity")
    start_field: float = _rule(0.01, float, "A starts uniform within ± this", 1e-12, 1e3)
    start_y: float = _rule(0.5, float, "Y starts uniform within ± this", 0, 4, True)

    detector_noise: float = _rule(0.0, float, "standard deviation of a reading, in units of B", 0, 1e3)
    vacuum_noise: float = _rule(0.0, float, "standard deviation added to A on each trip", 0, 1e3)
    adc_offset: float = _rule(0.0, float, "added to a reading, in units of B", -1e3, 1e3)
    adc_gain_error: float = _rule(0.0, float, "the ADC's relative error of gain", -10, 10)
    dac_offset: float = _rule(0.0, float, "added to the drive, in units of X", -1e3, 1e3)
    dac_gain_error: float = _rule(0.0, float, "the DAC's relative error of gain", -10, 10)
    modulator_limit: float = _rule(0.0, float, "the modulator gives limit·sin(X/limit); 0 is linear", 0, 1e6)
    pump_drift: float = _rule(0.0, float, "the pump's relative swing, a slow sine", 0, 0.9)
    pump_drift_period: float = _rule(10_000.0, float, "of pump, feedback and offset drift, in trips", 2, 1e15)
    pump_jitter: float = _rule(0.0, float, "the pump's relative spread from pulse to pulse", 0, 0.25)
    feedback_delay: int = _rule(0, int, "whole trips by which the feedback is late", 0, 64)

    pulse_rate: float = _rule(0.0, float, "of the time slots; 0 is unknown", 0, 1e12, in_hertz=True)
    wavelength: float = _rule(1550.0, float, "of the signal, in nm; it gives the light's power", 100, 20_000)
    loss_db: float | None = _rule(None, float, "of a round trip, couplers included; replaces output_loss",
                                  0, 100)
    gain_db: float | None = _rule(None, float, "of the medium, for weak light; replaces pump_excess",
                                  0, _MOST_GAIN)
    photons: float = _rule(0.0, float, "in a pulse at the ADC's full scale; 0 is no shot noise", 0, 1e30)
    detector_efficiency: float = _rule(1.0, float, "η, the share of photons that it counts", 1e-6, 1)
    highpass: float = _rule(0.0, float, "corner of the detector's AC coupling", 0, 1e12, in_hertz=True)
    crosstalk: tuple[float, ...] = _rule((), list, "a pulse's shares in other slots: early, late, …",
                                         -1, 1, True)
    dark_slots: int | None = _rule(None, int, "after a trip's pulses: latency and delays, and at least 32",
                                   0, _MOST_SLOTS)
    cavity_phase: float = _rule(0.0, float, "the ring's error on each trip, in radians", -100, 100)
    lo_phase: float = _rule(0.0, float, "the local oscillator's, in radians", -100, 100)
    injection_phase: float = _rule(0.0, float, "the feedback's, in radians", -100, 100)
    phase_drift: float = _rule(0.0, float, "radians rms by which each of the three wanders", 0, 10)
    adc_delay: int = _rule(0, int, "slots of cable and ADC; only a bench at the pins has them", 0, 10_000)
    dac_delay: int = _rule(0, int, "slots of cable and DAC; only a bench at the pins has them", 0, 10_000)

    average: int | None = _rule(None, int, "trips that a vector answer is averaged over; 0 reads the light",
                                0, 2**AVERAGE_BITS - 1)
    correct_detector: bool | None = _rule(None, bool, "undo highpass and crosstalk; preset auto does")
    monitor: bool = _rule(True, bool, "answer with the best Ising state seen, where the preset keeps one")
    calibration: str | None = _rule(None, str, "from `hyperspin calibrate`; modelled if there is no board")
    delta_e: bool | None = _rule(None, bool, "report δE for D > 1; it is done anyway where it is quick")
    trace_fields: bool = _rule(False, bool, "the trace holds each pulse's field too")
    course: str | None = _rule(None, str, "the schedule of preset auto for Ising spins", choices=COURSES)
    target: float | None = _rule(None, float, "stop once the cut, objective or energy is this good")
    dither: float | None = _rule(None, float, "times the course's own σ, under signs", 0, 4)

    neighbours: int | None = _rule(None, int, "sparse rows of J, so many entries a clock; replaces lanes",
                                   1, SIZES["neighbours"].highest)
    entries: int | None = _rule(None, int, "room for sparse rows: what the problem needs",
                                1, SIZES["entries"].highest)
    pulses_per_clock: int | None = _rule(None, int, "samples in and words out on each clock: 1, 2, 4 or 8",
                                         *RANGES["pulses_per_clock"])

    schedule: Schedule | None = field(default=None, metadata={
        "rule": ScheduleRule(str, "your own phases, in place of a preset's")})
    independent: bool = _rule(False, bool, "no repeat starts from a trial's state, so hits can be counted")
    sequencer: bool | None = _rule(None, bool, "a board's chip makes the repeats, if it can; else the host")
    record_depth: int | None = _rule(None, int, "slots in a simulated board's recorder", 0, MOST_RECORDED)

    dac_crosstalk: tuple[float, ...] = _rule((), list, "as crosstalk, between the DAC and the modulator",
                                             -1, 1, True)
    dac_highpass: float = _rule(0.0, float, "corner of the AC coupling after the DAC", 0, 1e12, in_hertz=True)
    slot_gain_spread: float = _rule(0.0, float, "relative rms of the ring's gain from slot to slot",
                                    0, _MOST_SPREAD)
    slot_feedback_spread: float = _rule(0.0, float, "relative rms of the feedback's gain from slot to slot",
                                        0, _MOST_SPREAD)
    bench_seed: int = _rule(0, int, "fixes the pattern of both spreads; on a virtual bench, its seed", 0)
    feedback_drift: float = _rule(0.0, float, "the feedback's relative swing, a slow sine", 0, 0.9)
    offset_drift: float = _rule(0.0, float, "the swing of dac_offset, a slow sine", 0, 1e3)
    lock_loss: int = _rule(0, int, "trips that end each lock_loss_period with the feedback inverted",
                           0, MAX_TRIPS)
    lock_loss_period: int = _rule(0, int, "trips from one loss of the lock to the next", 0, MAX_TRIPS)

    step_bits: int = _size("step_bits")
    # fmt: on

    # `dataclasses.replace` passes every value on, and with this also which of them had been given.
    _given: InitVar[Iterable[str] | None] = None

    def __post_init__(self, given_before: Iterable[str] | None) -> None:
        given = []
        for name, rule in RULES.items():
            if (value := getattr(self, name)) is None:
                value = self.default(name)
            else:
                value = rule.accept(name, value)
                if given_before is None or name in given_before or value != self.default(name):
                    given.append(name)
            object.__setattr__(self, name, value)
        object.__setattr__(self, "_given", tuple(given))
        self._check_together()

    def _check_together(self) -> None:
        if (self.port is None) == self.backend_kind.needs_port:
            raise InputError("backend board and a port go together: --backend board --port NAME (or sim)")
        if self.schedule is not None:
            shaping = [name for name in _OF_PRESETS if getattr(self, name, None) is not None]
            if name := next(iter(shaping + ["preset"] * (self.preset != "auto")), None):
                raise InputError(f"a schedule of your own runs as it is written, so leave out {name}")
        for name, other in ALTERNATIVES.items():
            if getattr(self, name) is not None and getattr(self, other) != self.default(other):
                raise InputError(f"{name} stands in place of {other}: give one of them")
        if self.entries is not None and self.neighbours is None:
            raise InputError("entries is the room for sparse rows: give neighbours too")
        if self.pulses_per_clock not in (None, *PULSES_PER_CLOCK):
            raise InputError(f"pulses_per_clock must be 1, 2, 4 or 8, not {self.pulses_per_clock}")
        check_step_bits(self.step_bits, InputError)
        if self.ring_loss < 0:
            raise InputError(
                f"loss_db is {self.loss_db:g}, and at tap_ratio {self.tap_ratio:g} the two couplers alone "
                f"lose {-20 * math.log10(1 - self.tap_ratio):.3g} dB"
            )
        check_faults(vars(self), (1 - self.ring_loss) * (1 - self.tap_ratio))

    @property
    def given(self) -> frozenset[str]:
        return frozenset(vars(self).get("_given", ()))

    def default(self, name: str) -> Any:
        """What a parameter is if it is not given."""
        if name == "backend" and self.port is not None:
            return "board"
        return PRESETS.get(str(self.preset), {}).get(name, getattr(Settings, name))

    @property
    def request(self) -> Settings:
        """What the user asked for: these, unless they are `hyperspin.presets.resolved.Resolved`."""
        return self

    def is_open(self, name: str) -> bool:
        """Nothing has decided this parameter yet."""
        return name not in self.given

    @property
    def is_tuned(self) -> bool:
        """Preset `auto` chooses the schedule."""
        return self.preset == "auto" and self.schedule is None

    @property
    def ring_loss(self) -> float:
        """d, from `loss_db` or else `output_loss`."""
        if self.loss_db is None:
            return self.output_loss
        return 1 - math.pow(10, -self.loss_db / 20) / (1 - self.tap_ratio)

    @property
    def layout(self) -> dict[str, Any]:
        """Those of LAYOUT that were given, as keywords of `Config`."""
        return {name: value for name in LAYOUT if (value := getattr(self, name)) is not None}

    @property
    def backend_kind(self) -> Backend:
        """What `backend` is, and what it can do."""
        return BACKEND_TABLE[self.backend]

    @property
    def is_on_a_board(self) -> bool:
        """One that was built before the run, so that no setting changes its sizes."""
        return self.port not in (None, SIMULATED_PORT)

    @property
    def builds_core(self) -> bool:
        """A core is built for the run. A board on a port, real or at a virtual bench, brings its own."""
        return self.backend_kind.builds_gateware and not self.is_on_a_board

    def unless_given(self, **changes: Any) -> Settings:
        """Another request, with those of `changes` that this one leaves open."""
        return replace(self, **{name: value for name, value in changes.items() if self.is_open(name)})

    def to_dict(self) -> dict[str, Any]:
        """Each parameter as a file can hold it."""
        plain = {"port": port_name(self.port), "schedule": self.schedule and self.schedule.phases}
        return {name: getattr(self, name) for name in RULES} | plain

    @classmethod
    def gather(cls, keywords: Mapping[str, Any]) -> Settings:
        """As the constructor, but a name that does not exist is an InputError."""
        check_names({name: value for name, value in keywords.items() if name != "_given"})
        return cls(**keywords)


RULES: dict[str, Rule] = {item.name: item.metadata["rule"] for item in fields(Settings)}
for _item in fields(Settings):
    setattr(Settings, _item.name, _item.metadata.get("default"))


def check_names(names: Mapping[str, Any], rules: Mapping[str, Rule] = RULES) -> None:
    for name in names:
        if name not in rules:
            hint = "; a file of phases goes to --schedule" if name == "phase" else suggestion(name, rules)
            raise InputError(f"no parameter is named {name!r}{hint}")


def overridden(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Both sets of parameters. `over` wins, also over what its own rule out."""
    pairs = [*ALTERNATIVES.items(), *((second, first) for first, second in ALTERNATIVES.items())]
    replaced = {other for name, other in pairs if name in over}
    replaced |= {"entries"} if "lanes" in over else set()
    replaced |= {"port"} if over.get("backend", "board") != "board" else set()
    return {name: value for name, value in under.items() if name not in replaced} | dict(over)


def by_name(entries: Iterable[tuple[str, Any]], rules: Mapping[str, Rule] = RULES) -> dict[str, Any]:
    """A file's values, under the names of their parameters."""
    given: dict[str, Any] = {}
    for key, value in entries:
        if (name := spelled(key)) in given:
            raise InputError(f"{name} is given twice")
        given[name] = value
    check_names(given, rules)
    return given


def read_config(path: Path, rules: Mapping[str, Rule] = RULES) -> dict[str, Any]:
    """Parameters may stand under any [heading]."""
    tables = [entry if isinstance(entry, dict) else {key: entry} for key, entry in read_toml(path).items()]
    try:
        given = by_name((entry for table in tables for entry in table.items()), rules)
        if "schedule" in given:
            given["schedule"] = beside(path.parent, given["schedule"])
        return {name: rules[name].accept(name, value) for name, value in given.items()}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
