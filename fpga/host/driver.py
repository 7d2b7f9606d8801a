"""The host's driver for both designs. It knows the registers; `link` knows the bytes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from fpga import registers as core_table
from fpga.boards import registers as table
from fpga.boards.options import FOR_A_BENCH, DesignOptions
from fpga.cavity import CavityProgram
from fpga.errors import CheckFailed, ConfigError, ToolError
from fpga.formats import Integers
from fpga.host.link import Link, Refused
from fpga.host.watch import BoardReset, Watch, read_scattered
from fpga.program import Program
from fpga.writes import best_state, register_writes

ENDLESS = 0xFFFF_FFFF  # the largest value of register `until`
POLLS = 200  # without a new trip, after which the run has stalled: 1 s or more at `link.POLL_INTERVAL`
_SPARE_TRIPS = 4  # a trip is counted as it begins, and its results are there within the next two
_FAULTS = {
    "early": "a marker came before the last trip's words were due: shorten output_delay, or check the marker",
    "late": "a word was due before the core had it: lengthen output_delay, or build more lanes or neighbours",
    "core_fault": "the core lost a sample: the trips are closer together than it can take",
}


def as_signed(words: list[int]) -> Integers:
    """Bus words as two's-complement numbers."""
    return np.array(words, np.uint32).view(np.int32).astype(np.int64)


def _is_watched(register: core_table.Register) -> bool:
    """It reads back what `write` gave it. `ShotQueue` writes `shots` by itself, and looks after it."""
    return register.access == "rw" and register.feature != "shots"


class Driver:
    """Loads, runs and reads the board on `link`. It refuses a board with features that it does not know.

    design, config: read from the board itself.
    design_features: those of `fpga.boards.registers.DESIGN_FEATURES` that it has. options: their sizes.
    """

    def __init__(self, link: Link) -> None:
        self.link = link
        names = ("identity", "version", "max_spins", "max_dim", "lanes", "widths", "build", "features")
        words = link.read(0, len(names))
        identity = {name: words[core_table.REGISTERS[name].address // 4] for name in names}
        if identity["features"] & core_table.REGISTERS["features"].bit("sparse"):  # older cores refuse it
            identity["max_entries"] = link.read(core_table.REGISTERS["max_entries"].address, 1)[0]
        self.config = core_table.config_from_identity(identity)
        word, version = link.read(table.BASE, 2)
        designs = {letters: name for name, letters in table.DESIGN_WORDS.items()}
        if word not in designs or version != table.VERSION:
            raise ConfigError(
                f"the board on {link.name} holds design {word:#x}, version {version}, and this driver needs "
                f"version {table.VERSION}: build it again with 'hyperspin synth'"
            )
        self.design = designs[word]
        self.registers = core_table.REGISTERS | table.REGISTERS[self.design]
        self.design_features = features = self._design_features()
        depth = self.read("record_depth") if "recorder" in features else 0
        self.options = DesignOptions("shots" in features, depth, *(name in features for name in FOR_A_BENCH))
        self.windows = core_table.windows(self.config) | table.windows(self.design, self.config, self.options)
        self._frozen = False
        self._watch: Watch | None = None

    def _design_features(self) -> set[str]:
        try:
            return core_table.known_features(self.registers["design_features"], self.read("design_features"))
        except Refused:  # a bitstream of 0.1.0, or the emulator of 0.2.0
            return set()

    def watch(self) -> None:
        """From now on nothing else writes to the board, and `check` and every wait notice if it is reset."""
        built = (r for r in table.REGISTERS[self.design].values() if table.is_built(r, self.design_features))
        words = read_scattered(self.link, [r.address for r in built if _is_watched(r)])
        self._watch = Watch(self.link, words, self.read("begun"))
        if self.design == "core" and not words[self._address("probing")]:
            self.set_probing(None)

    def check(self) -> tuple[set[str], int]:
        """The status, and the trips begun. Under `watch`, it raises BoardReset if there has been one."""
        status, begun = self._address("status"), self._address("begun")
        watched = set(self._watch.words) if self._watch else set()
        # What lies between can be read too, as far as `snapshot`, which makes one request of it all.
        end = max(each for each in watched | {status} if each < table.REGISTERS["core"]["snapshot"].address)
        found = read_scattered(self.link, watched | {*range(begun, end + 1, 4)})
        flags = self.registers["status"].flags_in(found[status])
        if "busy" not in flags:  # it may have stopped just after `begun` was read
            found[begun] = self.read("begun")
        if self._watch:
            self._watch.check(found, found[begun])
        return flags, found[begun]

    def restart_count(self) -> None:
        """The chip's shots may have set `begun` back, and that is no reset."""
        if self._watch:
            self._watch.begun = 0

    def trips_begun(self) -> int:
        """Of the latest shot. It raises after a fault or a reset."""
        self.restart_count()
        status, begun = self.check()
        self._raise_faults(status, begun)
        return begun

    def _raise_faults(self, status: set[str], begun: int) -> None:
        if cause := next((cause for flag, cause in _FAULTS.items() if flag in status), None):
            self.check()  # a reset may have come between two of its requests
            raise CheckFailed(f"the board stopped after {begun} trips, with the DAC at rest: {cause}")

    def stall(self, trip: int) -> ToolError:
        """The error for a run that has made no trip in POLLS polls."""
        hint = "no marker reaches its pin" if self.design == "core" else "load it again"
        return ToolError(f"the board on {self.link.name} has stalled at trip {trip}: {hint}")

    def read(self, name: str) -> int:
        return self.link.read(self._address(name))[0]

    def read_signed(self, name: str) -> int:
        """A signed register reads back sign-extended."""
        return int(as_signed([self.read(name)])[0])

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
        for name, value in values.items() if self._watch else ():
            self._expect(name, value)

    def _expect(self, name: str, value: int) -> None:
        assert self._watch
        if name == "clear":
            # It resets the core, and some of the design's registers from `dark` on.
            kept = range(table.BASE, table.REGISTERS["core"]["dark"].address)
            self._watch.forget(address for address in self._watch.words if address not in kept)
            self._watch.begun = 0
        elif _is_watched(self.registers[name]):
            self._watch.expect([(self._address(name), value)])

    def set_probing(self, word: int | None) -> None:
        """Trips send `word` in the place of the core's words; or with None, the core's own.

        `clear` leaves `probing` and `probe` alone, and a reset makes both 0. So under `watch` one of them is
        never 0, and it is not given up before the other has taken its place.
        """
        raised, other = ("probe", {"probing": 0}) if word is None else ("probing", {"probe": word})
        if not self._watch:
            self.write(**other, **{raised: 1} if word is not None else {})
            return
        if not self._watch.words[self._address(raised)]:
            self.write(**{raised: 1})
            self.check()
        self.write(**other)

    def status(self) -> set[str]:
        return self.registers["status"].flags_in(self.read("status"))

    def load(self, program: Program, *, weights: bool = True) -> None:
        """Stop whatever runs, and make the core ready for trip 0 of `program`."""
        writes = register_writes(self.config, program, weights=weights)
        self.write(clear=1)
        self.link.write_all(writes)
        self.write(pulses=program.n * program.dim)  # last, since it cannot be read back
        if self.design == "core":
            self.set_probing(None)
            self.write(**{"dark": program.dark_slots} if program.dark_slots else {})
        if self._watch:  # all the core's registers once, and then `control`, which any reset clears
            settings = {r.address for r in core_table.REGISTERS.values() if r.access == "rw"}
            self._watch.expect(write for write in writes if write[0] in settings)
            self.check()
            self._watch.forget(settings - {self._address("control")})

    def load_cavity(self, cavity: CavityProgram, field: Integers, *, tables: bool = True) -> None:
        """The emulator's optics and its first light. Without `tables`, those already loaded stay."""
        contents = {"field": field} | ({"medium": cavity.medium, "noise": cavity.noise} if tables else {})
        for name, words in contents.items():
            self.link.write(self.windows[name].base, words.ravel().tolist())
        self.write(injection=cavity.injection, seed=cavity.seed)

    def memory(self, window: str, count: int, first: int = 0) -> Integers:
        """So many words of a window, from number `first` on, as signed numbers."""
        return as_signed(self.link.read(self.windows[window].base + 4 * first, count))

    def light(self, pulses: int) -> Integers:
        """The emulator's field, or the samples that design `core` took on one trip."""
        with self.snapshot():
            return self.memory("field" if self.design == "emulator" else "samples", pulses)

    def best(self, n: int) -> tuple[int, int, Integers]:
        """The monitor's trip, alignment and signs."""
        with self.snapshot():
            registers = self.link.read(self._address("best_trip"), 3)  # with both halves of the alignment
            return best_state(n, registers, self.link.read(self.windows["best_signs"].base, -(-n // 32)))

    @contextmanager
    def snapshot(self, trip: int = 0, *, until: int | None = None) -> Iterator[None]:
        """Within this, design `core`'s samples, counters and best state are those of one trip.

        It is the first trip from `trip` on that is still to come, and the run goes on meanwhile. A board that
        has stopped needs no snapshot, but it is an error if it stopped short of `trip`.
        until: written once the snapshot has been asked for. A run that this begins cannot pass `trip` unseen.
        """
        if self._frozen or "snapshots" not in self.design_features:
            yield
            return
        if trip or until or "busy" in self.status():
            self.write(snapshot=trip, **{"until": until} if until else {})
            self.wait_for(
                lambda status, begun: bool(self.read("frozen")) if "busy" in status else begun > trip,
                due=trip,
            )
        self._frozen = True
        try:
            yield
        finally:
            self._frozen = False
        self.write(snapshot=table.NO_SNAPSHOT)

    def run(self, until: int) -> None:
        """Go on until `until` trips have been made since `load`, and stop there."""
        self.write(until=until)
        self.wait(until, stopped=True)

    def wait(self, trips: int, *, stopped: bool = False) -> int:
        """Return the trips begun, once there are `trips` of them and, if asked, the board has `stopped`."""
        return self.wait_for(
            lambda status, begun: begun >= trips and not (stopped and "busy" in status), due=trips
        )

    def wait_for(self, done: Callable[[set[str], int], bool], due: int = ENDLESS) -> int:
        """Poll until `done(status, begun)`, and return the trips begun. A fault, a reset or a stall raises.

        So does a run that has gone well past trip `due`, or past the first poll if that is later.
        """
        seen, stalled, latest, resting = 0, 0, None, 0
        while stalled < POLLS:
            status, begun = self.check()
            latest = latest or max(due, begun) + _SPARE_TRIPS
            self._raise_faults(status, begun)
            if done(status, begun):
                return begun
            if "busy" not in status:
                raise BoardReset(self.link)
            if begun > latest:
                self.check()
                raise ToolError(
                    f"the board on {self.link.name} has made {begun:,} trips, and has not done what was due "
                    f"by trip {latest:,}: load its bitstream again"
                )
            seen, stalled = max(begun, seen), stalled + 1 if begun <= seen else 0
            if stalled == POLLS and "shots" in self.design_features:  # dark trips are not counted as begun
                resting, rested = self.read("resting"), resting
                stalled *= resting == rested
            self.link.pause()
        raise self.stall(seen)

    def rest(self, trips: int) -> None:
        """Design `core`: make so many trips with no pump and no feedback, so that the light dies away."""
        self.write(clear=1)
        self.set_probing(0)
        self.write(unpumped=1, pulses=1)
        self.run(trips)

    def probe(self, pulses: int, word: int = 0, trips: int = 2) -> Integers:
        """Design `core`: send `word` on the first pulse of each trip, and return the last trip's samples."""
        self.write(clear=1)
        self.set_probing(word)
        self.write(pulses=pulses)
        self.run(trips)
        return self.light(pulses)

    def _address(self, name: str) -> int:
        if name not in self.registers:
            raise ConfigError(f"design {self.design} has no register '{name}'")
        return self.registers[name].address
