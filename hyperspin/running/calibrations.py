"""The calibrations that a run has been under, as its `parameters` list them."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hyperspin.calibration.record import Calibration

BENCH_IDENTITY = ("period", "stride", "adc_bits", "dac_bits")  # what no drift changes in a calibration
_DIGEST_DIGITS = 16  # 64 bits: no two calibrations will share them by chance


def calibration_entry(bench: Calibration) -> dict[str, Any]:
    """What a run reports of its calibration: which bench it is of, and a digest of what was measured.

    A field that has its default is left out, so that a file keeps its digest under a later version.
    """
    measured = [
        (item.name, text)
        for item in fields(bench)
        if item.name != "uncertainty" and (text := repr(getattr(bench, item.name))) != repr(item.default)
    ]
    digest = hashlib.sha256(repr(sorted(measured)).encode()).hexdigest()[:_DIGEST_DIGITS]
    return {name: getattr(bench, name) for name in BENCH_IDENTITY} | {"digest": digest}


def calibration_notices(parameters: Mapping[str, Any]) -> Iterator[str]:
    for entry in parameters.get("calibrations", ()):
        if (done := entry.get("after_repeats")) is not None:
            yield f"after {done:,} of its repeats, the run was planned again for a newer calibration"
