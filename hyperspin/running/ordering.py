"""How a search uses a board: whether its chip makes the repeats, how many at once, and what it records."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass

from cosim.shots import Order
from hyperspin.running.experiment import PlannedExperiment, within_memory

# A batch of shots has about so many trips: 0.1 s of a short ring, against the 5 ms that its requests take.
_BATCH_TRIPS = 65_536
_MOST_SHOTS = 64  # in one batch: a search that has its answer makes so many in vain at most


@dataclass(frozen=True)
class Way:
    """width: the repeats of a batch. shoots: the chip makes each whole. records: it keeps their traces."""

    width: int
    shoots: bool = False
    records: bool = False


def place_order(experiment: PlannedExperiment, spacing: int, *, is_timed: bool) -> Way:
    """Tell a board what the search wants. spacing: the trips between two samples of the trace, or 0."""
    if (board := experiment.board) is None:
        return Way(experiment.width)
    plan, trips, is_real = experiment.plan, experiment.plan.machine.trips, not experiment.can_pause
    if is_real:  # a time limit may cut a long schedule short, if a monitor has an answer by then
        shoots = not (is_timed and plan.machine.law.phases[0].monitor and trips > _BATCH_TRIPS)
    else:  # an emulator waits for the host, which then sees all of a single repeat
        shoots = plan.repeats > 1 and not is_timed
    shoots, runs_on = shoots and board.has_sequencer, is_real and plan.settles
    width = 1 if runs_on or is_timed or not shoots else min(_BATCH_TRIPS // trips, _MOST_SHOTS, plan.repeats)
    room = board.record_room(raw=False) if is_real and spacing else 0
    every = max(spacing, math.ceil(trips / room)) if room else 0
    if every:
        width = min(width, room // (trips // every))
    elif shoots and is_real and spacing:
        logging.getLogger(__name__).info(
            "this bitstream has no recorder, so a trace lacks the schedule's trips"
        )
    board.order = Order(runs_on=runs_on, every=every)
    return Way(within_memory(plan, width), shoots, bool(every))
