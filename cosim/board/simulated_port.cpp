// A board on one clock, as a program. It serves requests from standard input, and replies on standard output.
// The first argument is the clock cycles in a bit. serial_bridge.h is put in front of this text.
#include <cstdio>
#include <cstdlib>

namespace {

struct Request {  // followed by the bytes to send
    uint32_t send, receive, patience;
};

struct Reply {  // followed by the bytes received
    uint64_t cycles, received;
};

struct Board {
    Vtop& top;

    bool idle() const { return !top.running; }

    void cycle(bool) {
        top.clock = 0;
        top.eval();
        top.clock = 1;
        top.eval();
    }
};

}  // namespace

int main(int argc, char** argv) {
    VerilatedContext context;
    context.commandArgs(argc, argv);
    Vtop top{&context};
    Board board{top};
    Bridge bridge(board, std::atoi(argv[1]));

    for (Request request; std::fread(&request, sizeof request, 1, stdin) == 1;) {
        std::vector<uint8_t> bytes(request.send);
        if (std::fread(bytes.data(), 1, bytes.size(), stdin) != bytes.size()) break;
        bytes = bridge.call(bytes, request.receive, request.patience);
        const Reply reply{bridge.cycles, bytes.size()};
        std::fwrite(&reply, sizeof reply, 1, stdout);
        std::fwrite(bytes.data(), 1, bytes.size(), stdout);
        std::fflush(stdout);
    }
    top.final();
}
