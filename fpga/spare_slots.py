"""What design `core` does in a trip's last dark slots: its pilots, and the drain of its pre-distortion.

Places count time slots back from the next trip's first pulse. Gateware, golden model and host share these.
"""

from fpga.formats import Format
from fpga.terms import DARK_TAIL

# The drain's light stays out of the slots from which the core takes its baseline, and two short of a pulse.
DRAIN_PLACE, DRAIN_SLOTS = DARK_TAIL, DARK_TAIL - 2
# Of the filter against the DAC's crosstalk, by their registers. The detector's correction takes the rest.
DAC_TAPS = ("dac_early_1", "dac_early_2", "dac_late_1", "dac_late_2")
DAC_DROOP = Format("dac_droop", 18, 19)
DRAIN_LAG = 12  # the drain knows the charge that the slots up to this many before it have left

# Four pilots carry no word and show the DAC's offset. Two slots keep crosstalk from them. The last four carry
# ± a word and show the feedback's gain. In the order + − − + both a level and a slope cancel, so the charge
# of an AC-coupled detector does not count.
PILOT_SIGNS = (0, 0, 0, 0, 0, 0, 1, -1, -1, 1)
# Each is pumped on the even trips or on the odd ones. Pumped on all, its light would grow until it clips.
PILOT_PARITIES = (0, 1, 1, 0, None, None, 0, 0, 1, 1)
PILOT_PLACE = DARK_TAIL + 2 + len(PILOT_SIGNS)  # so their crosstalk cancels among the baseline's slots too
PILOT_GAP = 6  # dark slots that a trip's pulses must leave before them, for crosstalk to die away
PILOT_TRIPS = 2  # of one measurement
PILOT_SAMPLES = PILOT_TRIPS * sum(map(abs, PILOT_SIGNS))  # that its level adds up
OFFSET_RATE = Format("pilot_offset_rate", 18, 20)  # DAC codes for each ADC code of imbalance
FOLLOWED_FRACTION = 16  # of the factor on the gain, as it is applied and read
OFFSET_SHARE_BITS = 3  # the offset is followed over an eighth of the DAC's range each way


def level_bits(adc_bits: int) -> int:
    """Of a signed sum of a measurement's samples."""
    return adc_bits + PILOT_SAMPLES.bit_length()


def factor_fraction(adc_bits: int) -> int:
    """Of the factor as it is summed. Pilots at 1/8 of the ADC's range lose 1/32 of an error each time."""
    return adc_bits + 4
