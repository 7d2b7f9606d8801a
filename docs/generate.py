"""Writes the pages that come from tables in the source: `make docs`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from fpga import registers
from fpga.config import Config
from fpga.registers import stated
from fpga.terms import FEATURES
from hyperspin.settings import RULES, Settings

NOTE = "<!-- Written by docs/generate.py (make docs). Change the source, not this page. -->"
EXAMPLE = Config(spins=256, dim=2, features=FEATURES)
SPARSE = Config(spins=256, dim=2, features=FEATURES, neighbours=4)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines
    )


def register_table(table_of: dict[str, registers.Register]) -> str:
    def meaning(register: registers.Register) -> str:
        bits = ", ".join(f"{bit} `{flag}`" for bit, flag in enumerate(register.flags))
        return register.doc + (f" Bits: {bits}." if bits else "")

    rows = [
        (f"0x{r.address:02X}", f"`{r.name}`", r.access, r.format, r.feature, meaning(r), stated(r.scaling))
        for r in table_of.values()
    ]
    return table(("Address", "Name", "Access", "Format", "Needs", "Meaning", "Value"), rows)


def formats_table() -> str:
    used = [r.format for r in (*registers.REGISTERS.values(), *registers.PHASE_REGISTERS.values())]
    formats = [getattr(EXAMPLE.formats, name) for name in dict.fromkeys([*used, "y", "adc"]) if name]
    return table(("Format", *(f"`{f.name}`" for f in formats)), [("F", *(f.fraction for f in formats))])


def schedule_tables() -> str:
    return "\n\n".join(
        f"From the start of the phase's row in window `{window}`:\n\n{register_table(page)}"
        for window, page in registers.SCHEDULE_PAGES.items()
    )


def registers_page() -> str:
    memories = [
        (
            f"0x{w.base:04X}",
            f"`{w.name}`",
            w.access,
            ", ".join(f"{n} ({b})" for n, b in w.fields),
            w.feature,
            w.doc,
            stated(w.scaling),
        )
        for w in (*registers.windows(EXAMPLE).values(), registers.windows(SPARSE)["entries"])
    ]
    return f"""# Registers

{NOTE}

Version {registers.VERSION} of the core's table, `fpga/registers.py`. Addresses are in bytes, and every
word has 32 bits. A signed value is written sign-extended, in the [format](datapath.md) named beside it.
`pulse` acts when it is written; a `w1c` bit is sticky until a 1 is written to it. An unmapped or unaligned
address, a write to `ro`, a read of `wo` and a count out of range are answered with an error.
[Boards](boards.md) add registers of their own.

To run a problem: clear `control`, write the coefficients and the memories, write `restart`, and set
`control.run`. `hyperspin export` gives those writes for a problem, and [a C header](export.md).

## Scaling

The core counts samples in the ADC's full scale and words in the DAC's, so its numbers are not those of
[the model](model.md#the-feedback). Column Value converts them. The word to write is Value·2^F, to the nearest
whole number, where F is the format's bits after the point. At the default widths:

{formats_table()}

Weights, linear terms and the alignment have F = 0. A register without a Value holds a plain count or bits.

| In a Value | Is |
| --- | --- |
| the register's own name | that quantity in the model's units |
| b, β | the parameters `tap_ratio` and `saturation` |
| α, r, G, J, h, Y, m, s | as in the model |
| t | a slot trim: a gain of one pulse, in the units of `bias` |
| `first`, `last` | a ramp's Value on the first and the last trip of its phase |
| `shift` | the row's own, in the same word |
| `adc_range`, `dac_range` | the converters' full scales, in units of B and of X |
| `scale` | the J of a weight of 1 |
| `size` | the largest sum of magnitudes in a row of G; 1 without a metric |
| `boost` | 2^`field_shift`. With row gains it is any number that all rows share |

`export --json` has `saturation`, `adc_range`, `dac_range` and `scale` under `parameters`.

## The table

{register_table(registers.REGISTERS)}

## Memories

Each is a power of two in size and aligned to it, so their places depend on the build. These are for
{EXAMPLE.spins} ternary spins on {EXAMPLE.lanes} lanes, D = {EXAMPLE.dim}, with every feature. Window
`entries` replaces `weights` in a sparse build, here one of {SPARSE.neighbours} neighbours.
The fields of a word's address are listed highest first, with their bits.

{table(("Base", "Name", "Access", "Word address", "Needs", "Meaning", "Value"), memories)}

## A row of the schedule

A ramp is a signed 32-bit accumulator whose top `word_bits` bits are the value. So its F, and its step's,
is the format's plus 32 − `word_bits`; add half of the value's last bit to the start, so that it is rounded.
u, e and z start anew whenever the equalizer changes.

{schedule_tables()}
"""


def parameters_page() -> str:
    rows = [
        (
            f"`{name}`",
            "" if (d := getattr(Settings, name)) is None else str(d).lower(),
            rule.doc,
            rule.wanted(),
        )
        for name, rule in RULES.items()
    ]
    return f"""# Parameters

{NOTE}

Each parameter is a flag of `solve` and `verify`, spelled with `-`; a keyword of `hyperspin.solve`; a key of
the `--config` file; and a key of a [sweep](sweeps.md). Flags win over the file. `export` has the flags that
shape the run of its problem. `--help` describes the common flags, and `--help-all` all of them.

Where the default is blank, the meaning gives it, or the [preset](equalizers.md#preset-auto) chooses; what it
chose is in the result's `parameters`. The symbols are those of [the model](model.md).

| Value | As a flag | In a file |
| --- | --- | --- |
| a number | `--output-loss 0.01` | `0.01` or `"0.01"`, with a decimal point and no commas |
| hertz | `--pulse-rate 100MHz` | `1e8` or `"100MHz"` |
| a choice, in any case | `--preset paper` | `"paper"` |
| true or false | `--monitor`, `--no-monitor` | `true` or `"true"` |
| a list | `--crosstalk 0.02,0.1` | `[0.02, 0.1]` |
| a matrix | `--metric "1,0;0,0.5"` | `[[1, 0], [0, 0.5]]` |

```toml
preset = "paper"
trips = 20_000

[bench]  # headings are optional and mean nothing
adc_bits = 12
detector_noise = 1e-3
```

{table(("Name", "Default", "Meaning", "Values"), rows)}
"""


PAGES = {"registers.md": registers_page, "parameters.md": parameters_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")
