"""The registers that a board's designs add to the core's, in the upper half of the address space."""

from __future__ import annotations

from fpga.cavity import TABLE_BITS
from fpga.config import Config
from fpga.registers import Register, Window
from fpga.terms import DARK_BITS, by_name

# The top address bit parts these from the core's registers, and the next one the window with a word a pulse.
BASE, PULSES_BASE = 0x8000_0000, 0xC000_0000
EARLIER_BIT = 29  # the next one again parts window `earlier` from `samples`
VERSION = 1
DESIGN_WORDS = {"core": 0x434F_5245, "emulator": 0x454D_554C}  # "CORE", "EMUL"
GAIN_BITS, GAIN_FRACTION = 16, 14  # gains within ±2, in the narrowest multiplier's operand
DELAY_BITS, STRIDE_BITS = 24, 8  # delays of up to 168 ms at 100 MHz, and up to 255 cycles a pulse
DESIGN_FEATURES = ("snapshots", "calibration")  # `snapshot` and `earlier`; `dark`, `unpumped` and `pattern`
# What a lean build of design `core` leaves out, and with that all of DESIGN_FEATURES.
NOT_IN_LEAN = ("dark", "unpumped", "pattern", "snapshot", "frozen", "earlier")
NO_SNAPSHOT = 0xFFFF_FFFF
CAPTURED_DARK = 32  # dark slots that `samples` has room for in any run: enough to see a detector's tail
PATTERN_BITS = 32  # a bus word

# fmt: off
_COMMON = (
    Register("design", BASE + 0x00, "ro", "The letters CORE or EMUL."),
    Register("design_version", BASE + 0x04, "ro", "Version of this table."),
    Register("clear", BASE + 0x08, "pulse",
             "Resets the core, `until`, `begun`, `status`, and the registers from `dark` on. Memories and "
             "calibration stay."),
    Register("pulses", BASE + 0x0C, "wo", "N·D in use."),
    Register("until", BASE + 0x10, "wo", "Trips begin while `begun` is less than this."),
    Register("begun", BASE + 0x14, "ro", "Trips whose samples have been taken."),
    Register("status", BASE + 0x18, "ro", "`busy` until the run's last word is out; the others are sticky.",
             flags=("busy", "clipped", "core_fault", "late", "early")),
)
_OWN = {
    "emulator": (
        Register("digest", BASE + 0x1C, "ro",
                 "CRC-16 of all the core's words since `clear`, spare slots included."),
        Register("injection", BASE + 0x20, "wo", "Multiplies the core's words on their way into the light."),
        Register("seed", BASE + 0x24, "wo", "Starts the noise generator; not 0."),
    ),
    "core": (
        Register("period", BASE + 0x1C, "ro",
                 "Cycles between the last two markers; 0 until two have come. With two pulses a clock, this "
                 "and the two delays count half cycles."),
        Register("coding", BASE + 0x20, "rw", "Set for offset binary, clear for two's complement.",
                 flags=("adc", "dac")),
        Register("adc_offset", BASE + 0x24, "rw", "The reading at zero field, in codes from mid-scale."),
        Register("adc_gain", BASE + 0x28, "rw", "Multiplies the reading less its offset; 16,384 is 1."),
        Register("dac_offset", BASE + 0x2C, "rw", "The output for zero field, in codes from mid-scale."),
        Register("dac_gain", BASE + 0x30, "rw", "Multiplies the core's words; 16,384 is 1."),
        Register("stride", BASE + 0x34, "rw",
                 "Cycles from one pulse to the next. With two pulses a clock, only 1 is taken."),
        Register("sample_delay", BASE + 0x38, "rw",
                 "Cycles from the marker's rise to the first sample, at the pins."),
        Register("output_delay", BASE + 0x3C, "rw",
                 "Cycles from the first sample to the first word, at the pins."),
        Register("probing", BASE + 0x40, "rw",
                 "If 1, trips bypass the core: the first pulse gets `probe`, the rest 0."),
        Register("probe", BASE + 0x44, "rw", "A signed word, for lining up and calibrating."),
        Register("design_features", BASE + 0x48, "ro",
                 "What was added since release 0.1.0, whose bitstreams refuse this address.",
                 flags=DESIGN_FEATURES),
        Register("dark", BASE + 0x4C, "rw",
                 "Slots that are sampled after a trip's pulses. In a run, the core's `dark_slots`."),
        Register("unpumped", BASE + 0x50, "rw", "If 1, trips are made with `running` and `pump` low."),
        Register("pattern", BASE + 0x54, "rw",
                 "If not 0, pulse k gets `probe` where bit k mod 32 is set, and −`probe` elsewhere."),
        Register("snapshot", BASE + 0x58, "wo",
                 "Freezes the first trip from this one on, counted from 0: its `samples`, those of the trip "
                 "before, the core's counters and its best state. A write thaws the last one, and all ones "
                 "asks for none."),
        Register("frozen", BASE + 0x5C, "ro", "1 once that trip has been frozen."),
    ),
}
# fmt: on
REGISTERS = {design: by_name(*_COMMON, *own) for design, own in _OWN.items()}


def captured(config: Config) -> int:
    """The time slots that design `core` keeps of a trip."""
    return config.spins * config.dim + CAPTURED_DARK


def windows(design: str, config: Config) -> dict[str, Window]:
    pulse, entry = (("pulse", (config.spins * config.dim - 1).bit_length()),), (("entry", TABLE_BITS),)
    if design == "core":
        slot = (("pulse", (captured(config) - 1).bit_length()),)
        found = [
            Window(
                "samples", PULSES_BASE, "ro", "The latest trip, after offset and gain, uncorrected.", slot
            ),
            Window("earlier", PULSES_BASE | 1 << EARLIER_BIT, "ro", "The same of the trip before.", slot),
        ]
    else:
        found = [
            Window("medium", BASE + 0x400, "wo", "The gain less one, by the top bits of |Z|.", entry),
            Window("noise", BASE + 0x800, "wo", "Equally likely values of the noise.", entry),
            Window("field", PULSES_BASE, "rw", "Z of each pulse, while `busy` is clear.", pulse),
        ]
    return by_name(*found)


def setting_widths(config: Config) -> dict[str, tuple[int, bool]]:
    """The bits of each register that a lab sets, and whether they are signed."""
    unsigned = {"coding": 2, "stride": STRIDE_BITS, "probing": 1, "unpumped": 1, "dark": DARK_BITS}
    unsigned |= {"sample_delay": DELAY_BITS, "output_delay": DELAY_BITS}
    unsigned |= {"pulses": (config.spins * config.dim).bit_length()}
    signed = {"adc_offset": config.adc_bits, "dac_offset": config.dac_bits, "probe": config.dac_bits}
    signed |= {"adc_gain": GAIN_BITS, "dac_gain": GAIN_BITS, "injection": config.word_bits}
    return {name: (bits, name in signed) for name, bits in (unsigned | signed).items()}
