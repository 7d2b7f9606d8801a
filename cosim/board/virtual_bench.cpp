// Design `core` as a library, with a compiled kernel for the optics at its pins. virtual_bench.py calls it.
// serial_bridge.h, bench_pins.h, a board's pins and bench_clocks.h are put in front of this text.
#include <algorithm>
#include <mutex>

namespace {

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

    Bench(Kernel optics, int64_t frame, int64_t* pins, Layout layout, Pace pace, unsigned divisor)
        : board{locked(top), {top, optics, frame, pins, layout}, pace}, bridge{board, divisor} {}
};

std::mutex lifetimes;  // making and deleting a context touches Verilator's globals

}  // namespace

extern "C" {

void* bench_open(void* optics, int64_t frame, int64_t* pins, const Layout* layout, const Pace* pace,
                 int64_t divisor) {
    const std::lock_guard lock{lifetimes};
    return new Bench{reinterpret_cast<Kernel>(optics), frame, pins, *layout, *pace, unsigned(divisor)};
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
    const uint64_t end = bench.bridge.cycles + patience;
    const auto bytes = bench.bridge.call({sent, sent + send}, receive, patience);
    if (!receive && bench.board.idle() && end > bench.bridge.cycles) bench.board.skip(end - bench.bridge.cycles);
    return std::copy(bytes.begin(), bytes.end(), received) - received;
}
}
