"""The host's driver for both designs. It knows the registers; `link` knows the bytes."""

from __future__ import annotations

import numpy as np

from fpga import registers as core_table
from fpga.boards import registers as table
from fpga.cavity import CavityProgram
from fpga.errors import CheckFailed, ConfigError, ToolError
from fpga.formats import Integers
from fpga.host.link import Link
from fpga.program import Program
from fpga.writes import read_best, register_writes

ENDLESS = 0xFFFF_FFFF  # the largest value of register `until`
POLLS = 200  # without a new trip, after which the run has stalled: 1 s or more at `link.POLL_INTERVAL`
_FAULTS = {
    "early": "a marker came before the last trip's words were due: shorten output_delay, or check the marker",
    "late": "a word was due before the core had it: lengthen output_delay, or build more lanes",
    "core_fault": "the core lost a sample: the trips are closer together than it can take",
}


class Driver:
    """Loads, runs and reads the board on `link`. `design` and `config` are read from the board itself."""

    def __init__(self, link: Link) -> None:
        self.link = link
        names = ("identity", "version", "max_spins", "max_dim", "lanes", "widths", "build", "features")
        words = link.read(0, len(names))
        self.config = core_table.config_from_identity(
            {name: words[core_table.REGISTERS[name].address // 4] for name in names}
        )
        word, version = link.read(table.BASE, 2)
        designs = {letters: name for name, letters in table.DESIGN_WORDS.items()}
        if word not in designs or version != table.VERSION:
            raise ConfigError(
                f"the board on {link.name} holds design {word:#x}, version {version}, and this driver needs "
                f"version {table.VERSION}: build it again with 'hyperspin synth'"
            )
        self.design = designs[word]
        self.registers = core_table.REGISTERS | table.REGISTERS[self.design]
        self.windows = table.windows(self.design, self.config)

    def read(self, name: str) -> int:
        return self.link.read(self._address(name))[0]

    def write(self, **values: int) -> None:
        """Write registers by name, in the order given."""
        for name, value in values.items():
            bits, signed = table.setting_widths(self.config).get(name, (32, False))
            lowest = -(1 << (bits - 1)) if signed or bits == 32 else 0
            if not lowest <= value < 1 << (bits - signed):
                raise ConfigError(
                    f"{name} must lie between {lowest} and {(1 << (bits - signed)) - 1}, not {value}"
                )
        self.link.write_all([(self._address(name), value) for name, value in values.items()])

    def status(self) -> set[str]:
        word, register = self.read("status"), self.registers["status"]
        return {flag for flag in register.flags if word & register.bit(flag)}

    def load(self, program: Program, *, weights: bool = True) -> None:
        """Stop whatever runs, and make the core ready for trip 0 of `program`."""
        writes = register_writes(self.config, program, weights=weights)
        self.write(clear=1, pulses=program.n * program.dim)
        self.link.write_all(writes)
        if self.design == "core":
            self.write(probing=0)

    def load_cavity(self, cavity: CavityProgram, field: Integers, *, tables: bool = True) -> None:
        """The emulator's optics and its first light. Without `tables`, those already loaded stay."""
        contents = {"field": field} | ({"medium": cavity.medium, "noise": cavity.noise} if tables else {})
        for name, words in contents.items():
            self.link.write(self.windows[name].base, words.ravel().tolist())
        self.write(injection=cavity.injection, seed=cavity.seed)

    def light(self, pulses: int) -> Integers:
        """The emulator's field, or the samples that design `core` took last."""
        window = self.windows["field" if self.design == "emulator" else "samples"]
        return np.array(self.link.read(window.base, pulses), np.uint32).view(np.int32).astype(np.int64)

    def best(self, n: int) -> tuple[int, int, Integers]:
        """The monitor's trip, sᵀJs and signs."""
        return read_best(self.config, n, lambda address: self.link.read(address)[0])

    def run(self, until: int) -> None:
        """Go on until `until` trips have been made since `load`, and stop there."""
        self.write(until=until)
        self.wait(until, stopped=True)

    def wait(self, trips: int, *, stopped: bool = False) -> int:
        """Return the trips begun, once there are `trips` of them and, if asked, the board has `stopped`."""
        seen, stalled = 0, 0
        while stalled < POLLS:
            status, begun = self.status(), self.read("begun")
            for flag, cause in _FAULTS.items():
                if flag in status:
                    raise CheckFailed(f"the board stopped after {begun} trips, with the DAC at rest: {cause}")
            if begun >= trips and not (stopped and "busy" in status):
                return begun
            if "busy" not in status:
                raise ToolError(
                    f"the board on {self.link.name} was reset in mid-run, or lost its clock for a moment"
                )
            seen, stalled = begun, stalled + 1 if begun == seen else 0
            self.link.pause()
        hint = "no marker reaches its pin" if self.design == "core" else "load it again"
        raise ToolError(f"the board on {self.link.name} has stalled at trip {seen}: {hint}")

    def probe(self, pulses: int, word: int = 0, trips: int = 2) -> Integers:
        """Design `core`: send `word` on the first pulse of each trip, and return the last trip's samples."""
        self.write(clear=1, pulses=pulses, probing=1, probe=word)
        self.run(trips)
        return self.light(pulses)

    def _address(self, name: str) -> int:
        if name not in self.registers:
            raise ConfigError(f"design {self.design} has no register '{name}'")
        return self.registers[name].address
