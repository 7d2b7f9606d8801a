"""Tests of the project with more entries in `fpga.terms`. test_tables.py runs them in a new process."""

# ruff: noqa: E402
import re
import runpy
import sys
from dataclasses import field, make_dataclass, replace
from importlib.util import find_spec, module_from_spec
from itertools import combinations, pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

# Each new coefficient has a feature, and is like an old one. `level` puts the ramps on odd words, so that
# one has its start on one page and its step on the next.
ADDED = {"level": ("fifth", "momentum"), **{f"slope_{k}": ("slopes", "bias") for k in range(8)}}
ADDED |= {"tilt": ("tilt", "bias")}
NEW_FEATURES = ("fifth", "slopes", "tilt")


def lengthen_the_tables():
    """Run fpga/terms.py, and add the entries where its tables end and what follows from them begins."""
    assert "fpga.terms" not in sys.modules
    spec = find_spec("fpga.terms")
    terms = sys.modules["fpga"].terms = sys.modules["fpga.terms"] = module_from_spec(spec)
    tables, derived = Path(spec.origin).read_text(encoding="utf-8").split("# fmt: on\n")
    exec(tables, vars(terms))
    for name in NEW_FEATURES:  # no chip has room for `tilt`
        terms.FEATURE_TABLE[name] = terms.Feature(name, 10**6 * (name == "tilt"), 0, 0)
    terms.EQUALIZER_TABLE["fifth"] = replace(terms.EQUALIZER_TABLE["integral"], name="fifth")
    for name, (feature, model) in ADDED.items():
        terms.SCHEDULED[name] = replace(terms.SCHEDULED[model], name=name, feature=feature)
    exec(derived, vars(terms))

    from fpga import program

    for name in ("Phase", "Scheduled"):
        old = getattr(program, name)
        added = [(each, object, field(default=getattr(old, model))) for each, (_, model) in ADDED.items()]
        setattr(program, name, make_dataclass(name, added, bases=(old,), frozen=True))


lengthen_the_tables()

from amaranth.hdl import Module
from amaranth.lib.wiring import connect
from amaranth.sim import Simulator

from cosim.setup import quantize
from fpga import registers
from fpga.boards.catalog import BOARDS
from fpga.config import Config
from fpga.export.header import core_header
from fpga.export.rdl import address_map
from fpga.gateware import timing
from fpga.gateware.register_file import RegisterFile
from fpga.gateware.schedule import Schedule
from fpga.golden.schedule import scheduled_at
from fpga.program import Phase, Program, Ramp
from fpga.sizing.planning import plan_target
from fpga.terms import EQUALIZER_TABLE, EQUALIZERS, FEATURES, SCHEDULED, USUAL_FEATURES
from fpga.writes import register_writes
from tests.fpga import test_terms
from tests.fpga.test_terms import MAPS_OF_0_2_0, OF_0_2_0

FULL = Config(2, 1, phases=len(EQUALIZERS), features=FEATURES)
RELEASED = replace(FULL, features=OF_0_2_0)
LAST_PAGE_ONLY = replace(FULL, features=("tilt",))
BUILDS = pytest.mark.parametrize("config", [FULL, LAST_PAGE_ONLY], ids=["all pages", "one left out"])
TRIPS = 2  # of a phase: the fewest in which a ramp moves

test_the_released_maps = test_terms.test_a_released_build_keeps_its_map_and_newer_features_move_none_of_it


def program_for(config):
    """A phase for each equalizer. No two words are alike."""
    unit, phases = 1 << registers.RAMP_BITS - config.word_bits, []
    for row, equalizer in enumerate(name for name in EQUALIZERS if name == "none" or config.has(name)):
        codes = {
            name: Ramp((100 * row + k) * unit, (20 * row + k) * unit) if entry.is_ramp else 100 * row + k
            for k, (name, entry) in enumerate(SCHEDULED.items(), 1)
            if config.builds(entry.feature)
        }
        phases.append(Phase(TRIPS, equalizer, monitor=config.has("monitor") and bool(row % 2), **codes))
    return Program(np.array([[0, 1], [1, 0]]), 1, 1, 1, tuple(phases), y=np.zeros((1, 2), np.int64))


def check_the_schedule(config, writes, phases):
    """Make `writes` on the register bus. The gateware must then hand out what golden makes of `phases`."""
    m = Module()
    m.submodules.registers = decoder = RegisterFile(config)
    m.submodules.schedule = schedule = Schedule(config)
    connect(m, decoder.settings, schedule.settings)
    connect(m, decoder.schedule, schedule.table)

    async def bench(ctx):
        for address, word in writes:
            ctx.set(decoder.bus.addr, address)
            ctx.set(decoder.bus.w_data, word)
            ctx.set(decoder.bus.w_en, 1)
            await ctx.tick()
            ctx.set(decoder.bus.w_en, 0)
            (refused,) = await ctx.tick().sample(decoder.bus.error).until(decoder.bus.ack)
            assert not refused, hex(address)
        for trip in range(TRIPS * len(phases)):
            ctx.set(schedule.prepare, 1)
            await ctx.tick()
            ctx.set(schedule.prepare, 0)
            await ctx.tick().repeat(timing.prepare(config) - 1)
            golden = scheduled_at(phases, trip, config.word_bits)
            expected = {name: getattr(golden, name) for name in ("monitor", *SCHEDULED)}
            expected |= {name: name == golden.equalizer for name in EQUALIZER_TABLE}
            expected["fresh"] = golden.fresh and trip > 0
            assert {name: ctx.get(getattr(schedule.scheduled, name)) for name in expected} == expected

    simulator = Simulator(m)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


def row_of(config, phase):
    addresses = registers.row_addresses(config, phase)
    return {
        name: at for name, at in addresses.items() if config.builds(registers.PHASE_REGISTERS[name].feature)
    }


def test_the_new_words_fill_two_more_pages_and_cost_only_their_builds_time():
    assert len(registers.SCHEDULE_PAGES) >= 3
    assert sum(page in registers.windows(LAST_PAGE_ONLY) for page in registers.SCHEDULE_PAGES) == 2
    assert timing.prepare(Config(2, 1, features=("chain", "chaotic", "momentum"))) == timing.PREPARE
    assert timing.rest(FULL) >= timing.DRAIN + timing.prepare(FULL) > timing.DRAIN + timing.prepare(RELEASED)


@pytest.mark.parametrize("config", [config for config, _, _ in MAPS_OF_0_2_0])
def test_no_feature_moves_a_window_of_an_older_one(config):
    for count in range(1, len(NEW_FEATURES) + 1):
        for *older, newest in combinations(NEW_FEATURES, count):
            before = replace(config, features=(*config.features, *older))
            after = registers.windows(replace(before, features=(*before.features, newest)))
            assert registers.windows(before).items() <= after.items()
            assert all(low.base + low.size <= high.base for low, high in pairwise(after.values()))


def test_the_older_feature_chooses_its_gap_first(monkeypatch):
    """Here `tilt` is older than `slopes`, and the page that only `slopes` needs lies before its own."""
    monkeypatch.setattr("fpga.memory_map.FEATURES", (*FEATURES[:-2], "tilt", "slopes"))
    windows = registers.windows.__wrapped__  # past the cache
    assert windows(LAST_PAGE_ONLY).items() < windows(replace(FULL, features=("slopes", "tilt"))).items()


@BUILDS
def test_the_gateware_hands_out_the_new_words(config):
    program = program_for(config)
    check_the_schedule(config, register_writes(config, program), program.phases)


def test_a_program_of_the_release_gets_none_of_the_terms_that_were_loaded_before():
    program = program_for(RELEASED)
    writes = register_writes(FULL, program_for(FULL)) + register_writes(RELEASED, program)
    check_the_schedule(FULL, writes, program.phases)


@pytest.mark.parametrize(("last", "features"), [(0, set()), (0.1, {"tilt"})])
def test_a_ramp_that_stays_at_zero_needs_no_feature(last, features):
    terms = {name: (0, 0) if term.is_ramp else 0 for name, term in SCHEDULED.items()} | {"tilt": (0, last)}
    physical = SimpleNamespace(trips=TRIPS, equalizer="none", monitor=False, **terms)
    phase = quantize._phase(physical, FULL, quantize.Units(1, 1, 0.25), 1.0, "")
    assert Program(np.zeros((2, 2)), 1, 1, 1, (phase,)).features == features


def test_a_full_chip_loses_the_newest_feature_and_no_other():
    config = plan_target(BOARDS["ulx3s"], "core", {"spins": 8, "dim": 2}).config
    assert set(config.features) == {*USUAL_FEATURES[:-1], "slot_trims", "noise"}


@BUILDS
def test_the_c_header_has_each_word_at_its_address(config):
    header, phase, found = core_header(config), config.phases - 1, {}
    for page, base, shift in re.findall(r"SCHEDULE(\S*)\(phase, word\) \((\w+)u .*?phase\) << (\d+)", header):
        for name, offset in re.findall(rf"#define HYPERSPIN_PHASE{page}_([A-Z]\w*) (\w+)u", header):
            found[name.lower()] = int(base, 16) + (phase << int(shift)) + int(offset, 16)
    assert found == row_of(config, phase)
    assert "#define HYPERSPIN_MODE_ALL_PAGES 0x80000000u" in header
    assert not re.search(r"ALL_PAGES|SCHEDULE_\d", core_header(RELEASED))


def test_systemrdl_has_each_word_at_its_address(tmp_path):
    (path := tmp_path / "core.rdl").write_text(address_map(LAST_PAGE_ONLY, "core"), encoding="utf-8")
    compiler = pytest.importorskip("systemrdl").RDLCompiler()
    compiler.compile_file(path)
    pages = [node for node in compiler.elaborate().top.children() if node.inst_name.startswith("schedule")]
    found = {
        word.inst_name: word.absolute_address for page in pages for word in [*page.unrolled()][-1].children()
    }
    assert found == row_of(LAST_PAGE_ONLY, FULL.phases - 1)


def test_the_manual_has_each_word_at_its_address():
    generator = runpy.run_path(Path(__file__).parents[3] / "docs" / "generate.py")
    page, found = generator["registers_page"](), {}
    bases = {name: int(base, 16) for base, name in re.findall(r"\| (\w+) \| `(schedule\w*)` \|", page)}
    for window, rows in re.findall(r"row in window `(\w+)`:\n\n((?:\|.*\n)+)", page):
        found |= {
            name: bases[window] + int(at, 16) for at, name in re.findall(r"\| (0x\w+) \| `(\w+)`", rows)
        }
    assert found == row_of(generator["EXAMPLE"], 0)
