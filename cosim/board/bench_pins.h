// What a board of the virtual bench is given. virtual_bench.py puts a header that defines `Pins` after this one.
#include <cstdint>

enum { DAC, PUMP, MARKER, ADC, SKIPPED };  // the words of `pins`, as in bench_optics.py
using Kernel = void (*)(int64_t frame, int64_t first, int64_t last);

// The time slots in a cycle, the converters' bits, and the cycles of the pads in and out together.
struct Layout {
    int64_t slots, adc_bits, dac_bits, pad_cycles;
};

// The laser's cycles in one of the link's, or 0 for a link that takes no real time. And the cycles after the
// design's last work in which its light dies away.
struct Pace {
    double ratio, settling;
};
