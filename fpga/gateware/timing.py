"""The core's timing in clock cycles, known without building it. The blocks are held to these figures."""

from fpga.config import Config

# From a memory's address to its word in a register.
FETCH = 2
# From a lane group's read to its sums, beside its tree: the fetch, the term, and joining the groups before.
LANE = FETCH + 2
# From an output pass's start until the input pass has written its last state.
DRAIN = 6
# From then until schedule, mean and chain gains are ready for the next trip's samples.
PREPARE = 16
# From J·v to a multiplier's operand, and from there to the DAC word.
FIELD, WORD = 4, 4


def group_lanes(config: Config) -> int:
    """Lanes that share their wires: 32, or more where that would make a chain of over 16 groups."""
    return min(config.lanes, 32 * -(-config.lanes // 512))


def amplified(config: Config) -> int:
    """From a framed sample to the pulse after the chain's gain."""
    return 6 if config.has("chain") else 0


def input_pass(config: Config, dim: int) -> int:
    """From a framed sample to the lane sample. The metric must see a whole spin first."""
    if config.has("metric"):
        return max(amplified(config), 3) + dim + 4
    return amplified(config) + 2 if config.has("chain") else 0


def coupling(config: Config) -> int:
    """From a row's last pass to J·v: down the chain of groups, and through one group's tree."""
    size = group_lanes(config)
    return -(-config.lanes // size) + (size - 1).bit_length() + 4


def output_pass(config: Config) -> int:
    """From a row's last pass to its DAC word."""
    return coupling(config) + FIELD + WORD


def _to_start(config: Config, dim: int) -> int:
    return input_pass(config, dim) + 3


def rest(config: Config) -> int:
    """From an output pass's start until samples are let in: late enough that their trip need not wait."""
    return max(DRAIN + PREPARE, output_pass(config) + 3 - _to_start(config, 1))


def _in_use(config: Config, n: int | None, dim: int | None) -> tuple[int, int, int]:
    n = n or config.spins
    return n, dim or config.dim, -(-n // config.lanes)


def latency(config: Config, n: int | None = None, dim: int | None = None) -> int:
    """From a trip's last sample in to its first word out, for `n` spins of `dim` (default: the largest)."""
    n, dim, passes = _in_use(config, n, dim)
    return _to_start(config, dim) + passes + output_pass(config) + 3


def cycles_per_trip(config: Config, n: int | None = None, dim: int | None = None) -> int:
    """With trips back to back and no back-pressure: whichever of input and output takes longer."""
    n, dim, passes = _in_use(config, n, dim)
    taking = n * dim + _to_start(config, dim) + rest(config)
    return max(taking, n * dim * passes + output_pass(config) + 3)
