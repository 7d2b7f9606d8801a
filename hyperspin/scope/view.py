"""What the scope measures. Light is made in short bursts, so a host that dies leaves the pump off."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.board.core_engine import CoreDesignEngine
from cosim.board.pilot_watch import PilotsExpected
from cosim.shots import Order
from fpga.boards.registers import captured
from fpga.host.driver import Driver
from fpga.host.pilots import pilot_readings
from hyperspin.calibration.guard import EchoGuard
from hyperspin.calibration.probe import PATTERNS, Ping, Probe
from hyperspin.calibration.record import MOST_DARK_TRIPS, dark_trips, read_calibration
from hyperspin.calibration.timing import find_period
from hyperspin.errors import CheckFailed, ConfigError, InputError
from hyperspin.presets.planning import Choice
from hyperspin.problems.loading import load
from hyperspin.running.experiment import PlannedExperiment
from hyperspin.running.own_parts import OwnParts
from hyperspin.running.preparing import hardware_of, planner_for
from hyperspin.running.series import unit_of
from hyperspin.settings import Settings

_PULSES = 32  # of the pattern: one whole
_BURST_TRIPS = 8  # light near its threshold builds up to some eight echoes, and has no time to run away
_ECHO = 0.05  # of the ADC's range, so that such a burst stays within it
_BLIND_WORD = 0.03  # of the DAC's range, where the feedback's gain is not known
_MOST_SLOTS = 512  # of the train, which take 20 ms of the link
_PILOT_TRIPS, _PILOT_LINGER = 256, 2**16  # the chip follows most of a change in the first; 0.1 s or so
# The shot: a small Möbius ladder, ramped through its threshold, and recorded on so many trips.
_SHOT_SPINS, _SHOT_POINTS = 8, 100
_RAMP = [{"trips": 300, "gain": (-0.2, 0.2), "coupling": 0.2}]


class _Unchecked(EchoGuard):
    """A bench that is being aligned changes all the time, and its shots are wanted all the same."""

    def check(self, driver: Driver) -> None:
        pass

    def pilots(self, driver: Driver, pulses: int) -> None:
        return None


class BenchView:
    """Of the board behind `driver`, until `close`. Without a `calibration` its registers stay as they are."""

    def __init__(self, driver: Driver, calibration: Path | None) -> None:
        self._driver, self._probe = driver, Probe(driver, MOST_DARK_TRIPS // 2)
        self._calibration, self._bench = calibration, calibration and read_calibration(calibration)
        self._experiment: PlannedExperiment | None = None
        self._pilots: PilotsExpected | None = None
        self._shots, self._restored, self._word, self._late = 0, {}, _BLIND_WORD, 0
        driver.watch()
        if bench := self._bench:
            guard = EchoGuard(bench)
            guard.prepare(driver)
            self._pilots, self._late = guard.pilots(driver, 1), bench.feedback_delay
            self._word = min(_ECHO, bench.reach / 4) / self._expected(pump=True)
            self._probe.dark_trips = dark_trips(bench.passive_gain) + self._late
        period, config = find_period(driver), driver.config
        if not bench:  # each word then comes back as late as the cables are long
            self._restored = {"output_delay": driver.read("output_delay")}
            driver.write(output_delay=period)
        self._slots = period // driver.read("stride")
        shown = min(captured(config), self._slots - self._slots % config.pulses_per_clock, _MOST_SLOTS)
        pulses = min(_PULSES, config.spins * config.dim, shown)
        self._ping = Ping(2 + self._late, pulses, shown - pulses, pattern=PATTERNS[0])

    def close(self) -> None:
        self._driver.write(clear=1, probing=0, **self._restored)

    def _expected(self, *, pump: bool) -> float:
        """The echo, as the calibration has it."""
        assert self._bench
        gain = self._bench.feedback_gain * self._bench.dac_factor
        return gain if pump else gain * self._bench.passive_gain / self._bench.ring_gain

    def frame(self, *, pump: bool, pattern: bool) -> dict[str, Any]:
        """The train and the ADC's headroom after a burst. With the `pattern`, its echo too."""
        ping, word = replace(self._ping, pumped=pump), self._probe.exact(self._word) * pattern
        train, has_clipped = self._probe.take(replace(ping, trips=_BURST_TRIPS + self._late), word)
        found = {"train": train.round(5).tolist(), "pulses": ping.pulses, "slots": self._slots}
        found |= {"peak": float(np.abs(train).max()), "clipped": has_clipped, "echo": None}
        if pattern:  # a second ping of the opposite sign cancels every offset
            response = (self._probe.take(ping, word)[0] - self._probe.take(ping, -word)[0]) / (2 * word)
            likeness = np.correlate(response, ping.signs[: ping.pulses]) / ping.pulses
            lag = 0 if self._bench else int(np.argmax(np.abs(likeness)))
            expected = self._bench and self._expected(pump=pump)
            found |= {"echo": float(likeness[lag]), "lag": lag, "expected": expected}
        return found | {"pilots": self._followed(pump=pump)}

    def _followed(self, *, pump: bool) -> dict[str, Any] | None:
        """What the chip has made of a burst of pilots. Those that are to be pumped wait for the pump."""
        if not (self._pilots and self._bench) or (self._bench.pilots_pumped and not pump):
            return None
        self._driver.write(clear=1)
        reading = next(pilot_readings(self._driver, _PILOT_LINGER, _PILOT_TRIPS))
        self._driver.write(clear=1)
        return {
            "gain": reading.level / self._pilots.target / reading.gain,
            "offset": -reading.offset,
            "holds": self._pilots.holds(reading),
        }

    def shot(self) -> dict[str, Any]:
        """Its light trip by trip, or why there is none."""
        if self._calibration is None:
            return {"why": "Shots need --calibration."}
        try:
            experiment = self._experiment = self._experiment or self._planned()
        except (CheckFailed, ConfigError, InputError) as refusal:
            return {"why": f"This bench makes no shot: {refusal}"}
        board, trips = experiment.board, experiment.plan.machine.trips
        assert board is not None
        points = min(_SHOT_POINTS, board.record_room(raw=False))
        board.order = Order(runs_on=False, every=points and -(-trips // points))
        board.check()  # the bursts have had the board meanwhile
        batch, self._shots = experiment.start_batch([self._shots]), self._shots + 1
        for _ in board.shoot(batch):
            pass
        last, recording = experiment.measured(batch, 0), board.recording(batch, 0)
        when, light = (recording.trips, recording.light) if recording else (np.array([trips]), last[None])
        energy = experiment.readout.energy(experiment.readout.directions(last))
        curves = (light[..., 0].T / unit_of(experiment)).round(4).tolist()
        return {"number": self._shots, "trips": when.tolist(), "light": curves, "energy": energy}

    def _planned(self) -> PlannedExperiment:
        assert self._bench
        n = min(_SHOT_SPINS, self._driver.config.spins)
        bonds = sum(np.roll(np.eye(n), step, axis=1) for step in {1, n // 2, n - 1} - {0}) * np.ones((n, n))
        problem = load(-np.maximum(bonds, bonds.T), reading="couplings")
        port, calibration = self._driver.link.port, str(self._calibration)
        request = Settings.gather({"dim": 1, "schedule": _RAMP, "port": port, "calibration": calibration})
        plan = planner_for(problem, request, OwnParts(), hardware_of(request), Choice(repeats=1)).first
        return PlannedExperiment(
            plan, engine=CoreDesignEngine(plan.machine, self._driver, _Unchecked(self._bench))
        )
