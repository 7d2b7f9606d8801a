"""A flag for each parameter of `Settings`. `--help` describes the common ones and only names the rest."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from hyperspin.settings import RULES, Settings

_OPTICS = (
    "interaction", "tap_ratio", "output_loss", "loss_db", "gain_db", "pulse_rate", "wavelength", "photons",
    "start_field", "dark_slots", "adc_delay", "dac_delay",
)  # fmt: skip
_FAULTS = (
    "detector_noise", "vacuum_noise", "detector_efficiency", "highpass", "crosstalk", "adc_offset",
    "adc_gain_error", "dac_offset", "dac_gain_error", "modulator_limit", "pump_drift", "pump_drift_period",
    "pump_jitter", "feedback_delay", "cavity_phase", "lo_phase", "injection_phase", "phase_drift",
    "dac_crosstalk", "dac_highpass", "slot_gain_spread", "slot_feedback_spread", "bench_seed",
    "feedback_drift", "offset_drift", "lock_loss", "lock_loss_period",
)  # fmt: skip
_RARE = {
    "the optics": _OPTICS,
    "noise and faults": _FAULTS,
    "the feedback, and the rest": tuple(name for name in RULES if name not in _OPTICS + _FAULTS),
}
_METAVARS = {
    **dict.fromkeys(("dim", "anneal_from", "watched", "max_dim"), "D"),
    **dict.fromkeys(("pulse_rate", "highpass", "dac_highpass"), "HZ"),
    **dict.fromkeys(("adc_delay", "dac_delay", "record_depth"), "SLOTS"),
    **dict.fromkeys(
        ("average", "feedback_delay", "pump_drift_period", "lock_loss", "lock_loss_period"), "TRIPS"
    ),
    **dict.fromkeys(("crosstalk", "dac_crosstalk"), "EARLY,LATE,…"),
    "equalize_from": "TRIP",
    "time_limit": "SECONDS",
    "target": "VALUE",
    "neighbours": "K",
    "entries": "E",
    "pulses_per_clock": "P",
    "calibration": "CAL.toml",
    "schedule": "FILE.toml",
    "metric": "'A,B;B,C'",
}
_WIDTH = 76  # of a standard terminal, less the help's indent


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_parameters(group: Any, names: Iterable[str], defaults: Mapping[str, Any]) -> list[argparse.Action]:
    """`defaults` are for the help text, where a command has others than Settings."""
    actions = []
    for name in names:
        rule, default = RULES[name], defaults.get(name, getattr(Settings, name))
        how: dict[str, Any] = {"metavar": _METAVARS.get(name, name.rpartition("_")[2].upper())}
        if rule.kind is bool:
            how, default = {"action": argparse.BooleanOptionalAction}, default and "yes"
        elif rule.choices:
            how = {"choices": rule.choices}
        text = rule.doc.replace("`", "").replace("%", "%%") + "; as 1e8 or 100MHz" * rule.in_hertz
        text += f" (default: {default})" if default else ""
        actions.append(group.add_argument(flag_of(name), help=text, **how))
    return actions


def add_rare_parameters(parser: argparse.ArgumentParser, names: Collection[str]) -> None:
    """Flags that `--help` only names, and `--help-all`, which describes them."""
    groups, texts = [], {}
    for title, members in _RARE.items():
        chosen = [name for name in members if name in names]
        listing = textwrap.fill(" ".join(map(flag_of, chosen)), _WIDTH, break_on_hyphens=False)
        groups.append(group := parser.add_argument_group(title, listing))
        for action in add_parameters(group, chosen, {}):
            texts[action], action.help = action.help, argparse.SUPPRESS

    class HelpAll(argparse.Action):
        def __call__(self, *_: Any, **__: Any) -> None:
            parser.epilog = None
            for group in groups:
                group.description = None
            for action, text in texts.items():
                action.help = text
            parser.print_help()
            parser.exit()

    parser.add_argument("--help-all", action=HelpAll, nargs=0, help="the same, with every flag described")
    parser.epilog = "--help-all describes the flags that are only named here."
    parser.formatter_class = argparse.RawDescriptionHelpFormatter  # which breaks no flag at a hyphen


def given_parameters(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of `names` that were given, checked."""
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: RULES[name].accept(name, value) for name, value in values.items() if value is not None}
