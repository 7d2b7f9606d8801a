"""What the project must know about a chip family."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fpga.boards.families.pll import Pll

MULTIPLEXER_LUTS = 0.9  # fitted, with LUTs of four inputs: for each bit of each input after the first


@dataclass(frozen=True)
class Flow:
    """The tools that follow Yosys, and how each is run. Amaranth's platform writes the Yosys script.

    placer, packer: the commands of nextpnr and of the program that makes the bitstream.
    synthesis_options: for Yosys' `synth_*` command.
    placer_options: used unless `--nextpnr-options` gives others.
    packer_options: put before the packer's input and output files.
    pins: the suffix of the constraints file, which is also nextpnr's flag for it.
    routed_flag: nextpnr's flag for the file that the packer reads.
    bitstream: the bitstream's suffix.
    toolchain: Amaranth's name for these tools. Without it, a platform may default to its vendor's.
    before_synthesis: Yosys commands that run once the design has been read.
    wheel: the distribution that supplies placer and packer where they are not on PATH.
    slow_first_run: whether that wheel's placer takes minutes to compile itself.
    multiplier_ns: the delay through a multiplier, where the placer takes its ports for registers.
    after_synthesis: changes the top module of Yosys' JSON netlist, and returns the flip-flops that it saved.
    check_multipliers: given the routed module and the packer's input, raises if the multipliers are not wired
        as `after_synthesis` left them, and returns how many it checked.
    place_recorder: given that module and the chip's count of block RAMs, fixes the recorder's sites.
    wide_placer_options: in place of `placer_options`, for design `core` at two pulses a clock.
    """

    placer: str
    packer: str
    synthesis_options: tuple[str, ...]
    placer_options: tuple[str, ...]
    packer_options: tuple[str, ...]
    pins: str
    routed_flag: str
    bitstream: str
    toolchain: str | None = None
    before_synthesis: str = ""
    wheel: str | None = None
    slow_first_run: bool = False
    multiplier_ns: float = 0.0
    after_synthesis: Callable[[dict[str, Any]], int] | None = None
    check_multipliers: Callable[[dict[str, Any], str], int] | None = None
    place_recorder: Callable[[dict[str, Any], int], None] = lambda module, brams: None
    wide_placer_options: tuple[str, ...] = ()

    @property
    def tools(self) -> tuple[str, ...]:
        return "yosys", self.placer, self.packer


@dataclass(frozen=True)
class VendorFlow:
    """For chips that only their vendor's tool can place and route. Without it, Yosys counts the cells.

    tool, remedy: that tool's command, and how to get it.
    synthesis: Yosys' command for the count.
    before_synthesis, toolchain, bitstream: as in `Flow`.
    """

    tool: str
    remedy: str
    synthesis: str
    before_synthesis: str
    toolchain: str
    bitstream: str


@dataclass(frozen=True)
class Cells:
    """The names in the tools' reports.

    sites: for each field of `Resources`, patterns of Yosys' cell types and how much one such cell takes.
    logic: the row of the placer's utilisation that counts LUTs.
    in_names: the first words of the cell types that Yosys appends to the names it makes up.
    """

    sites: Mapping[str, Mapping[str, float]]
    logic: str
    in_names: tuple[str, ...]


@dataclass(frozen=True)
class Fabric:
    """The figures behind `fpga.sizing.estimate`.

    fill: the share of the logic beyond which nextpnr seldom finds a placement.
    block_shapes: the widths and depths that one block RAM can take.
    small_memory: `small_memory(width, depth, blocks)` gives the LUTs and flip-flops of a memory that
        synthesis builds from logic, or None if it uses the `blocks` block RAMs that would hold it.
    multiplier_bits: the widest signed operands of one hard multiplier.
    luts_per_lane: what a lane takes here beyond what it takes in every family.
    ffs_per_multiplier: registers that the flow keeps outside a multiplier; below 0, that it moves inside.
    luts_per_ff: logic cells that a flip-flop adds, where `Resources.luts` counts those.
    lut_share, ff_share: of what the same logic takes in an ECP5, apart from its memories.
    registers_blocks: the flow moves a register that follows a block RAM into it.
    """

    fill: float
    block_shapes: tuple[tuple[int, int], ...]
    small_memory: Callable[[int, int, int], tuple[float, float] | None]
    multiplier_bits: int
    luts_per_lane: int = 0
    ffs_per_multiplier: int = 0
    luts_per_ff: float = 0.0
    lut_share: float = 1.0
    ff_share: float = 1.0
    registers_blocks: bool = False


@dataclass(frozen=True)
class Defaults:
    """What `synth` builds unless a flag says otherwise. Rates are in hertz; None is the chip's `clock`.

    design, word_bits: the defaults of `--design` and `--word-bits`.
    all_features: whether every feature is built, or only the best small set that fits.
    emulator_lanes: the most lanes of design `emulator`, which has no laser to keep up with.
    real_time_clock: of design `core` with a lane for each spin.
    clock: of every other build.
    lean_core: design `core` has no room for snapshots and calibration.
    """

    design: str
    word_bits: int
    all_features: bool
    emulator_lanes: int
    real_time_clock: float | None = None
    clock: float | None = None
    lean_core: bool = False


@dataclass(frozen=True)
class Family:
    """Chips that share their tools and primitives.

    name: what `Chip.family` holds.
    title: the name in messages.
    input_pins, output_pins: Amaranth's attributes for the pins to and from the bench.
    clock_pin: those that the pulse clock's pin has as well.
    ddr_pads: design `core` can take two pulses a clock. `fpga.boards.timing.pad_cycles` has their delay.
    """

    name: str
    title: str
    flow: Flow | VendorFlow
    cells: Cells
    pll: Pll
    fabric: Fabric
    defaults: Defaults
    input_pins: Mapping[str, str]
    output_pins: Mapping[str, str]
    clock_pin: Mapping[str, int] = field(default_factory=dict)
    ddr_pads: bool = False
