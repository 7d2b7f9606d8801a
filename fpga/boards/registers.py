"""The registers that a board's designs add to the core's, in the upper half of the address space."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from fpga.boards.options import FOR_A_BENCH, NO_OPTIONS, DesignOptions
from fpga.boards.script import QUEUE_BITS, STEP_BITS
from fpga.cavity import TABLE_BITS
from fpga.config import Config
from fpga.formats import GAIN_BITS as GAIN_BITS
from fpga.formats import GAIN_FRACTION as GAIN_FRACTION
from fpga.registers import Register, Window
from fpga.spare_slots import DAC_DROOP, DAC_TAPS, OFFSET_RATE, level_bits
from fpga.terms import DARK_BITS, by_name

# The top address bit parts these from the core's registers, and the next one the window with a word a pulse.
BASE, PULSES_BASE = 0x8000_0000, 0xC000_0000
EARLIER_BIT = 29  # the next one again parts window `earlier` from `samples`
VERSION = 1
FIRST_MEMORY = BASE + 0x400  # a design's registers lie below it
DESIGN_WORDS = {"core": 0x434F_5245, "emulator": 0x454D_554C}  # "CORE", "EMUL"
DELAY_BITS, STRIDE_BITS = 24, 8  # delays of up to 168 ms at 100 MHz, and up to 255 cycles a pulse
DESIGN_FEATURES = ("snapshots", "calibration", "shots", "recorder", "selftest", "pilots", "predistortion")
NO_SNAPSHOT = 0xFFFF_FFFF
CAPTURED_DARK = 32  # dark slots that `samples` has room for in any run: enough to see a detector's tail
PATTERN_BITS = 32  # a bus word
REST_BITS = 16  # of the dark trips before a shot: enough to lose 140 dB at 0.003 dB a trip
EVERY_BITS = 24  # of the trips from one that is recorded to the next
LINGER_BITS = 24  # of the trips for which the pilots outlast a run
TEST_SEED = 0x2545_F491  # of the noise that stands in for the ADC; any with about as many ones as zeros

# fmt: off
_COMMON = (
    Register("design", BASE + 0x00, "ro", "The letters CORE or EMUL."),
    Register("design_version", BASE + 0x04, "ro", "Version of this table."),
    Register("clear", BASE + 0x08, "pulse",
             "Resets the core, `until`, `begun`, `status` and the registers from `dark` on, and stops the "
             "pilots. Memories and calibration stay, and so do `own_period` and the registers from "
             "`predistorting` on."),
    Register("pulses", BASE + 0x0C, "wo", "N·D in use."),
    Register("until", BASE + 0x10, "wo", "Trips begin while `begun` is less than this."),
    Register("begun", BASE + 0x14, "ro", "Trips whose samples have been taken."),
    Register("status", BASE + 0x18, "ro", "`busy` until the run's last word is out; the others are sticky.",
             flags=("busy", "clipped", "core_fault", "late", "early")),
    Register("design_features", BASE + 0x48, "ro",
             "What has been added. Bitstreams of release 0.1.0 refuse this address, and so does the emulator "
             "of 0.2.0.", flags=DESIGN_FEATURES),
    Register("anew", BASE + 0x80, "pulse",
             "Begins a shot: resets `until`, `begun`, `clipped`, `digest` and a snapshot, but not the core. "
             "Design `core` then lets as many markers pass as the word says, with the pump off.",
             feature="shots"),
    Register("steps", BASE + 0x84, "wo", "The length of the script, from 1.", feature="shots"),
    Register("starts_given", BASE + 0x88, "wo", "Words that the host has put into `starts`.",
             feature="shots"),
    Register("answers_taken", BASE + 0x8C, "wo", "Words that it has read from `answers`.", feature="shots"),
    Register("shots", BASE + 0x90, "rw", "The script is repeated until `shots_done` is this.",
             feature="shots"),
    Register("shots_done", BASE + 0x94, "ro", "Shots whose last step is done.", feature="shots"),
    Register("starts_taken", BASE + 0x98, "ro", "Words that the chip has taken from `starts`, modulo 1,024.",
             feature="shots"),
    Register("answers_given", BASE + 0x9C, "ro", "Words that it has put into `answers`, modulo 1,024.",
             feature="shots"),
    Register("halted", BASE + 0xA0, "ro", "1 once a fault or a refused step has stopped the shots.",
             feature="shots"),
    Register("resting", BASE + 0xA4, "ro", "Markers that have yet to pass after `anew`.", feature="shots"),
    Register("record_every", BASE + 0xB0, "wo",
             "M: trips M, 2·M and so on of each shot are recorded, or with 0 none. A write empties the "
             "recorder.", feature="recorder"),
    Register("record_depth", BASE + 0xB4, "ro", "Time slots that the recorder has room for.",
             feature="recorder"),
    Register("recorded", BASE + 0xB8, "ro", "Time slots whose samples it holds.", feature="recorder"),
)
_PREDISTORTION = (
    ("predistorting", "rw", "If 1, words pass the pre-distortion, which takes 11 time slots and 2 cycles."),
    ("drain_at", "rw", "Cycles after the marker from which the drain's slots are timed."),
    ("dac_early_1", "rw", "Adds this share of the next word; 16,384 is 1."),
    ("dac_early_2", "rw", "The same of the one after that."),
    ("dac_late_1", "rw", "The same of the word before."),
    ("dac_late_2", "rw", "The same of the one before that."),
    ("dac_droop", "rw", "Adds this share of the sum of all words before; 524,288 is 1."),
)
_PILOTS = (
    ("pilot_words_at", "rw", "Cycles after the marker from which the pilots' words are timed."),
    ("pilot_pump_at", "rw", "The same for their pump."),
    ("pilot_samples_at", "rw", "The same for their samples."),
    ("pilot_word", "rw", "Four pilots carry this word, with the signs + − − +."),
    ("pilots_pumped", "rw", "If 1, each pilot is pumped on every other trip."),
    ("pilot_tolerance", "rw", "Of `pilot_level` about its target, and of `pilot_imbalance` about 0."),
    ("pilot_offset_rate", "rw", "`followed_offset` gains this times each imbalance; 1,048,576 is 1."),
    ("pilot_target", "rw", "The level to hold; with 0, nothing is followed. A write forgets what was."),
    ("pilot_linger", "wo", "The pilots come on, and stay on for so many trips after this, or after a run."),
    ("pilot_age", "ro", "Trips since they came on; 0 while they are off."),
    ("pilot_faults", "ro", "Their measurements that were out of tolerance since the shot's first trip."),
    ("pilot_level", "ro", "The last two trips' samples of the pilots with a word, summed with its signs."),
    ("pilot_imbalance", "ro", "The same of the other four: those that were pumped, less the rest."),
    ("pilot_contrast", "ro", "The part of `pilot_level` that was pumped, less the rest."),
    ("followed_gain", "ro", "Multiplies `dac_gain` while the pilots are on; 65,536 is 1."),
    ("followed_offset", "ro", "Is added to `dac_offset` meanwhile."),
)


def _added(feature: str, first: int, rows: tuple[tuple[str, str, str], ...]) -> Iterator[Register]:
    for k, (name, access, doc) in enumerate(rows):
        yield Register(name, BASE + first + 4 * k, access, doc, feature=feature)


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
        Register("dark", BASE + 0x4C, "rw",
                 "Slots that are sampled after a trip's pulses. In a run, the core's `dark_slots`.",
                 feature="calibration"),
        Register("unpumped", BASE + 0x50, "rw", "If 1, trips are made with `running` and `pump` low.",
                 feature="calibration"),
        Register("pattern", BASE + 0x54, "rw",
                 "If not 0, pulse k gets `probe` where bit k mod 32 is set, and −`probe` elsewhere.",
                 feature="calibration"),
        Register("snapshot", BASE + 0x58, "wo",
                 "Freezes the first trip from this one on, counted from 0: its `samples`, those of the trip "
                 "before, the core's counters and its best state. A write thaws the last one, and all ones "
                 "asks for none.", feature="snapshots"),
        Register("frozen", BASE + 0x5C, "ro", "1 once that trip has been frozen.", feature="snapshots"),
        Register("corrected", BASE + 0x60, "wo",
                 "These take only the pulses, as the core has corrected them, in place of all sampled slots.",
                 flags=("samples", "recorder"), feature="shots or recorder"),
        Register("own_period", BASE + 0x64, "rw",
                 "If not 0, the design makes its own marker with this period, of 2 cycles or more.",
                 feature="selftest"),
        Register("testing", BASE + 0x68, "wo",
                 "If 1, noise takes the place of the ADC's codes, the DAC's pins stay as they are, and "
                 "`running` and `pump` stay low.", feature="selftest"),
        Register("digest", BASE + 0x6C, "ro", "CRC-16 of the DAC's codes since `clear`, as the emulator's.",
                 feature="selftest"),
        *_added("predistortion", 0xC0, _PREDISTORTION),
        *_added("pilots", 0xE0, _PILOTS),
    ),
}
# fmt: on
REGISTERS = {
    design: by_name(*sorted((*_COMMON, *own), key=lambda register: register.address))
    for design, own in _OWN.items()
}
PREDISTORTION = tuple(name for name, _, _ in reversed(_PREDISTORTION))  # its registers, the switch last


def design_features(design: str, options: DesignOptions, lean: bool = False) -> list[str]:
    """Of a design that is built today. A `lean` one is for a small chip."""
    is_full = design == "core" and not lean
    chosen = {"shots": options.shots, "recorder": options.record_depth > 0}
    chosen |= {name: getattr(options, name) for name in FOR_A_BENCH}
    return [name for name in DESIGN_FEATURES if chosen.get(name, is_full)]


def is_built(entry: Register | Window, features: Collection[str]) -> bool:
    """In a design with these features. As in the core's table, "a or b" asks for either."""
    return not entry.feature or any(name in features for name in entry.feature.split(" or "))


def captured(config: Config) -> int:
    """The time slots that design `core` keeps of a trip."""
    return config.spins * config.dim + CAPTURED_DARK


def windows(design: str, config: Config, options: DesignOptions = NO_OPTIONS) -> dict[str, Window]:
    pulse, entry = (("pulse", (config.spins * config.dim - 1).bit_length()),), (("entry", TABLE_BITS),)
    # fmt: off
    if design == "core":
        slot = (("pulse", (captured(config) - 1).bit_length()),)
        found = [
            Window("samples", PULSES_BASE, "ro",
                   "The latest trip, after offset and gain; uncorrected, unless `corrected` says so.", slot),
            Window("earlier", PULSES_BASE | 1 << EARLIER_BIT, "ro", "The same of the trip before.", slot,
                   "snapshots"),
        ]
    else:
        found = [
            Window("medium", BASE + 0x400, "wo", "The gain less one, by the top bits of |Z|.", entry),
            Window("noise", BASE + 0x800, "wo", "Equally likely values of the noise.", entry),
            Window("field", PULSES_BASE, "rw", "Z of each pulse, while `busy` is clear.", pulse),
        ]
    if options.shots:
        queue = (("word", QUEUE_BITS),)
        found += [
            Window("script", BASE + 0x1000, "wo", "Two words for each step of a shot.",
                   (("step", STEP_BITS), ("word", 1)), "shots"),
            Window("starts", BASE + 0x2000, "wo", "A ring of the words that shots take.", queue, "shots"),
            Window("answers", BASE + 0x3000, "ro", "A ring of the words that they give.", queue, "shots"),
        ]
    if options.record_depth:
        slots = options.record_beats(config.pulses_per_clock) * config.pulses_per_clock
        slot = (("slot", (slots - 1).bit_length()),)
        found += [
            Window("recorded_samples", BASE + 0x2000_0000, "ro",
                   "Each recorded trip's pulses and dark slots, after offset and gain, in whole beats.",
                   slot, "recorder"),
            Window("recorded_words", BASE + 0x3000_0000, "ro",
                   "Its words before gain and offset, in whole beats: one for each pulse.", slot, "recorder"),
        ]
    # fmt: on
    return by_name(*found)


def setting_widths(config: Config) -> dict[str, tuple[int, bool]]:
    """The bits of each register that a lab sets, and whether they are signed."""
    unsigned = {"coding": 2, "stride": STRIDE_BITS, "probing": 1, "unpumped": 1, "dark": DARK_BITS}
    unsigned |= dict.fromkeys(("sample_delay", "output_delay", "own_period", "drain_at"), DELAY_BITS)
    unsigned |= dict.fromkeys(("pilot_words_at", "pilot_pump_at", "pilot_samples_at"), DELAY_BITS)
    unsigned |= {"testing": 1, "predistorting": 1, "pilots_pumped": 1, "corrected": 2}
    unsigned |= {"anew": REST_BITS, "record_every": EVERY_BITS, "pilot_linger": LINGER_BITS}
    unsigned |= {"pilot_target": level_bits(config.adc_bits) - 1, "pilot_tolerance": config.adc_bits + 1}
    unsigned |= {"pulses": (config.spins * config.dim).bit_length()}
    signed = {"adc_offset": config.adc_bits, "dac_offset": config.dac_bits, "probe": config.dac_bits}
    signed |= {"adc_gain": GAIN_BITS, "dac_gain": GAIN_BITS, "injection": config.word_bits}
    signed |= dict.fromkeys(DAC_TAPS, GAIN_BITS) | {"dac_droop": DAC_DROOP.width}
    signed |= {"pilot_word": config.dac_bits, "pilot_offset_rate": OFFSET_RATE.width}
    return {name: (bits, name in signed) for name, bits in (unsigned | signed).items()}
