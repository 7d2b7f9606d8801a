"""The host's end of the shot sequencer: it writes a script, feeds the starts and collects the answers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from fpga.boards.script import QUEUE_WORDS, Action, Step
from fpga.config import BUS_BITS
from fpga.errors import ToolError
from fpga.formats import Integers
from fpga.host.driver import POLLS, Driver
from fpga.host.watch import BoardReset

Answer: TypeAlias = dict[str, Integers]  # what one shot gave, by the names in its script

_PLACES = 2 * QUEUE_WORDS  # the chip counts a queue's words modulo this
_MOST_PAUSES = 20  # between two polls: 0.1 s, so that a caller has each shot without a wait that shows


class Script:
    """The steps of one shot, added in order."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._given: dict[str, Step] = {}

    def set(self, address: int, value: int) -> None:
        self.steps.append(Step(Action.SET, address, value))

    def take(self, address: int, count: int = 1) -> None:
        """Write the next `count` words of the shot's start."""
        self.steps += [Step(Action.TAKE, address, count)] * (count > 0)

    def wait(self, address: int, bit: int) -> None:
        self.steps.append(Step(Action.WAIT, address, bit))

    def give(self, name: str, address: int, count: int = 1, bits: int = BUS_BITS) -> None:
        """Add `count` values to the answer: signed numbers of so many `bits`, or with one bit signs, ±1."""
        self._given[name] = Step(Action.GIVE, address, count, bits)
        self.steps.append(self._given[name])

    @property
    def answer_words(self) -> int:
        return sum(step.given for step in self.steps)

    def answer(self, words: list[int]) -> Answer:
        found, packed = {}, np.array(words, "<u4")
        for name, step in self._given.items():
            part, packed = packed[: step.given], packed[step.given :]
            if step.bits == 1:
                values = 1 - 2 * np.unpackbits(part.view(np.uint8), bitorder="little").astype(np.int64)
            else:
                values = part.view(f"<i{step.bits // 8}").astype(np.int64)
            found[name] = values[: step.operand]
        return found


class _Poll(NamedTuple):
    """The registers from `shots` on."""

    shots: int
    shots_done: int
    starts_taken: int
    answers_given: int
    halted: int
    resting: int


class ShotQueue:
    """Runs `script` on a board that has just been loaded. After `clear`, or a failure, make a new one.

    No shot is lost or repeated, whatever the link drops: each end of a queue counts its own words.
    """

    def __init__(self, driver: Driver, script: Script) -> None:
        self._driver, self._link, self._script = driver, driver.link, script
        self._shots = self._starts_given = self._answers_taken = 0
        self._poll, self._told = _Poll(0, 0, 0, 0, 0, 0), (0, 0, 0)
        self._link.write(
            driver.windows["script"].base, [word for step in script.steps for word in step.words]
        )
        driver.write(steps=len(script.steps))

    def run(self, starts: list[int], count: int) -> Iterator[list[Answer]]:
        """Make `count` shots from the words `starts`. Yield their answers in order, as they come.

        After a fault, those of the shots that had ended come first.
        Unless all are taken, the board is cleared.
        """
        try:
            yield from self._answers(starts, count)
        except BaseException:
            with suppress(ToolError):  # it must not hide the error that is being raised
                self._driver.write(clear=1)
            raise

    def _answers(self, starts: list[int], count: int) -> Iterator[list[Answer]]:
        size, words = self._script.answer_words, list[int]()
        self._shots += count
        first_start, pauses, stalled, trips = self._starts_given, 1, 0, 0
        while count:
            is_starved = self._give(starts, self._starts_given - first_start)
            if len(words) < count * size:
                self._tell()
                for _ in range(1 if is_starved else pauses):
                    self._link.pause()
            # Words count only once a later poll has shown that no reset came before they were read.
            before, self._poll = self._poll, self._polled()
            if ended := min(len(words) // size, self._poll.shots_done - (self._shots - count)):
                yield [self._script.answer(words[k * size : (k + 1) * size]) for k in range(ended)]
                words, count = words[ended * size :], count - ended
            words += (new := self._take())
            if new or not count:  # the next poll is to find the rest, or half a queue
                due = min(count * size - len(words), QUEUE_WORDS // 2)
                pauses, stalled = min(max(math.ceil(pauses * due / max(len(new), 1)), 1), _MOST_PAUSES), 0
                continue
            if self._poll.halted or self._poll == before:
                trips, trips_before = self._driver.trips_begun(), trips
                if self._poll.halted:
                    raise ToolError(f"the board on {self._link.name} refused a step of a shot: load it again")
                if (stalled := stalled + pauses if trips == trips_before else 0) > POLLS:
                    raise self._driver.stall(trips)
            pauses = min(2 * pauses, _MOST_PAUSES)

    def _tell(self) -> None:
        """`shots` is written only when it changes, so that a reset shows in it."""
        counts = self._starts_given, self._answers_taken, self._shots
        if counts != self._told:
            changed = counts if self._shots != self._told[-1] else counts[:-1]
            self._link.write(self._driver.registers["starts_given"].address, changed)
        self._told = counts

    def _polled(self) -> _Poll:
        poll = _Poll(*self._link.read(self._driver.registers["shots"].address, len(_Poll._fields)))
        if poll.shots != self._shots or poll.shots_done < self._poll.shots_done:
            raise BoardReset(self._link)
        return poll

    def _spans(self, window: str, first: int, count: int) -> Iterator[tuple[int, range]]:
        """The words of a ring from number `first` on: each stretch's address, and its part of `count`."""
        base, place = self._driver.windows[window].base, first % QUEUE_WORDS
        wraps = min(count, QUEUE_WORDS - place)
        yield from ((base + 4 * place, range(wraps)), (base, range(wraps, count)))

    def _give(self, starts: list[int], given: int) -> bool:
        """As many `starts` after those `given` as there is room for. Return whether the chip ran out."""
        room = QUEUE_WORDS - (self._starts_given - self._poll.starts_taken) % _PLACES
        count = min(room, len(starts) - given)
        for address, span in self._spans("starts", self._starts_given, count):
            self._link.write(address, starts[given + span.start : given + span.stop])
        self._starts_given += count
        return given > 0 and count > 0 and room == QUEUE_WORDS

    def _take(self) -> list[int]:
        count = (self._poll.answers_given - self._answers_taken) % _PLACES
        spans = self._spans("answers", self._answers_taken, count)
        words = [word for address, span in spans for word in self._link.read(address, len(span))]
        self._answers_taken += count
        return words
