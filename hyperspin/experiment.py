"""`Experiment`: start the machine, advance it and read its light, from a script or a notebook."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.backends import SIMULATED_PORT, SIMULATED_RECORD_DEPTH
from fpga.boards.registers import EVERY_BITS
from fpga.files import at_home
from hyperspin.analysis.shots import Shot, Shots
from hyperspin.calibration.record import read_calibration
from hyperspin.errors import CheckFailed, InputError
from hyperspin.presets.bench import usual_dark_slots
from hyperspin.presets.planning import Choice
from hyperspin.presets.survey import dim_of
from hyperspin.problems.embedding import problem_spins
from hyperspin.problems.loading import load
from hyperspin.rules import MAX_TRIPS, Rule
from hyperspin.running.backends import check_waveform
from hyperspin.running.bench_terms import bench_terms
from hyperspin.running.experiment import PlannedExperiment
from hyperspin.running.keywords import check_outputs, input_files, sorted_keywords
from hyperspin.running.notices import late_reading
from hyperspin.running.own_parts import OwnParts
from hyperspin.running.preparing import hardware_of, planner_for
from hyperspin.running.series import Series, unit_of
from hyperspin.settings import RULES, Settings

if TYPE_CHECKING:
    from cosim.setup.batch import Batch
    from optics_model.cavity import Cavity
    from optics_model.couplings import Floats
    from optics_model.feedback import Feedback

_OF_SOLVE = ("out", "plot", "resume", "progress", "keep_repeats", "positions")  # its own keywords
_MOST_SHOTS = 10**8  # in one series: a day of shots of a millisecond
_COUNT, _RECORD = Rule(int, "", 1, _MOST_SHOTS), Rule(int, "", 0, _MOST_SHOTS)
_EVERY = Rule(int, "", 1, 2**EVERY_BITS - 1)
_TRIPS = Rule(int, "", 0, MAX_TRIPS)
# Compiled code cannot be interrupted, so a long advance is made in steps. These double while they take less.
_FIRST_STRIDE, _STEP_SECONDS = 1024, 0.1


@dataclass(frozen=True, eq=False)
class Reading:
    """The machine after `trip` trips.

    light: m as it was measured on the latest of them, N × D, in the units of a schedule; 0 before the first.
    spins, energy: the directions of that light, and their energy as `solve` would report it.
    ring_light: as `light`, with any annealed components, and last the extra spin that carries any fields.
    clipped: a converter has clipped in this shot, so the light has left the map. `float` tells of this trip.
    flagged: the bench's pilots have left their tolerance in this shot.
    """

    trip: int
    light: Floats = field(repr=False)
    spins: Floats = field(repr=False)
    energy: float
    ring_light: Floats = field(repr=False)
    clipped: bool
    flagged: bool = False


def check_series(
    count: int, target: float | None, record: int, every: int, out: str | Path | None,
    plot: str | Path | None, inputs: dict[str, Any] | None = None,
) -> tuple[tuple[int, int, int], float | None, dict[str, Path]]:  # fmt: skip
    """The arguments of `Experiment.shots` as they are used: its three numbers, its target, and its files."""
    numbers = _COUNT.accept("count", count), _RECORD.accept("record", record), _EVERY.accept("every", every)
    if numbers[2] > 1 and not numbers[1]:
        raise InputError("every says which trips are recorded: give record too")
    paths = {name: at_home(path) for name, path in (("out", out), ("plot", plot)) if path is not None}
    check_outputs(paths, inputs or {})
    return numbers, None if target is None else RULES["target"].accept("target", target), paths


class Experiment(PlannedExperiment):
    """The machine on one problem, in whole `shots`, or by `start`, `advance` and `read`. Use `with`.

    The arguments are those of `solve`, but for its files of results. Without a `schedule` it runs the
    preset's. Shot k is repeat k of a search with the same `seed`.

    problem: as it was loaded. seed: also a drawn one. trips: of the schedule, whose last values then hold.
    parameters, notices: as in a result. can_pause: false for real light. bench: what that adds to the map.
    """

    def __init__(
        self, problem: Any, *, config: str | Path | None = None, trace: str | Path | None = None,
        optics: type[Cavity] | None = None, feedback: type[Feedback] | None = None, initial: Any = None,
        **keywords: Any,
    ) -> None:  # fmt: skip
        for name in _OF_SOLVE:
            if (value := keywords.pop(name, None)) is not None and value is not False:
                raise InputError(f"{name} belongs to the search of solve, and an Experiment makes none")
        reading, given = sorted_keywords(keywords, config, feedback)
        if given.get("port") == SIMULATED_PORT:  # it is built before anyone asks to record
            given.setdefault("record_depth", SIMULATED_RECORD_DEPTH)
        request, parts = Settings(**given), OwnParts(optics, feedback)
        check_waveform(request, waveform := None if trace is None else at_home(trace))
        self._inputs = input_files(problem, reading, given) | {"config": config, "initial": initial}
        if waveform is not None:
            check_outputs({"trace": waveform}, self._inputs)
            self._inputs["trace"] = waveform
        self.problem = load(problem, **reading)
        if initial is not None:
            from hyperspin.saving.initial import initial_spins

            dim = dim_of(self.problem, request)
            initial = initial_spins(initial, self.problem, dim, reading["encoding"], reading["decimal"])
        plan = planner_for(
            self.problem, request, parts, hardware_of(request), Choice(repeats=1, initial=initial)
        ).first
        # Read now, since a lab may calibrate anew into the same file while this is open.
        self._calibration = (
            None if request.calibration is None else read_calibration(at_home(request.calibration))
        )
        super().__init__(plan, waveform=waveform)
        machine = plan.machine
        self.seed, self.trips, self.parameters = plan.settings.seed, machine.trips, plan.parameters
        self.notices = (*self.problem.notices, *plan.notices)
        self._unit, self._was_late = unit_of(self), False
        self.bench = bench_terms(self.plan, self._calibration, self._unit)
        self._shots, self._stride, self._is_closed = 0, _FIRST_STRIDE, False
        self._shot: Batch | None = None

    @property
    def lambda_max(self) -> float:
        """By which a schedule's `coupling` is divided, in the problem's units."""
        survey = self.plan.survey
        top = survey.spectrum(2 if self.settings.row_gains else 0, precise=True).highest
        return (top or 1.0) * survey.weights.couplings.unit

    def __exit__(self, *failure: Any) -> None:
        self._is_closed = True
        try:
            super().__exit__(*failure)
        except CheckFailed as reworded:  # on real light, a failure is first put to the bench
            if hasattr(failure[1], "shots"):
                vars(reworded)["shots"] = failure[1].shots
            raise

    def start(self) -> None:
        """Begin the next shot, from the dark. Its first trip waits for `advance`."""
        self._check_open()
        self._shot = self.start_batch([self._shots])
        self._shots += 1

    def advance(self, trips: int, *, exactly: bool = True) -> None:
        """Make so many more trips. Real light cannot pause: it is read then or later, and runs on.

        The first late reading gets a notice, unless it was not wanted `exactly`.
        """
        self._check_open()
        shot = self._begun()
        until = shot.trips + _TRIPS.accept("trips", trips)
        self._shot = None  # until all is done: a trip that is cut short spoils the shot
        self._advance(shot, until)
        self._shot = shot
        if exactly and shot.trips > until and not self._was_late:
            self._was_late, self.notices = True, (*self.notices, late_reading("a shot was", until))
            logging.getLogger(__name__).warning("%s", self.notices[-1])

    def _advance(self, batch: Batch, until: int) -> None:
        while batch.trips < until:
            stop = self.next_stop(batch, self._stride, None, is_timed=False) if self.can_pause else until
            began = time.perf_counter()
            self.advance_batch(batch, min(stop, until))
            if stop < until and time.perf_counter() - began < _STEP_SECONDS:
                self._stride *= 2

    def read(self) -> Reading:
        """The state that the last `advance` reached."""
        shot, problem = self._begun(), self.problem
        light = self.measured(shot, 0) / self._unit
        spins = self.readout.directions(light)
        energy = problem.reported(self.readout.energy(spins))
        own = light[: problem.n, : self.plan.dim].copy()
        clipped = self.readout.has_clipped(shot, 0)
        return Reading(
            shot.trips, own, problem_spins(problem, spins), energy, light, clipped, bool(self.faults(shot, 0))
        )

    def shots(
        self, count: int, *, target: float | None = None, record: int = 0, every: int = 1,
        out: str | Path | None = None, plot: str | Path | None = None,
        on_shot: Callable[[Shot], object] | None = None,
        progress: Callable[[float, float], None] | None = None,
    ) -> Shots:  # fmt: skip
        """Make the next `count` shots whole, each read on exactly its last trip. One under way is dropped.

        `target` is the cut, objective or energy of a success; by default the best that is seen. The first
        `record` shots are recorded on `every` such trip. `out` saves them as they come, and `plot` draws
        them. `on_shot` gets each in turn, once it is in that file, and `progress(done, count)` each burst.
        Whatever is raised meanwhile has the shots so far as `shots`.
        """
        self._check_open()
        numbers, target, paths = check_series(count, target, record, every, out, plot, self._inputs)
        series, self._shot = Series(self, self.problem, self._shots, *numbers, self._advance), None
        target, round_trip = self.settings.target if target is None else target, self._round_trip()
        file = None
        if "out" in paths:
            from hyperspin.saving.shot_file import ShotFile, description

            file = ShotFile(
                paths["out"], description(self.problem, self.plan, self._calibration, self._shots)
            )
        try:
            told = 0
            with closing(series.bursts()) as bursts:  # type: ignore[type-var]
                for _ in bursts:
                    if file is not None:
                        file.update(series)
                    if on_shot is not None:
                        for index in range(told, series.done):
                            on_shot(series.shot(index))
                    told = series.done
                    if progress is not None:
                        progress(told, series.count)
        except BaseException as failure:
            vars(failure)["shots"] = shots = series.result(target, round_trip, self.notices)
            if file is not None and series.done:
                file.close(series, shots)
                logging.getLogger(__name__).info(
                    "the %d shots so far are saved in %s", shots.count, paths["out"]
                )
            raise
        finally:
            self._shots += series.done
        shots = series.result(target, round_trip, self.notices)
        if file is not None:
            file.close(series, shots)
        if "plot" in paths:
            from hyperspin.pictures.shots import save_shots

            save_shots(paths["plot"], self.problem.name, shots)
        return shots

    def _round_trip(self) -> float | None:
        """In seconds, where the pulse rate is known."""
        settings, machine = self.settings, self.plan.machine
        dark = machine.cavity.faults.dark_slots or usual_dark_slots(
            settings, machine.law.couplings.rows, machine.law.dim
        )
        rate, slots = settings.request.pulse_rate, machine.pulses + dark
        if (bench := self._calibration) is not None:
            rate, slots = rate or bench.pulse_rate, bench.slots
        elif rate and self.board is not None:
            slots = self.board.ring_slots() or slots
        return slots / rate if rate else None

    def _check_open(self) -> None:
        if self._is_closed:
            raise InputError("this Experiment is closed")

    def _begun(self) -> Batch:
        if self._shot is None:
            raise InputError("no shot is under way, or its last advance failed: call start() first")
        return self._shot
