"""Tasks that workers can import, and that cost nothing."""

import os
import signal

from hyperspin.sweep.points import Point, seed_of


def square(x, seed):
    if x == "raise":
        raise ZeroDivisionError("by design")
    if x == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    return {"square": x * x, "echo": seed}


def squares(*values):
    return [Point(square, {"x": x}, seed_of({"x": x})) for x in values]
