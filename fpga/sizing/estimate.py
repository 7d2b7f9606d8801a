"""A design's resources, with no tool: memories and multipliers are counted, logic is fitted to synthesis."""

from __future__ import annotations

from collections.abc import Iterator

from fpga.boards.catalog import FAMILIES, Resources
from fpga.boards.families.family import Fabric
from fpga.boards.registers import CAPTURED_DARK
from fpga.cavity import TABLE_BITS
from fpga.config import Config
from fpga.gateware import timing
from fpga.registers import row_words
from fpga.terms import AVERAGE_BITS, FEATURE_TABLE

FILL = {name: family.fabric.fill for name, family in FAMILIES.items()}

# LUTs, flip-flops and multipliers of each block with 18-bit words, without its memories; fitted to synthesis.
_LOGIC = {
    "core": (3000, 2500, 6),
    "emulator": (2700, 2000, 6),
    "state": (330, 400, 1),
    "metric row": (130, 135, 1),
    **{name: (feature.luts, feature.ffs, feature.dsps) for name, feature in FEATURE_TABLE.items()},
}


def _rounded_up(count: int) -> int:
    """To a power of two."""
    return 1 << (count - 1).bit_length()


def _memories(design: str, config: Config, rows: int, lean: bool) -> Iterator[tuple[int, int, int]]:
    """How many of each, its width and its depth."""
    f, word, pulses = config.formats, config.word_bits, rows * config.dim
    equalized = config.has_spin_state
    whole, rest = divmod(config.lanes, config.weights_per_word)
    yield whole, config.weights_per_word * config.weight_bits, rows * config.passes
    yield rest > 0, rest * config.weight_bits, rows * config.passes
    yield config.lanes, config.adc_bits, 2 * _rounded_up(config.dim) * _rounded_up(config.passes)
    yield 1, config.adc_bits + word * config.has("chain"), 2 * _rounded_up(pulses)
    yield 1 + (equalized or config.has("chain")), word, 2 * _rounded_up(rows)
    yield 1, config.dac_bits + 1, _rounded_up(timing.output_pass(config) + 7)
    yield 1, 32, _rounded_up(row_words(config)) * config.phases
    yield equalized, f.state.width, rows
    yield 4 * config.has("chain"), f.y.width, rows
    yield config.has("chain"), word, rows
    yield config.has("row_gains"), word + 5, rows
    yield config.has("momentum"), config.adc_bits, pulses
    yield config.has("monitor"), 1, 2 * _rounded_up(rows)
    banks = 4 if design == "core" and not lean else 2  # a snapshot holds one of its own
    yield config.has("monitor"), min(32, rows), banks * _rounded_up(-(-rows // 32))
    yield config.has("average"), config.adc_bits + AVERAGE_BITS, pulses
    yield config.has("signs"), config.largest_linear.bit_length() + 1, rows
    yield config.has("metric") * config.dim, word, config.dim
    yield 1, 8, 512  # the serial bridge's buffer
    if design == "core":
        yield 1, config.adc_bits, pulses if lean else 2 * (pulses + CAPTURED_DARK)
        yield 1, config.dac_bits, pulses + 1
    else:
        yield 1, word, pulses
        yield 2, word, 2**TABLE_BITS


def _memory(width: int, depth: int, fabric: Fabric) -> tuple[float, float, int]:
    """LUTs, flip-flops and block RAMs. A memory deeper than one block needs a multiplexer over its banks."""
    blocks, banks = min((-(-width // w) * -(-depth // d), -(-depth // d)) for w, d in fabric.block_shapes)
    if logic := fabric.small_memory(width, depth, blocks):
        return *logic, 0
    return 0.9 * width * (banks - 1), 0, blocks


def _lanes(config: Config, fabric: Fabric) -> tuple[float, float, int]:
    """LUTs, flip-flops and multipliers. The fixed terms, for a lane and for a group, are fitted."""
    sample, weight, ternary = config.adc_bits, config.weight_bits, config.weight_bits == 2
    term = sample + (0 if ternary else weight)
    luts = term + 8 + (sample if ternary else weight) + config.has("monitor") * (2 * weight + 3)
    luts += fabric.luts_per_lane
    ffs = 2 * term + 6 + weight + config.has("monitor") * (2 * weight + 2)
    groups = -(-config.lanes // timing.group_lanes(config))
    return (
        config.lanes * luts + groups * 40,
        config.lanes * ffs + groups * 110,
        0 if ternary else config.lanes * -(-weight // fabric.multiplier_bits),
    )


def estimate(design: str, config: Config, family: str, rows: int | None = None) -> Resources:
    """With `rows`, of a chip that holds only so many rows of J."""
    fabric = FAMILIES[family].fabric
    blocks = [design, *config.features, *["state"] * config.has_spin_state]
    blocks += ["metric row"] * (config.dim * config.has("metric"))
    luts, ffs, dsps = (float(sum(_LOGIC[name][k] for name in blocks)) for k in range(3))
    dsps *= 1 if config.word_bits <= fabric.multiplier_bits else 3
    lane_luts, lane_ffs, lane_dsps = _lanes(config, fabric)
    narrower = 1 - (18 - config.word_bits) * 0.03  # fitted: each bit less than 18 saves 3% of the logic
    luts, ffs, brams = luts * narrower + lane_luts, ffs * narrower + lane_ffs, 0
    for count, width, depth in _memories(
        design, config, rows or config.spins, FAMILIES[family].defaults.lean_core
    ):
        if count:
            cost = _memory(width, depth, fabric)
            luts, ffs, brams = luts + count * cost[0], ffs + count * cost[1], brams + count * cost[2]
    ffs += fabric.ffs_per_multiplier * (dsps + lane_dsps)
    luts += fabric.luts_per_ff * ffs
    return Resources(round(luts), round(ffs), brams, round(dsps) + lane_dsps)
