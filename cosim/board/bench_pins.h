// What a board of the virtual bench is given. virtual_bench.py puts a board's header after this one.
#include <cstdint>

enum { DAC, PUMP, MARKER, ADC, SKIPPED };  // the words of `pins`, as in bench_optics.py
using Kernel = void (*)(int64_t frame, int64_t first, int64_t last);

// The time slots in a cycle, the converters' bits, and the cycles of the pads in and out together.
struct Layout {
    int64_t slots, adc_bits, dac_bits, pad_cycles;
};
