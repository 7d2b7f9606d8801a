// How the link's clock and the laser's go on. `Pins::edges(link, pulse)` gives either of them a cycle.
#include <cmath>

// Most of a calibration is spent on the serial line, with the pump off. Meanwhile the laser's side, which is
// the costly one to simulate, gets one in so many cycles of the link's clock.
// At a ratio of _CLOCK_PATIENCE / 32 (virtual_bench.py) the design would conclude that its laser has stopped.
constexpr int LINK_RATIO = 5;
constexpr int HEARTBEAT = 32;  // cycles of the laser's clock between two edges of the design's heartbeat

// A released design has no port `working`.
template <typename Top>
auto working(const Top& top, int) -> decltype(bool(top.working)) { return top.working; }
template <typename Top>
bool working(const Top& top, long) { return top.running; }

struct Board {
    Vtop& top;
    Pins wires;
    Pace pace;
    int64_t link_cycles = 0, quiet = 0, last_dac = 0;
    double owed = 0;  // cycles of the laser's clock

    // Nothing but noise would change, so time may pass without being simulated.
    bool idle() const { return pace.ratio && quiet >= pace.settling; }

    void skip(int64_t cycles) { skip_pulses(take(cycles)); }

    void cycle(bool talking) {
        if (!pace.ratio) return without_time(talking);
        if (top.reset) quiet = 0;
        int64_t due = take(1);
        const bool odd = ++link_cycles % 2;
        if (idle()) {
            owed += due;
            if (link_cycles % LINK_RATIO) return wires.edges(true, false);
            due = take(0);
            skip_pulses(due - 1);
            due = 1;
        } else if (due >= HEARTBEAT && odd) {  // or at some rates the link would see the heartbeat stand still
            due -= HEARTBEAT;
            owed += HEARTBEAT;
        }
        wires.edges(true, due > 0);
        for (int64_t k = 1; k < due; ++k) wires.edges(false, true);
        const bool active = working(top, 0) || wires.pins[DAC] != last_dac;
        quiet = active ? 0 : quiet + due;
        last_dac = wires.pins[DAC];
    }

  private:
    // The laser's whole cycles in so many more of the link's.
    int64_t take(int64_t cycles) {
        double whole;
        owed = std::modf(owed + cycles * pace.ratio, &whole);
        return whole;
    }

    void skip_pulses(int64_t cycles) { wires.pins[SKIPPED] += cycles * wires.layout.slots; }

    // The two clocks are one, but for LINK_RATIO.
    void without_time(bool talking) {
        const bool spared = Pins::SPARES && talking && !top.running && ++link_cycles % LINK_RATIO;
        wires.edges(true, !spared);
        skip_pulses(spared);
    }
};
