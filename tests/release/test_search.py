"""Attributes of `Search` that release 0.1.0 let a program assign."""

from types import SimpleNamespace

import numpy as np

from hyperspin import load
from hyperspin.presets import plan
from hyperspin.running import clock
from hyperspin.running.backends import open_engine
from hyperspin.running.search import Search
from hyperspin.settings import Settings


def test_the_seconds_of_a_search_can_be_assigned(monkeypatch):
    settings = Settings(seed=1, backend="float", engine="plain")
    planned = plan(load(np.ones((4, 4)) - np.eye(4), reading="couplings"), settings)
    with open_engine(planned, settings) as engine:
        monkeypatch.setattr(clock, "time", SimpleNamespace(perf_counter=lambda: 0.0))
        search = Search(planned, settings, engine)
        search.seconds = 5.0
        search.seconds += 2.0
        assert search.seconds == search.stepper.clock.seconds == 7.0
