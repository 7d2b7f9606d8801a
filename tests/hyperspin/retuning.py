"""What a later release may do to the presets."""

from dataclasses import replace

import pytest

from hyperspin.presets import auto, auto_schedules, bench, paper, segments, survey


def _other_segments(patch):
    for name, segment in list(vars(segments).items()):
        if isinstance(segment, segments.Segment):
            patch.setattr(segments, name, replace(segment, rate=segment.rate / 2, momentum=0.3))
    patch.setattr(segments, "GAIN_MAX", 5.0)
    patch.setattr(bench, "PUMP_EXCESS", 0.15)
    patch.setitem(paper.RATES, "chain", 0.1)


def _other_repeats_and_norm(patch):
    def schedule_for(*arguments):
        usual = auto_schedules.schedule_for(*arguments)
        return replace(usual, repeats=3, norm=3 - usual.norm, extra_dims=2)

    patch.setattr(auto, "schedule_for", schedule_for)


def _nothing_works(patch):
    for module, name in ((auto, "parameters"), (paper, "parameters"), (survey, "extreme_eigenvalues")):
        patch.setattr(module, name, lambda *_: pytest.fail("a preset or an eigensolver was consulted"))


@pytest.fixture(params=[_other_segments, _other_repeats_and_norm, _nothing_works])
def retune(request, monkeypatch):
    """Call it to change the presets for the rest of the test."""
    return lambda: request.param(monkeypatch)
