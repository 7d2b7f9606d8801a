"""Preset `fitted`: the paper's machine, on a ring that is fitted to what the paper reports of its map."""

from __future__ import annotations

from hyperspin.presets import paper
from hyperspin.presets.parameters import Parameters
from hyperspin.presets.survey import Survey
from hyperspin.settings import Settings

CHAIN_RATE = 0.1


def parameters(survey: Survey, settings: Settings) -> Parameters:
    return paper.parameters(survey, settings, paper.RATES | {"chain": CHAIN_RATE})
