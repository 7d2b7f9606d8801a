// Design `core` as a library, with a compiled kernel for the optics at its pins. virtual_bench.py calls it.
// serial_bridge.h is put in front of this text.
#include <algorithm>
#include <mutex>

namespace {

enum { DAC, PUMP, MARKER, ADC };  // the words of `pins`, as in bench_optics.py
using Kernel = void (*)(int64_t frame, int64_t first, int64_t last);

struct Board {
    Vtop& top;
    Kernel optics;
    int64_t frame;
    int64_t* pins;
    int64_t cycles = 0;

    bool idle() const { return false; }

    // One clock serves the link and the laser. Each pad holds a register, so what the design gives now is at
    // the pins in the next cycle, and what is at the pins now reaches the design after this edge.
    void cycle() {
        top.clock = top.pulse_clock = 0;
        top.eval();
        pins[DAC] = top.dac;
        pins[PUMP] = top.pump && top.running;
        optics(frame, cycles++, 0);
        top.clock = top.pulse_clock = 1;
        top.eval();
        top.marker = pins[MARKER];
        top.adc = pins[ADC];
    }
};

Vtop& locked(Vtop& top) {
    top.locked = 1;
    return top;
}

struct OneThread : VerilatedContext {
    OneThread() { threads(1); }  // or it starts a pool with a thread for each core
};

struct Bench {
    OneThread context;
    Vtop top{&context};
    Board board;
    Bridge<Board> bridge;

    Bench(Kernel optics, int64_t frame, int64_t* pins, unsigned divisor)
        : board{locked(top), optics, frame, pins}, bridge{board, divisor} {}
};

std::mutex lifetimes;  // making and deleting a context touches Verilator's globals

}  // namespace

extern "C" {

void* bench_open(void* optics, int64_t frame, int64_t* pins, int64_t divisor) {
    const std::lock_guard lock{lifetimes};
    return new Bench{reinterpret_cast<Kernel>(optics), frame, pins, static_cast<unsigned>(divisor)};
}

void bench_close(void* handle) {
    const std::lock_guard lock{lifetimes};
    Verilated::threadContextp(&static_cast<Bench*>(handle)->context);
    delete static_cast<Bench*>(handle);
}

// Bridge::call. It returns how many bytes it has put into `received`.
int64_t bench_call(void* handle, const uint8_t* sent, int64_t send, uint8_t* received, int64_t receive,
                   int64_t patience) {
    Bench& bench = *static_cast<Bench*>(handle);
    Verilated::threadContextp(&bench.context);
    const auto bytes = bench.bridge.call({sent, sent + send}, receive, patience);
    return std::copy(bytes.begin(), bytes.end(), received) - received;
}
}
