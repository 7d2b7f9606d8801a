"""A simulated core inside the compiled loop: it is given each trip's codes, and its words are checked."""

from __future__ import annotations

import numpy as np

from cosim.engines.codegen.compiler import call
from cosim.engines.codegen.vector import Array, Value, select, when
from cosim.engines.trip.arguments import Detector, Exchange, Shape
from cosim.engines.trip.exact import Exact


def simulate(
    _: Value,
    __: Value,
    shape: Shape[Value],
    readings: Array,
    exchange: Exchange[Array, Value],
    detector: Detector[Array, Value] | None,
) -> None:
    """Take the trip through the simulator: the `detector`'s stream if there is one, else `readings`."""
    codes, dark = (detector.streams + detector.history, detector.dark_slots) if detector else (readings, 0)
    addresses = (codes.address(), exchange.words.address())
    call(exchange.function, exchange.handle, *addresses, shape.n, shape.dim, shape.plane, dark)


def checked_word(
    exchange: Exchange[Array, Value], trip: Value, at: Value, golden: Exact, real: Value
) -> Exact:
    """The gateware's words for a vector of pulses. If one is not `golden`'s, the trip is wrong."""
    words = exchange.words.load(at, real.slots)
    exchange.expected[at] = expected = select(real, golden.value().astype(np.int32), 0)
    with when(words.differs(expected).any()):
        exchange.wrong_trip[0] = trip
    return Exact(words.astype(np.float64))
