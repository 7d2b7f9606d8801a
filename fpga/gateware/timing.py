"""The core's timing in clock cycles, known without building it. The blocks are held to these figures."""

from fpga.config import Config
from fpga.registers import row_words
from fpga.terms import DARK_TAIL, EARLY_TAPS, LATE_TAPS

# The steps of which every delay below is made.
FETCH = 2  # a memory's read, and a register behind it
PRODUCT = 1  # a multiplier
ADD = 1  # an adder
NARROW = 2  # rounding, then saturation; where no bits are dropped it takes only the second
COUNT = 1  # a pulse's spin or component, counted from its flags
SHIFT = 2  # the field's barrel shifter

# From a lane group's read to its sums, beside its tree: the fetch, the term, and adding the groups before.
LANE = FETCH + PRODUCT + ADD
# From J·v to a multiplier's operand, and from there to the DAC word.
FIELD = SHIFT + NARROW
WORD = PRODUCT + ADD + NARROW

# The steps between the blocks.
FRAME = 1  # from a sample's handshake to the framer's output
HANDOVER = 2  # from `received` or `finished` to `start`, in the sequencer
ISSUE = 1  # from a row's last pass to `issued`
QUEUE = 2  # through an empty output queue

# The two budgets between trips. The blocks that work in them assert that they fit.
# From an output pass's start until the input pass has written its last state.
DRAIN = 6
# From then until the mean and the chain's gains are ready for the next trip. `prepare` adds the schedule.
PREPARE = 16

_GROUP_LANES = 32  # the unit of a group: a multiple of the weights in a bus word, whatever their width
_MOST_GROUPS = 16  # each one adds a cycle to the latency


def group_lanes(config: Config) -> int:
    """Lanes that share their wires: 32, or more where that would make a chain of over 16 groups."""
    return min(config.lanes, _GROUP_LANES * -(-config.lanes // (_GROUP_LANES * _MOST_GROUPS)))


def prepare(config: Config) -> int:
    """From the strobe `prepare` until all is ready for the next trip's samples.

    The schedule takes a cycle to start, and then fetches its row one word a cycle.
    """
    return max(PREPARE, 1 + row_words(config) + FETCH)


def correction_lead(config: Config, pulses: int = 0) -> int:
    """The beats after the one with `last` that the filter waits for, in a trip of `pulses` or the largest.

    It depends on N·D: where that is a multiple of P, the last pulse comes in slot 0 of a beat of its own.
    """
    width = config.pulses_per_clock
    return len(EARLY_TAPS) // width + ((pulses or config.spins * config.dim) % width > 0)


def correction_wait(config: Config) -> int:
    """How long a trip's pulses wait for their baseline, where the last DARK_TAIL slots pass too soon."""
    # A dark slot is restored; its error is rounded, summed over the beat and the trip, and taken off.
    finding = 2 * ADD + ADD + NARROW + PRODUCT + 1 + ADD * config.slice_bits + 2 * ADD
    return max(0, finding - DARK_TAIL // config.pulses_per_clock - 1) if config.has("baseline") else 0


def correction(config: Config) -> int:
    """From the last framed beat that the filter waits for to the framer's corrected pulse."""
    levels = len(EARLY_TAPS + LATE_TAPS).bit_length()
    filtering = PRODUCT + ADD * levels + NARROW if config.has("crosstalk") else ADD + NARROW
    # The droop's product and rounding; the sum so far; the trip's own start, and adding that.
    restoring = PRODUCT + 1 + ADD + 1 + ADD + NARROW if config.has("baseline") else NARROW
    restoring += ADD * config.slice_bits * config.has("baseline") + correction_wait(config)  # in a wide build
    return FRAME + filtering + restoring + FRAME


def amplified(config: Config) -> int:
    """From a framed sample to the pulse after the chain's gain."""
    return COUNT + FETCH + PRODUCT + NARROW if config.has("chain") else 0


def input_pass(config: Config, dim: int) -> int:
    """From a framed sample to the lane sample."""
    if config.has("metric"):
        # G·w waits for a spin's other `dim` − 1 components, and takes a cycle to enter its queue.
        return max(amplified(config), COUNT + FETCH) + PRODUCT + ADD + dim + NARROW
    return amplified(config) + NARROW if config.has("chain") else 0


def coupling(config: Config) -> int:
    """From `issued` to J·v: down the chain of groups, through one group's tree, and into the row's total."""
    size = group_lanes(config)
    groups, levels = -(-config.lanes // size), (size - 1).bit_length()
    return groups - 1 + LANE + levels + ADD


def output_pass(config: Config) -> int:
    """From `issued` to the DAC word."""
    return coupling(config) + FIELD + WORD


def _to_start(config: Config, dim: int) -> int:
    """From a trip's last sample in to the start of its output pass."""
    return FRAME + input_pass(config, dim) + HANDOVER


def _to_next_start(config: Config) -> int:
    """From a trip's last pass to the earliest start of the next output pass."""
    return ISSUE + output_pass(config) + HANDOVER


def rest(config: Config) -> int:
    """From an output pass's start until samples are let in: late enough that their trip need not wait."""
    return max(DRAIN + prepare(config), _to_next_start(config) - _to_start(config, 1))


def _in_use(config: Config, n: int | None, dim: int | None, block: int) -> tuple[int, int, int]:
    n = n or config.spins // block
    return n, dim or config.dim, -(-n * block // config.lanes)


def latency(
    config: Config, n: int | None = None, dim: int | None = None, *, corrected: bool = False, block: int = 1
) -> int:
    """From a trip's last pulse in to its first word out, for `n` spins of `dim` (default: the largest).

    corrected: `dark_slots` is set, and a sample comes on every clock.
    """
    n, dim, passes = _in_use(config, n, dim, block)
    before = len(EARLY_TAPS) + correction(config) if corrected else 0
    return before + _to_start(config, dim) + passes + ISSUE + output_pass(config) + QUEUE


def cycles_per_trip(config: Config, n: int | None = None, dim: int | None = None, *, block: int = 1) -> int:
    """With trips back to back and no back-pressure: whichever of input and output takes longer."""
    n, dim, passes = _in_use(config, n, dim, block)
    taking = n * dim + _to_start(config, dim) + rest(config)
    return max(taking, n * dim * passes + _to_next_start(config))
