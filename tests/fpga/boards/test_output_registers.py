"""Which registers move into an ECP5's hard cells. test_synthesis.py simulates a whole netlist after that."""

from copy import deepcopy

import pytest

from fpga.boards.families.ecp5_netlist import use_output_registers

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
    assert use_output_registers(design) == 2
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
    assert use_output_registers(design) == 0
    assert design == before


@pytest.mark.parametrize(
    ("width", "enable", "clock", "mode"),
    [(9, "1", CLOCK, "OUTREG"), (36, "1", CLOCK, "NOREG"), (9, 7, CLOCK, "NOREG"), (9, "1", 6, "NOREG")],
)
def test_a_block_rams_port_takes_its_register_if_it_reads_on_each_of_the_same_edges(
    width, enable, clock, mode
):
    inputs = {"CLKA": CLOCK, "CEA": "1", "CLKB": clock, "CEB": enable}
    parameters = {}
    for side in "AB":
        inputs |= {f"OCE{side}": "1", f"RST{side}": "0"}
        parameters |= {
            f"DATA_WIDTH_{side}": f"{width:b}",
            f"CLK{side}MUX": f"CLK{side}",
            f"REGMODE_{side}": "NOREG",
        }
    ram = cell("DP16KD", inputs, {"DOA0": 10, "DOB0": 11}, **parameters)
    design = {"cells": {"ram": ram, "gate": cell("LUT4", {"A": 10}, {"Z": 30}), "word": register(11, 21)}}
    assert use_output_registers(design) == (mode == "OUTREG")
    assert [ram["parameters"][f"REGMODE_{side}"] for side in "AB"] == ["NOREG", mode]
