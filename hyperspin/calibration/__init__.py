"""Measuring a bench through its board, and running on what was measured.

    probe.py               pings: known words into the ring, and the samples that come back
    timing.py, gains.py    the period and the delays; the detector, the offsets and the gains
    phases.py, causes.py   the optical phases, and what to say of those that are off
    filters.py, slots.py   what lies between the DAC and the ring; how the time slots differ
    own_marker.py          the period, on a bench with no marker
    pilots.py              what the pilots show
    stages.py, measuring.py  those steps in order, and `calibrate`
    record.py, registers.py  what it found: CAL.toml, and the board's registers
    verdict.py             what limits the bench
    planning.py, guard.py  `solve --calibration`: the plan, and the check that the bench has not changed

Readings are in units of the ADC's full scale, and words in units of the DAC's.
"""
