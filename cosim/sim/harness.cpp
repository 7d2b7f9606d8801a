// Drives bench.sv for the backend `verilator`, and writes waveforms.
//
// Usage: simulator REQUEST_FD REPLY_FD [WAVEFORM]. A request is three 32-bit words (its length, the
// length of its reply, whether to record it) and then what goes into the bench's buffer.
#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "Vtop.h"
#include "Vtop___024root.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

int main(int argc, char** argv) {
    if (argc < 3) return 2;
    FILE* requests = fdopen(atoi(argv[1]), "rb");
    FILE* replies = fdopen(atoi(argv[2]), "wb");
    if (!requests || !replies) return 2;

    VerilatedContext context;
    context.threads(1);
    context.commandArgs(argc, argv);
    context.traceEverOn(VM_TRACE);
    Vtop top{&context};
    auto& bench = *top.rootp;
#if VM_TRACE
    VerilatedVcdC waveform;
    top.trace(&waveform, 99);
    waveform.open(argv[3]);
    uint64_t nanoseconds = 0;
#endif
    top.clk = 0;
    top.eval();

    struct {
        uint32_t words, reply_words, record;
    } head;
    while (fread(&head, sizeof head, 1, requests) == 1) {
        if (fread(&bench.bench__DOT__request, 4, head.words, requests) != head.words) break;
        bench.bench__DOT__go ^= 1;
        while (bench.bench__DOT__done != bench.bench__DOT__go || top.clk) {
            top.clk ^= 1;
            top.eval();
#if VM_TRACE
            nanoseconds += 5;
            if (head.record) waveform.dump(nanoseconds);
#endif
        }
        fwrite(&bench.bench__DOT__reply, 4, head.reply_words, replies);
        fflush(replies);
    }
    top.final();
    return 0;
}
