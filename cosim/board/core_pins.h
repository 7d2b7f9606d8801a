// Design `core` between the optics and pads that only delay.
#include <deque>

struct Inputs {
    int64_t marker, adc;
};

struct Pins {
    static constexpr bool SPARES = true;  // the link has a clock of its own

    Vtop& top;
    Kernel optics;
    int64_t frame;
    int64_t* pins;
    Layout layout;
    int64_t steps = 0;
    // What is on its way through the pads. The kernel's answer is a slot late already.
    std::deque<Inputs> coming = std::deque<Inputs>((layout.pad_cycles - 1) * layout.slots - 1);

    // What the design gives in a slot meets the light whose reading reaches it `pad_cycles` later.
    void edges(bool link, bool pulse) {
        top.clock = top.pulse_clock = 0;
        top.eval();
        top.clock = link;
        if (!pulse) return top.eval();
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
        top.pulse_clock = 1;
        top.eval();
        top.marker = next.marker;
        top.adc = next.adc;
    }
};
