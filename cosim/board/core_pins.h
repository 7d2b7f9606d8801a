// Design `core` between the optics and pads that only delay.
#include <deque>

// Most of a calibration is spent on the serial line, with the pump off. Meanwhile the laser's side, which is
// the costly one to simulate, gets one in so many cycles of the link's clock. Otherwise the clocks are one.
// At a ratio of _CLOCK_PATIENCE / 32 (virtual_bench.py) the design would conclude that its laser has stopped.
constexpr int LINK_RATIO = 5;

struct Inputs {
    int64_t marker, adc;
};

struct Board {
    Vtop& top;
    Kernel optics;
    int64_t frame;
    int64_t* pins;
    Layout layout;
    int64_t steps = 0, link_cycles = 0;
    // What is on its way through the pads. The kernel's answer is a slot late already.
    std::deque<Inputs> coming = std::deque<Inputs>((layout.pad_cycles - 1) * layout.slots - 1);

    bool idle() const { return false; }

    // What the design gives in a slot meets the light whose reading reaches it `pad_cycles` later.
    void cycle(bool talking) {
        top.clock = top.pulse_clock = 0;
        top.eval();
        if (talking && !top.running && ++link_cycles % LINK_RATIO) {
            top.clock = 1;
            top.eval();
            pins[SKIPPED] += layout.slots;
            return;
        }
        Inputs next{};
        for (int64_t k = 0; k < layout.slots; ++k) {
            pins[DAC] = (int64_t(top.dac) >> k * layout.dac_bits) & ((int64_t{1} << layout.dac_bits) - 1);
            pins[PUMP] = (top.pump >> k & 1) && top.running;
            optics(frame, steps++, 0);
            coming.push_back({pins[MARKER], pins[ADC]});
            next.marker |= coming.front().marker << k;
            next.adc |= coming.front().adc << k * layout.adc_bits;
            coming.pop_front();
        }
        top.clock = top.pulse_clock = 1;
        top.eval();
        top.marker = next.marker;
        top.adc = next.adc;
    }
};
