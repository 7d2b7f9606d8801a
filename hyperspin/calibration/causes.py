"""What to tell a lab whose optical phases are off. `phases.py` says what the echoes can and cannot show."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hyperspin.calibration.record import USUAL_FEEDBACK

# In radians: the angle from which a phase is blamed, and the one that it must pass by _SURE errors. A ring
# that is held to 0.2, or another phase to 0.5, costs under an eighth of a gain, and is left alone.
_DETUNED, _QUADRATURE = (0.28, 0.15), (1.0, 0.6)
_DETUNED_IF_WEAK = 0.4  # to be passed then: phases that wander near quadrature can mimic a small detuning
_SURE = 2.0  # standard errors by which it must pass
WEAK = USUAL_FEEDBACK / 4  # a feedback gain that 1.3 rad would explain; half the usual one is common
# The share of the ring's light that a detector gets, through a coupler of about a tenth: at least and at most
_DETECTED = (0.015, 0.25)
_FEEDBACK, _OSCILLATOR = "the feedback", "the local oscillator"
_EITHER = f"{_FEEDBACK} is near quadrature with the pump, or {_OSCILLATOR} is near quadrature"
# In a detuned ring, a first echo that quadrature cancels gives the very echoes of another angle, a trip late.
_IF_NOT_LATE = ". The feedback seems late too: if it is not, it is 1.57 rad from the local oscillator"
_TURN = "phase until the echo with the pump on is largest"


@dataclass(frozen=True)
class Findings:
    """The values and the standard errors of a calibration, by their keys. It need not have been finished."""

    values: Mapping[str, Any]
    errors: Mapping[str, Any]

    def causes(self, gain: float | None) -> dict[str, str]:
        """What is wrong and what to do, by the key that shows it. `gain`: the feedback's, if it is known."""
        found, is_weak = {}, gain is not None and abs(gain) < WEAK
        blamed, passed = _DETUNED
        if self.is_near_quadrature:
            found["larger_phase"] = self._quadrature()
        elif gain is not None and is_weak:
            found["feedback_gain"], passed = f"the echo is weak: {self._weakness(gain)}", _DETUNED_IF_WEAK
        if not self._exceeds("cavity_phase", blamed, passed):
            return found
        detuned = (
            f"the ring is detuned by {self._angle('cavity_phase')} a trip; "
            "move the lock of its length until the light grows fastest with the pump on"
        )
        if self.is_near_quadrature and self.values.get("feedback_delay"):
            found["larger_phase"] += _IF_NOT_LATE
        return {"cavity_phase": detuned} | found

    @property
    def is_near_quadrature(self) -> bool:
        return self._exceeds("larger_phase", *_QUADRATURE)

    def _weakness(self, gain: float) -> str:
        """Why one word may leave as little light as `gain`, where no large angle was measured."""
        larger, error = self.values.get("larger_phase"), self.errors.get("larger_phase", 0.0)
        if (
            larger is not None
            and not self.values.get("phases_are_bounds")
            and larger + _SURE * error < _QUADRATURE[0]
        ):
            return "the phases do not explain that, so give the modulator more light"
        angle = math.acos(abs(gain) / USUAL_FEEDBACK)
        suspect, doubt = self._suspect(angle)
        named = f"{suspect} is near quadrature with the pump{doubt}" if suspect else _EITHER
        return (
            f"either {named}, or the modulator has too little light. The echoes cannot tell which; with the "
            f"usual light, the angle would be {angle:.2f} rad. "
            f"First turn {'that' if suspect else 'each'} {_TURN}"
        )

    def _quadrature(self) -> str:
        larger, smaller = self._angle("larger_phase"), self._angle("smaller_phase")
        is_bound = self.values.get("phases_are_bounds")
        other_is_off = self._exceeds("smaller_phase", *_QUADRATURE)
        if other_is_off and is_bound:
            return (
                f"{_EITHER}, or both are: one is at least {larger} from the pump's phase, and the echoes "
                f"cannot tell which; turn each {_TURN}"
            )
        if other_is_off:
            return (
                f"{_FEEDBACK} is near quadrature with the pump, and {_OSCILLATOR} is near quadrature too: "
                f"they are {larger} and {smaller} from its phase, and the echoes cannot tell which is which; "
                f"turn each {_TURN}"
            )
        larger = "at least " * bool(is_bound) + larger
        suspect, doubt = self._suspect(self.values["larger_phase"])
        if not suspect:
            return (
                f"{_EITHER}: one is {larger} from the pump's phase, and the echoes cannot tell which; "
                f"turn each {_TURN}"
            )
        return f"{suspect} is near quadrature with the pump, {larger} from its phase{doubt}; turn its {_TURN}"

    def _suspect(self, angle: float) -> tuple[str | None, str]:
        """Which of the two is at `angle`, if the amplified noise tells, and the doubt that is left."""
        if (seen := self.values.get("noise_seen")) is None:
            return None, ""
        margin, (least, most) = _SURE * self.errors.get("noise_seen", 0.0), _DETECTED
        if seen - margin > max(most * math.cos(angle) ** 2, least):
            return _FEEDBACK, ""
        if seen + margin < least:  # with the oscillator at 1.2 rad, a tenth gives that
            return _OSCILLATOR, " (if the detector is far noisier than shot noise, it may be the feedback)"
        return None, ""

    def _exceeds(self, name: str, blamed: float, passed: float) -> bool:
        angle = self.values.get(name) or 0.0
        return bool(angle > blamed and angle - _SURE * self.errors.get(name, 0.0) > passed)

    def _angle(self, name: str) -> str:
        error = self.errors.get(name, 0.0)
        return f"{self.values.get(name) or 0.0:.2f}{f' ± {error:.2f}' * (error >= 0.005)} rad"
