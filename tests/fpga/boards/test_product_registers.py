"""Which registers move into an ECP5's multipliers. test_synthesis.py simulates a whole netlist after that."""

from copy import deepcopy

import pytest

from fpga.boards.families.ecp5 import register_products

CLOCK = 2


def cell(kind, inputs, outputs, **parameters):
    flows = dict.fromkeys(inputs, "input") | dict.fromkeys(outputs, "output")
    wires = {port: [bit] for port, bit in (inputs | outputs).items()}
    return {"type": kind, "parameters": parameters, "port_directions": flows, "connections": wires}


def register(given, held, clock=CLOCK, reset="0", **changed):
    usual = {"CEMUX": "1 ", "CLKMUX": "CLK", "LSRMUX": "LSR", "REGSET": "RESET"}
    return cell("TRELLIS_FF", {"DI": given, "CLK": clock, "LSR": reset}, {"Q": held}, **usual | changed)


def module(**others):
    multiplier = cell("MULT18X18D", {"A0": 3, "B0": 4}, {"P0": 10, "P1": 11, "P2": 12})
    return {"cells": {"product": multiplier, "low": register(10, 20), "high": register(11, 21)} | others}


def test_plain_registers_move_in():
    design = module()
    assert register_products(design) == 2
    ((name, moved),) = design["cells"].items()
    assert (name, moved["parameters"]["REG_OUTPUT_CLK"]) == ("product", "CLK0")
    assert [moved["connections"][port] for port in ("P0", "P1", "P2", "CLK0")] == [[20], [21], [12], [CLOCK]]


@pytest.mark.parametrize(
    "others",
    [
        {"high": register(11, 21, reset=5)},
        {"high": register(11, 21, CEMUX="CE")},
        {"high": register(11, 21, REGSET="SET")},
        {"high": register(11, 21, clock=6)},
        {"gate": cell("LUT4", {"A": 11}, {"Z": 30})},
        {"gate": cell("LUT4", {"A": 12}, {"Z": 30})},
    ],
)
def test_a_product_with_any_other_reader_stays_as_it_is(others):
    design = module(**others)
    before = deepcopy(design)
    assert register_products(design) == 0
    assert design == before
