"""From what the user asked for to a target that will fit, or to a refusal that names one."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import accumulate
from typing import Any

from fpga.boards.catalog import FAMILIES, Board, Chip
from fpga.boards.options import BANK_BEATS, FOR_A_BENCH, NO_OPTIONS, DesignOptions, serves_a_bench
from fpga.boards.target import FASTEST_CLOCK, SLOWEST_CLOCK, Target
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.sizes import MOST_RECORDED, PULSES_PER_CLOCK, SIZES, USUAL_STEP_BITS
from fpga.sizing.estimate import FILL, estimate
from fpga.terms import CORRECTIONS, FEATURES, USUAL_FEATURES

# What a small chip is given, best first: more would use up its multipliers or its cells.
_SMALL_FEATURES = (("integral", "momentum"), ("integral",))
# What goes where a large chip is full, and in this order: first `signs`, and then what a real bench needs.
_DISPENSABLE = (("signs",), ("baseline", "crosstalk", "average"))
# A sparse build is short of memory, of which `chain` takes the most. Preset `auto` never uses that, and on
# Ising spins neither `metric` nor `average`.
_DISPENSABLE_SPARSE = (("chain",), *_DISPENSABLE)
_DISPENSABLE_SPARSE_ISING = (("chain", "metric", "average"), ("baseline", "crosstalk"), ("signs",))
# A build with step lanes has many spins for its chip. It gives up these, in turn, for a sequencer.
_DISPENSABLE_STEPS = (("chain",), ("noise", "slot_trims"), ("signs",), ("monitor",))
# Features that came after release 0.2.0 go before any of those, so a new one costs no build an older one.
_NEWER = FEATURES[FEATURES.index("blocks") + 1 :]
_SPARSE_HINT = (16, 8, 4, 2)  # the neighbours that a refusal tries, most first
# The share of a chip's logic and block RAM that sequencer and recorder leave free, unless they are asked for.
# The estimate may be that far short, and they must not spoil a build that fits without them.
_SPARE = 0.05
_UNRECORDED = 0.15  # of the block RAM, for the recorder: the placer needs a choice of sites for the core's
_RECORD_UNIT = 1024  # time slots: a block RAM is no shallower at a converter's width


def shortfall(design: str, config: Config, chip: Chip, options: DesignOptions = NO_OPTIONS) -> list[str]:
    """What the build is estimated to need beyond what `chip` has, in words. Empty if it fits."""
    needed = estimate(design, config, chip.family, options=options)
    return list(needed.beyond(chip.room, FILL[chip.family]).values())


def _fits(design: str, chip: Chip, config: Config) -> bool:
    return not shortfall(design, config, chip)


def _has_room(design: str, config: Config, chip: Chip, options: DesignOptions) -> bool:
    spare = {"luts": _SPARE, "brams": _UNRECORDED if options.record_depth else _SPARE}
    less = {name: int(getattr(chip.room, name) * (1 - share)) for name, share in spare.items()}
    return not shortfall(design, config, replace(chip, room=replace(chip.room, **less)), options)


def _deepest_recorder(design: str, config: Config, chip: Chip, others: DesignOptions) -> int:
    """The time slots that fit into the block RAM that is left."""

    def overflows(depth: int) -> bool:
        return not _has_room(design, config, chip, replace(others, record_depth=depth))

    depths = range(_RECORD_UNIT, MOST_RECORDED + 1, _RECORD_UNIT)
    return _RECORD_UNIT * bisect_left(depths, True, key=overflows)


def _options(
    design: str, config: Config, chip: Chip, asked: Mapping[str, Any], record_depth: int | None, force: bool
) -> DesignOptions:
    """What was `asked` for. What is None there is built if there is room, in order.

    The recorder gets what is left, but the options of FOR_A_BENCH leave it a bank.
    """
    if design == "core" and FAMILIES[chip.family].defaults.lean_core:
        if any(asked.values()) or record_depth:
            raise ConfigError(f"design core has no room on an {chip.name} for shots, pilots or a recorder")
        return NO_OPTIONS
    options = DesignOptions(**{name: True for name, is_wanted in asked.items() if is_wanted})
    options.check(design, config)
    for name, is_wanted in asked.items():
        more: dict[str, Any] = {name: name not in FOR_A_BENCH or serves_a_bench(design, config)}
        if name in FOR_A_BENCH:
            kept = BANK_BEATS if record_depth is None else record_depth
            more["record_depth"] = min(kept, _deepest_recorder(design, config, chip, options))
        if is_wanted is None and _has_room(design, config, chip, replace(options, **more)):
            options = replace(options, **more)
    # A whole bank can fit where a part of one, with its multiplexers, does not.
    deepest = max(_deepest_recorder(design, config, chip, options), options.record_depth)
    options = replace(options, record_depth=deepest if record_depth is None else record_depth)
    if (
        not force
        and not shortfall(design, config, chip)
        and (beyond := shortfall(design, config, chip, options))
    ):
        flags = " or ".join(
            f"--no-{'sequencer' if name == 'shots' else name}" for name in asked if asked[name]
        )
        remedy = f"--record-depth {deepest} would fit" if record_depth else f"give {flags}"
        raise ConfigError(
            f"with what it has beside the core, this build needs about {' and '.join(beyond)}: {remedy}"
        )
    return options


def _most_lanes(config: Config, fits: Callable[[Config], bool]) -> Config | None:
    """`config` if it fits, else with the largest power of two of lanes that does."""
    counts = [config.lanes, *(1 << k for k in reversed(range((config.lanes - 1).bit_length())))]
    return next((build for lanes in counts if fits(build := replace(config, lanes=lanes))), None)


def _most_spins(config: Config, fits: Callable[[Config], bool]) -> Config | None:
    def sized(spins: int) -> Config | None:
        entries = config.entries * spins // config.spins
        return _most_lanes(replace(config, spins=spins, entries=entries), fits)

    counts = range(1, config.spins + 1)
    most = bisect_left(counts, True, key=lambda spins: sized(spins) is None)
    return sized(_round_number(most)) if most else None


def _most_entries(config: Config, fits: Callable[[Config], bool]) -> Config | None:
    """A sparse `config` with the most room that fits, if its spins do."""
    if not config.is_sparse:
        return None
    counts = range(1, config.entries + 1)
    most = bisect_left(counts, True, key=lambda entries: not fits(replace(config, entries=entries)))
    return replace(config, entries=_round_number(most)) if most else None


def _round_number(most: int) -> int:
    """Its first three bits, which also leaves some room."""
    spare = max(0, most.bit_length() - 3)
    return most >> spare << spare


def _row_flags(config: Config) -> str:
    if config.is_sparse:
        return f"--neighbours {config.neighbours} --entries {config.entries}"
    return f"--lanes {config.lanes}"


def _remedy(config: Config, fits: Callable[[Config], bool], may_step: bool) -> str:
    kinds = [config, *[replace(config, step_bits=USUAL_STEP_BITS)] * may_step]
    found = (
        _most_lanes(kind, fits) or _most_entries(kind, fits) or _most_spins(kind, fits) for kind in kinds
    )
    if smaller := max(filter(None, found), key=lambda build: (build.spins, build.lanes), default=None):
        return f"--spins {smaller.spins} {_row_flags(smaller)} would fit"
    least = replace(config, weight_bits=2, word_bits=16, pulses_per_clock=1, entries=0)
    if config.is_sparse:
        least = replace(least, neighbours=min(config.neighbours, _SPARSE_HINT[-1]), entries=0)
    for dim in (config.dim, min(config.dim, 2)):
        for features in _SMALL_FEATURES:
            if smaller := _most_spins(replace(least, dim=dim, features=features), fits):
                return (
                    f"--spins {smaller.spins} --dim {dim} {_row_flags(smaller)} --weight-bits 2 "
                    f"--word-bits 16 {'--pulses-per-clock 1 ' * config.is_wide}"
                    f"--features {','.join(features)} would fit"
                )
    return "use a larger board" + ", or dense rows" * config.is_sparse


def _other_layouts(sizes: Mapping[str, Any], config: Config, fit: Callable[[Mapping[str, Any]], bool]) -> str:
    """What would keep all the spins: fewer pulses or entries a clock, or sparse rows in place of dense."""
    hints = []
    fewer = (count for count in reversed(PULSES_PER_CLOCK) if count < config.pulses_per_clock)
    if pulses := next((count for count in fewer if fit({**sizes, "pulses_per_clock": count})), None):
        hints.append(f"--pulses-per-clock {pulses}")
    others = {name: value for name, value in sizes.items() if name != "lanes"}
    for count in _SPARSE_HINT:
        is_fewer = count < config.lanes and count * config.columns <= SIZES["entries"].highest
        if is_fewer and fit(others | {"neighbours": count}):
            instead = " in place of --lanes" * ("lanes" in sizes)
            hints.append(f"--neighbours {count}{instead}{' if J is sparse' * (not config.is_sparse)}")
            break
    return f". All {config.spins:,} spins fit with {', or with '.join(hints)}" if hints else ""


def default_clock(board: Board, design: str, config: Config) -> float:
    """Real time where dense lanes allow it; otherwise a rate that closes with room to spare."""
    defaults = FAMILIES[board.chip.family].defaults
    real_time = design == "core" and config.passes == 1 and not config.is_sparse
    return (defaults.real_time_clock if real_time else defaults.clock) or board.chip.clock


def _dispensable(config: Config) -> tuple[tuple[str, ...], ...]:
    if not config.is_sparse:
        return _DISPENSABLE
    return _DISPENSABLE_SPARSE if config.dim > 1 else _DISPENSABLE_SPARSE_ISING


def _without(config: Config, features: tuple[str, ...]) -> Config:
    return replace(config, features=tuple(set(config.features) - set(features)))


def _feature_choices(config: Config) -> list[Config]:
    """`config`, and then with fewer and fewer features."""
    if config.step_bits:
        # A banked build is short of memory, as a sparse one is.
        first = _DISPENSABLE_STEPS[0] * config.is_banked
        return [_without(config, out) for out in accumulate((first, *_DISPENSABLE_STEPS, _DISPENSABLE[-1]))]
    newest_first = ((name,) for name in reversed(_NEWER))
    return [_without(config, out) for out in accumulate(((), *newest_first, *_dispensable(config)))]


def for_preset_auto(config: Config) -> Config:
    """A sparse build without the features that go first, of which the default preset uses none."""
    return _without(config, _NEWER + _dispensable(config)[0]) if config.is_sparse else config


def _completed(board: Board, design: str, sizes: Mapping[str, Any]) -> Config:
    """The best build with these `sizes` that fits, or else the least."""
    usual = FAMILIES[board.chip.family].defaults

    fits = partial(_fits, design, board.chip)
    defaults: dict[str, Any] = {"word_bits": usual.word_bits}
    if sizes.get("weight_bits", 2) > 2:
        defaults["phases"] = 8  # the default preset takes more than four on sparse weighted graphs
    if design == "core":
        for name, pins in (("adc_bits", board.header.adc), ("dac_bits", board.header.dac)):
            defaults[name] = min(SIZES[name].default, len(pins))
        if sizes.get("pulses_per_clock", 1) == 1:  # a wide build has no timing to spare
            defaults["features"] = (*USUAL_FEATURES, "slot_trims", "noise")
    else:  # its detector is ideal
        defaults["features"] = tuple({*USUAL_FEATURES, "noise"} - set(CORRECTIONS.split(" or ")))
    config = Config(**defaults | dict(sizes))
    if "features" in sizes:
        choices = [config]
    elif usual.all_features:
        choices = _feature_choices(config)
    else:
        choices = [replace(config, features=features) for features in _SMALL_FEATURES]
    if design == "emulator" and "lanes" not in sizes:
        choices = [replace(choice, lanes=usual.emulator_lanes) for choice in choices]
        choices = [_most_lanes(choice, fits) or choice for choice in choices]
    roomy = (  # the choices that follow these give up what a real bench needs
        build for build in choices[: len(_DISPENSABLE_STEPS) + 1]
        if build.step_bits and _has_room(design, build, board.chip, DesignOptions(shots=True))
    )  # fmt: skip
    return next(roomy, None) or next(filter(fits, choices), choices[-1])


def _best(board: Board, design: str, sizes: Mapping[str, Any]) -> Config:
    """As `_completed`, with step lanes if those were left open, and only they fit."""
    full = _completed(board, design, sizes)
    if "step_bits" in sizes or not shortfall(design, full, board.chip):
        return full
    stepping = _completed(board, design, {**sizes, "step_bits": USUAL_STEP_BITS})
    return full if shortfall(design, stepping, board.chip) else stepping


def plan_target(
    board: Board,
    design: str | None,
    sizes: Mapping[str, Any],
    *,
    force: bool = False,
    clock: float | None = None,
    pulse_rate: float | None = None,
    shots: bool | None = None,
    record_depth: int | None = None,
    pilots: bool | None = None,
    predistortion: bool | None = None,
    **codings: Any,
) -> Target:
    """`sizes` are the fields of Config that were given; the board decides the rest."""
    kind = design or FAMILIES[board.chip.family].defaults.design
    if board.own_converters and pulse_rate and not {"lanes", "neighbours"} & set(sizes):
        # Its clock does not fall with the pulse rate, so fewer lanes keep up.
        stride = max(1, round(min((clock or board.oscillator) / pulse_rate, sizes["spins"])))
        sizes = {**sizes, "lanes": -(-sizes["spins"] // stride)}
    config = _best(board, kind, sizes)
    fits = partial(_fits, kind, board.chip)
    if clock is None:
        clock = default_clock(board, kind, config)
        if pulse_rate is not None and kind == "core" and not board.own_converters:
            clock = pulse_rate / config.pulses_per_clock * (1 if config.is_wide else config.passes)
            if not SLOWEST_CLOCK <= clock <= FASTEST_CLOCK:
                remedy = (
                    "more --lanes" if clock > FASTEST_CLOCK else "--clock, or the rate's unit, as in 25MHz"
                )
                raise ConfigError(
                    f"the pulse rate {pulse_rate:g} Hz asks for a clock of {clock:g} Hz, which is "
                    f"outside 1 to 400 MHz: give {remedy}"
                )
    asked = {"shots": shots, "pilots": pilots, "predistortion": predistortion}
    options = _options(kind, config, board.chip, asked, record_depth, force)
    target = Target(board, kind, config, clock, pulse_rate, options=options, **codings)
    if not force and (beyond := shortfall(kind, config, board.chip)):
        rows = f"{config.entries:,} entries" if config.is_sparse else f"{config.lanes:,} lanes"
        others = _other_layouts(sizes, config, lambda changed: fits(_best(board, kind, changed)))
        remedy = _remedy(config, fits, may_step="step_bits" not in sizes)
        raise ConfigError(
            f"design {kind} with {config.spins:,} spins on {rows} needs about {' and '.join(beyond)}, "
            f"more than the {board.title} can take: {remedy}{others}"
        )
    return target
