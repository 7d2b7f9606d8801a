// A Red Pitaya's clocks, ADC and DAC, between the optics and the pins of RedPitayaCore.

constexpr int CODES = 1 << 14;

// Of both converters: the amplifiers invert, so the pins carry the complement of offset binary.
int inverted(int64_t code) { return CODES - 1 - code; }

// A dual DAC on one bus.
struct Dac {
    int stored[2] = {CODES / 2, CODES / 2}, out1 = CODES / 2;
    bool wrt = false, clk = false, second = false;

    void follow(const Vtop& top) {
        if (top.dac_clk && !clk) {
            if (!top.dac_rst && !second) out1 = stored[0];
            second = !top.dac_rst && !second;
        }
        if (top.dac_wrt && !wrt) stored[top.dac_sel] = top.dac_dat;
        wrt = top.dac_wrt, clk = top.dac_clk;
    }
};

struct Pins {
    static constexpr bool SPARES = false;  // the link has the ADC's clock

    Vtop& top;
    Kernel optics;
    int64_t frame;
    int64_t* pins;
    Layout layout;  // unused: the converters are the board's own
    int64_t steps = 0;
    Dac dac;

    // The ADC shows a reading a cycle after it takes it. The marker is a pulse of half its full scale.
    void edges(bool link, bool pulse) {
        if (!pulse) {
            for (const bool level : {link, false}) {
                top.clock = level;
                top.eval();
            }
            return;
        }
        for (int quarter = 0; quarter < 4; ++quarter) {
            top.latch_clock = quarter % 2 == 0;
            top.eval();
            dac.follow(top);
            top.write_clock = quarter % 2 == 0;
            top.pulse_clock = quarter < 2;
            top.clock = link && quarter < 2;
            top.eval();
            dac.follow(top);
        }
        pins[DAC] = inverted(dac.out1);
        pins[PUMP] = top.pump && top.running;
        optics(frame, steps++, 0);
        top.adc_a = inverted(pins[ADC]);
        top.adc_b = inverted(CODES / 2 + pins[MARKER] * CODES / 4);
    }
};
