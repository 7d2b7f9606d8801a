"""BENCH.toml as the virtual bench's optics and build. Only `hyperspin.ports` may use this."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

from cosim.backends import SIMULATED_RECORD_DEPTH
from cosim.board.bench_optics import Bench, least_dac_delay
from fpga.boards.catalog import BOARDS, Board
from fpga.boards.options import FOR_A_BENCH, DesignOptions, serves_a_bench
from fpga.boards.registers import STRIDE_BITS
from fpga.boards.target import check_width
from fpga.boards.timing import predistortion_cycles
from fpga.config import Config
from fpga.host.link import PATIENCE
from fpga.sizes import ARITHMETIC, RANGES
from fpga.terms import FEATURES
from hyperspin.errors import ConfigError, InputError
from hyperspin.presets.assembly import check_buildable
from hyperspin.presets.bench import cavity_of, check_pump, dark_slots_of, pump_of, usual_excess
from hyperspin.presets.parameters import given
from hyperspin.presets.resolved import resolved
from hyperspin.rules import Rule, SecondsRule
from hyperspin.settings import RULES, Settings, read_config
from optics_model.cavity import threshold
from optics_model.converters import Converter

# What a bench at the pins has beyond the parameters of a run.
OWN_RULES = {
    "marker": Rule(bool, "false pulls the marker's cable out"),
    "has_ring": Rule(bool, "false leaves out crystal, pump and fibre loop: the detector sees the modulator"),
    "stride": Rule(int, "clock cycles in a time slot", 1, 2**STRIDE_BITS - 1),
    "features": Rule(str, "the blocks that are built, with commas between them"),
    "phases": Rule(int, "rows of the schedule table", *RANGES["phases"]),
    "board": Rule(str, "as for synth; one with converters of its own is simulated at their pins"),
    "pilots": Rule(bool, "false builds the design without them"),
    "predistortion": Rule(bool, "false builds the design without it"),
    "link_latency": SecondsRule(
        float, "seconds that each reply waits; the line then takes its real time", 0, PATIENCE
    ),
}
# The build takes any problem of up to 32 XY spins under the default preset, and compiles in half a minute.
_SPINS, _DIM, _WEIGHT_BITS, _PHASES = 32, 3, 16, 8
_ADC_RANGE = 4.0  # what preset `auto` asks for with Ising spins
# In codes rms, where the file has no noise at all: light cannot start from an exact zero. The detector's
# alone would be rounded away on its way to the DAC, wherever the feedback is weak.
_ADC_NOISE, _RING_NOISE = 0.5, 0.25
_OF_A_RUN = ("backend", "port", "calibration", "schedule")
_OF_A_RING = (
    "interaction", "output_loss", "loss_db", "gain_db", "pump_excess", "pump_drift", "pump_jitter",
    "cavity_phase", "vacuum_noise",
)  # fmt: skip


def read_bench(path: Path) -> Bench:
    """Parameters of a run are passed over, so that the same file also serves as `--config`."""
    found = read_config(path, RULES | OWN_RULES)
    own = {name: found.pop(name) for name in OWN_RULES if name in found}
    try:
        if not own.get("has_ring", True):
            found = _without_ring(found)
        return _bench(
            Settings.gather({"bench_seed": found.get("seed")} | found | dict.fromkeys(_OF_A_RUN)), **own
        )
    except (InputError, ConfigError) as error:
        raise InputError(f"{path}: {error}") from None


def _without_ring(found: dict[str, Any]) -> dict[str, Any]:
    """With no loss, the detector gets √b of the modulator's field, which is the default ranges' ratio."""
    for name in ("slot_gain_spread", "slot_feedback_spread"):
        if found.get(name):
            raise InputError(f"{name} needs a ring: with has_ring = false, no slot comes round again")
    return found | dict.fromkeys(_OF_A_RING) | {"output_loss": 0.0}


def _build(settings: Settings, features: str | None, stride: int, phases: int, board: Board) -> Config:
    widths: dict[str, Any] = {name: getattr(settings, name) for name in ARITHMETIC}
    if board.own_converters:
        for name, pins in (("adc_bits", board.header.adc), ("dac_bits", board.header.dac)):
            widths[name] = min(widths[name], len(pins))
    config = Config(
        given(settings.max_spins, _SPINS),
        given(settings.max_dim, _DIM),
        given(settings.lanes, 0),
        given(settings.weight_bits, _WEIGHT_BITS),
        phases=phases,
        features=FEATURES if features is None else tuple(features.lower().replace(",", " ").split()),
        neighbours=given(settings.neighbours, 0),
        entries=given(settings.entries, 0),
        pulses_per_clock=given(settings.pulses_per_clock, 1),
        **widths,
    )
    if config.is_wide and (config.pulses_per_clock, stride) != (2, 1):
        raise InputError("the pins of design core take 2 pulses a clock at most, and then with stride = 1")
    check_width(board, "core", config)
    check_buildable(config, "board")
    return config


def _bench(
    settings: Settings,
    marker: bool = True,
    stride: int = 1,
    features: str | None = None,
    board: str = next(iter(BOARDS)),
    phases: int = _PHASES,
    link_latency: float = 0.0,
    has_ring: bool = True,
    **for_a_bench: bool,
) -> Bench:
    if link_latency and not settings.pulse_rate:
        raise InputError("link_latency needs a pulse_rate, such as pulse_rate = '100MHz'")
    if (board := board.lower()) not in BOARDS:
        raise InputError(f"there is no board '{board}': choose from {', '.join(BOARDS)}")
    header, own = BOARDS[board].header, BOARDS[board].own_converters
    config = _build(settings, features, stride, phases, BOARDS[board])
    b, loss = settings.tap_ratio, settings.ring_loss
    adc = Converter(len(header.adc) if own else config.adc_bits, given(settings.adc_range, _ADC_RANGE))
    dac = Converter(
        len(header.dac) if own else config.dac_bits, given(settings.dac_range, adc.full_scale / math.sqrt(b))
    )
    pump, _ = pump_of(settings, threshold(settings.interaction, b, loss), usual_excess((1 - loss) * (1 - b)))
    check_pump(settings, pump)
    if not (settings.photons or settings.detector_noise or settings.vacuum_noise):
        gain = math.exp(settings.interaction * pump)
        noises = {"detector_noise": _ADC_NOISE * adc.lsb, "vacuum_noise": _RING_NOISE * adc.lsb / gain}
        settings = resolved(settings, noises if has_ring else noises | {"vacuum_noise": 0.0})
    cavity, key = cavity_of(settings, pump, adc.full_scale), (settings.seed or 0) % 2**63
    delays = settings.adc_delay, max(settings.dac_delay, least_dac_delay(cavity.faults))
    options = DesignOptions(
        settings.sequencer is not False,
        given(settings.record_depth, SIMULATED_RECORD_DEPTH),
        *(for_a_bench.get(name, serves_a_bench("core", config)) for name in FOR_A_BENCH),
    )
    options.check("core", config)
    # The board's own converters take a cycle each, which is a slot at most. The pre-distortion takes longer.
    filtering = -(-predistortion_cycles(stride) // stride) * (
        cavity.faults.mixes_drives and not config.is_wide
    )
    delayed = resolved(settings, {"adc_delay": delays[0] + own, "dac_delay": delays[1] + own + filtering})
    slots = config.spins * config.dim + dark_slots_of(delayed, config, stride)
    if slots < 2:
        raise InputError("a ring needs two time slots or more, so that its marker can fall")
    latency = link_latency or None
    return Bench(
        cavity, config, adc, dac, slots, *delays, stride, marker, key, own, options, latency, has_ring
    )
