"""From a problem and settings to a machine: `plan`, and the presets that choose what the user left open."""

from hyperspin.presets.planning import Plan, plan

__all__ = ["Plan", "plan"]
