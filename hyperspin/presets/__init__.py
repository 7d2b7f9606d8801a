"""From a problem and settings to a machine: `plan`, and the presets that choose what the user left open.

    Survey       what is known of the problem         survey.py, spectrum.py
    Hardware     what the plan must fit               hardware.py
    course       a schedule of `auto` for Ising spins choosing.py, sign_courses.py
    Parameters   what is chosen for all that          paper.py, fitted.py; auto.py, own_schedule.py, scale.py
                 what a user's schedule may ask       demands.py
    Plan         that machine, and how often it runs  planning.py, assembly.py

A new equalizer runs under preset `auto` with no edit here, on the schedule `descent`. A schedule of its own
is an entry of `auto_schedules.SCHEDULES`, and a default rate under preset `paper` one of `paper.RATES`.
"""

from hyperspin.presets.assembly import Plan
from hyperspin.presets.planning import plan

__all__ = ["Plan", "plan"]
