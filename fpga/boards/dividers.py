"""Settings for the PLLs of ECP5 and iCE40. Frequencies are in hertz."""

from dataclasses import dataclass
from itertools import product

from fpga.errors import ConfigError


@dataclass(frozen=True)
class Dividers:
    """The output is the input × `feedback` / `reference`, and on iCE40 also / `output`."""

    reference: int
    feedback: int
    output: int
    frequency: float


def _nearest(choices: list[Dividers], source: float, target: float) -> Dividers:
    """The fastest that does not exceed `target`; among equals the first."""
    below = [choice for choice in choices if 0.9 * target <= choice.frequency <= target * (1 + 1e-9)]
    if not below:
        raise ConfigError(f"the PLL cannot make {target / 1e6:g} MHz from {source / 1e6:g} MHz")
    return max(below, key=lambda choice: round(choice.frequency))


def ecp5_dividers(source: float, target: float) -> Dividers:
    """Input 8 to 400 MHz, phase detector 3.125 MHz or more, oscillator 400 to 800 MHz, at best 600."""
    choices = []
    for reference, feedback in product(range(1, 129), range(1, 81)):
        frequency = source * feedback / reference
        output = min(128, max(1, round(600e6 / frequency)))
        if 8e6 <= source <= 400e6 and source / reference >= 3.125e6 and 400e6 <= frequency * output <= 800e6:
            choices.append(Dividers(reference, feedback, output, frequency))
    return _nearest(choices, source, target)


def ice40_dividers(source: float, target: float) -> Dividers:
    """Phase detector 10 to 133 MHz, oscillator 533 to 1066 MHz, output 16 to 275 MHz."""
    choices = []
    for reference, feedback, output in product(range(1, 17), range(1, 129), (2, 4, 8, 16, 32, 64)):
        oscillator = source * feedback / reference
        locks = 10e6 <= source / reference <= 133e6 and 533e6 <= oscillator <= 1066e6
        if locks and 16e6 <= oscillator / output <= 275e6:
            choices.append(Dividers(reference, feedback, output, oscillator / output))
    return _nearest(choices, source, target)
