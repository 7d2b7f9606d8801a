"""A design's resources, with no tool: memories and multipliers are counted, logic is fitted to synthesis."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from fpga.boards.catalog import FAMILIES, Resources
from fpga.boards.families.family import MULTIPLEXER_LUTS, Fabric
from fpga.boards.options import BANK_BEATS, NO_OPTIONS, DesignOptions
from fpga.boards.protocol import BUFFER_BYTES
from fpga.boards.registers import CAPTURED_DARK, design_features
from fpga.boards.script import QUEUE_WORDS, STEP_BITS
from fpga.cavity import TABLE_BITS
from fpga.config import BANK_WORDS, BUS_BITS, Config
from fpga.gateware import timing
from fpga.registers import SHIFT_BITS, row_words
from fpga.terms import AVERAGE_BITS, DITHERS, FEATURE_TABLE

FILL = {name: family.fabric.fill for name, family in FAMILIES.items()}
_DUAL_PORT_BITS = 18  # a block RAM's widest shape takes both its ports
_ULTRA_BITS, _ULTRA_WORDS = 72, 4096  # an UltraRAM's one shape

# LUTs, flip-flops and multipliers of each block with 18-bit words, without its memories; fitted to synthesis.
_LOGIC = {
    "core": (3000, 2500, 6),
    "emulator": (2700, 2000, 6),
    "slice": (1000, 1000, 6),  # each one after the first
    "banked": (1000, 1000, 0),  # the longer pipelines round its memories
    "wide": (300, 0, 1),  # its multiplier forms N·D
    "power": (30, 60, 1),  # S² formed again, where it is not stored
    "state": (330, 400, 1),
    "dither": (400, 450, 1),
    "shots": (700, 550, 0),
    "recorder": (250, 200, 0),
    "selftest": (250, 150, 0),
    "pilots": (1200, 950, 2),
    "predistortion": (550, 700, 5),
    "steps": (500, 400, 0),  # before and behind the lanes
    "metric row": (130, 135, 1),
    **{name: (feature.luts, feature.ffs, feature.dsps) for name, feature in FEATURE_TABLE.items()},
}


class _Memory(NamedTuple):
    """So many memories alike. `banked`: it is cut into banks of `BANK_WORDS`, each with its register.

    `ultra`: it goes into UltraRAM, as far as the chip has some.
    """

    copies: int
    width: int
    depth: int
    banked: bool = False
    readers: int = 1
    ultra: bool = False


def _rounded_up(count: int) -> int:
    """To a power of two."""
    return 1 << (count - 1).bit_length()


def sample_copies(config: Config) -> int:
    """Of a trip's samples. A sparse lane may need any of them, and two lanes read the two ports of a RAM."""
    return -(-config.lanes * config.pulses_per_clock // 2) if config.is_sparse else 1


def _coupling_memories(config: Config, lines: int) -> Iterator[_Memory]:
    """J, in `lines` words, and the lanes' samples."""
    slices = config.pulses_per_clock
    if config.is_sparse:
        yield _Memory(1, config.entry_bits, lines, True)  # only the first lane's says where a row ends
        yield _Memory(slices * config.lanes - 1, config.entry_bits - 1, lines, True)
        yield _Memory(
            2 * sample_copies(config), slices * config.lane_bits, config.slice_pulses, True, readers=2
        )
        return
    words, rest = divmod(config.lanes, config.weights_per_word)
    whole, single = divmod(words, config.words_per_memory)
    bits = config.weights_per_word * config.weight_bits
    for count, width in (
        (whole, bits * config.words_per_memory),
        (single, bits),
        (rest > 0, rest * config.weight_bits),
    ):
        yield _Memory(slices * count, width, lines, ultra=lines > BANK_WORDS)
    share = min(timing.SHARING_LANES, config.lanes) if config.step_bits else 1
    cells = 2 * _rounded_up(config.dim) * _rounded_up(config.passes)
    yield _Memory(-(-config.lanes // share), share * config.lane_bits, cells)


def _slice_memories(config: Config, spins: int) -> Iterator[_Memory]:
    """Those of the input and output passes of one slice, which holds so many `spins`."""
    f, word, pulses, chain = config.formats, config.word_bits, spins * config.dim, config.has("chain")
    stores_power = not timing.recomputes_power(config)
    for count, width, depth in (
        (1, config.adc_bits + word * chain, 2 * pulses),
        (stores_power * (1 + (config.has_spin_state or chain)), word, 2 * spins),
        (config.has_spin_state, f.state.width, spins),
        (config.has("row_gains"), word + SHIFT_BITS, spins),
        (config.has("momentum"), config.adc_bits, pulses),
        (config.step_bits > 0, config.adc_bits, 2 * pulses),
        (config.step_bits > 0, config.sum_bits, pulses),
        (config.has("slot_trims"), f.coefficient.width, pulses),
        (config.has("signs"), config.largest_linear.bit_length() + 1, spins),
    ):
        yield _Memory(count, width, depth, config.is_banked)
    yield _Memory(4 * chain, f.y.width, spins)
    yield _Memory(chain, word, spins)
    yield _Memory(config.has("monitor"), 1, 2 * spins)
    yield _Memory(config.has("metric") * config.dim, word, config.dim)
    # The transposers give each slice a copy of four spins' beats: codes, words, and samples to average.
    for count, bits in ((1 + config.has("average"), config.adc_bits), (1, config.dac_bits)):
        yield _Memory(count * config.is_wide, bits * config.pulses_per_clock, 4 * config.dim)


def _memories(design: str, config: Config, rows: int, lean: bool) -> Iterator[_Memory]:
    slices, snapshots = config.pulses_per_clock, design == "core" and not lean
    spins = -(-rows // slices)
    yield from _coupling_memories(config, -(-config.lines * rows // config.spins))
    for memory in _slice_memories(config, spins):
        yield memory._replace(copies=slices * memory.copies)
    yield _Memory(1, slices * config.dac_bits + 1, timing.queue_places(config))
    yield _Memory(1, 32, _rounded_up(row_words(config)) * config.phases)
    banks = 4 if snapshots else 2  # a snapshot holds one of its own
    yield _Memory(config.has("monitor"), min(32, rows), banks * _rounded_up(-(-rows // 32)))
    yield _Memory(1, 8, BUFFER_BYTES)
    beats = spins * config.dim
    yield _Memory(
        config.has("average"),
        slices * (config.adc_bits + AVERAGE_BITS),
        beats,
        timing.sums_read(config) > timing.READ,
    )
    if design == "core":
        captured = beats if lean else 2 * (beats + CAPTURED_DARK // slices)
        yield _Memory(1, slices * config.adc_bits, captured, config.is_banked)
        yield _Memory(1, slices * config.dac_bits, beats + 1, config.is_banked)
    else:
        yield _Memory(slices, config.word_bits, beats)
        yield _Memory(2 * slices, config.word_bits, 2**TABLE_BITS)


def _added_memories(config: Config, options: DesignOptions) -> Iterator[_Memory]:
    """Those of the shot sequencer, and the recorder's banks."""
    yield _Memory(2 * options.shots, BUS_BITS, QUEUE_WORDS)
    yield _Memory(2 * options.shots, BUS_BITS, 1 << STEP_BITS)
    whole, rest = divmod(options.record_beats(config.pulses_per_clock), BANK_BEATS)
    for bits in (config.adc_bits, config.dac_bits):
        yield _Memory(whole, bits * config.pulses_per_clock, BANK_BEATS)
        yield _Memory(rest > 0, bits * config.pulses_per_clock, rest)


def _recorder_chain(config: Config, options: DesignOptions) -> tuple[int, int]:
    """LUTs and flip-flops. Each bank of both memories passes on two addresses, a word and what is read."""
    beats = options.record_beats(config.pulses_per_clock)
    banks, bits = -(-beats // BANK_BEATS), (config.adc_bits + config.dac_bits) * config.pulses_per_clock
    return banks * bits, banks * (2 * bits + 3 * beats.bit_length())


def _bank(memory: _Memory, depth: int, fabric: Fabric) -> tuple[float, float, int]:
    """LUTs, flip-flops and block RAMs. A memory deeper than one block needs a multiplexer over its blocks."""
    width = memory.width
    shapes = [(w, d) for w, d in fabric.block_shapes if memory.readers == 1 or w <= _DUAL_PORT_BITS]
    blocks, rows = min((-(-width // w) * -(-depth // d), -(-depth // d)) for w, d in shapes)
    if logic := fabric.small_memory(width * memory.readers, depth, blocks):  # a copy for each reader
        return *logic, 0
    return MULTIPLEXER_LUTS * width * memory.readers * (rows - 1), 0, blocks


def _cost(memory: _Memory, fabric: Fabric) -> tuple[float, float, int]:
    """Of one such memory."""
    if not memory.banked:
        return _bank(memory, memory.depth, fabric)
    whole, rest = divmod(memory.depth, BANK_WORDS)
    full, last = _bank(memory, BANK_WORDS, fabric), _bank(memory, rest, fabric) if rest else (0, 0, 0)
    banks, outputs = whole + (rest > 0), memory.width * memory.readers
    in_blocks = (whole * bool(full[2]) + bool(last[2])) * fabric.registers_blocks
    registers = outputs * (banks - in_blocks) + memory.depth.bit_length() * memory.readers
    return (
        whole * full[0] + last[0] + MULTIPLEXER_LUTS * outputs * (banks - 1),
        whole * full[1] + last[1] + registers,
        whole * full[2] + last[2],
    )


def _full_lane(config: Config, fabric: Fabric) -> tuple[float, float]:
    """LUTs and flip-flops, without its memory."""
    sample, weight, ternary = config.adc_bits, config.weight_bits, config.weight_bits == 2
    term = sample + (0 if ternary else weight)
    luts = term + 8 + (sample if ternary else weight) + config.has("monitor") * (2 * weight + 3)
    return luts + fabric.luts_per_lane, 2 * term + 6 + weight + config.has("monitor") * (2 * weight + 2)


def _step_lane(config: Config, fabric: Fabric) -> tuple[float, float]:
    """The same. A ternary lane's first adders are so narrow that they need no carry chain."""
    weight, monitors = config.weight_bits, config.has("monitor")
    if weight == 2:
        luts = 3 * config.step_bits + 3 + 5.5 * monitors
        return luts, 2 * config.step_bits + 3 + 5 * monitors
    luts = 3.4 * weight + 3 + fabric.luts_per_lane + monitors * (2 * weight + 10)
    return luts, 3 * weight + 5 + monitors * (2 * weight + 4)


def _lanes(config: Config, fabric: Fabric) -> tuple[float, float, int]:
    """LUTs, flip-flops and multipliers. The fixed terms, for a lane and for a group, are fitted."""
    luts, ffs = _step_lane(config, fabric) if config.step_bits else _full_lane(config, fabric)
    multiplies = config.weight_bits > 2 and not config.step_bits
    lanes = config.lanes * config.pulses_per_clock
    groups = -(-config.lanes // timing.group_lanes(config)) * config.pulses_per_clock
    return (
        lanes * luts + groups * 40,
        lanes * ffs + groups * 110,
        multiplies * lanes * -(-config.weight_bits // fabric.multiplier_bits),
    )


def estimate(
    design: str, config: Config, family: str, rows: int | None = None, options: DesignOptions = NO_OPTIONS,
    ultra_rams: int = 0,
) -> Resources:  # fmt: skip
    """With `rows`, of a chip that holds only so many rows of J. It has so many `ultra_rams`."""
    fabric, lean = FAMILIES[family].fabric, FAMILIES[family].defaults.lean_core
    blocks = [design, *config.features, *["state"] * config.has_spin_state]
    blocks += ["metric row"] * (config.dim * config.has("metric"))
    blocks += ["power"] * timing.recomputes_power(config)
    blocks += ["dither"] * config.builds(DITHERS)
    blocks += ["steps"] * (config.step_bits > 0)
    blocks += ["slice", *blocks[1:]] * (config.pulses_per_clock - 1)
    blocks += ["banked"] * config.is_banked + ["wide"] * config.is_wide
    blocks += [name for name in design_features(design, options, lean) if name in _LOGIC]
    luts, ffs, dsps = (float(sum(_LOGIC[name][k] for name in blocks)) for k in range(3))
    dsps *= 1 if config.word_bits <= fabric.multiplier_bits else 3  # a wider product is built from parts
    lane_luts, lane_ffs, lane_dsps = _lanes(config, fabric)
    chain_luts, chain_ffs = _recorder_chain(config, options)
    narrower = 1 - (18 - config.word_bits) * 0.03  # fitted: each bit less than 18 saves 3% of the logic
    luts = (luts * narrower + lane_luts + chain_luts) * fabric.lut_share
    ffs, brams, urams = (ffs * narrower + lane_ffs + chain_ffs) * fabric.ff_share, 0, 0
    for memory in (*_memories(design, config, rows or config.spins, lean), *_added_memories(config, options)):
        in_ultra = 0
        if memory.ultra and memory.copies:  # UltraRAMs cascade through multiplexers of their own
            each = -(-memory.width // _ULTRA_BITS) * -(-memory.depth // _ULTRA_WORDS)
            in_ultra = min(memory.copies, (ultra_rams - urams) // each)
            urams += in_ultra * each
        if count := memory.copies - in_ultra:
            cost = _cost(memory, fabric)
            luts, ffs, brams = luts + count * cost[0], ffs + count * cost[1], brams + count * cost[2]
    ffs += fabric.ffs_per_multiplier * (dsps + lane_dsps)
    luts += fabric.luts_per_ff * ffs
    return Resources(round(luts), round(ffs), brams, round(dsps) + lane_dsps, urams)
