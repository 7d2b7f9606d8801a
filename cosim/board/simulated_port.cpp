// A board and the USB bridge in front of it: bytes from standard input go bit by bit into pin `rx`, and
// what pin `tx` sends comes back on standard output. The first argument is the clock cycles in a bit.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <vector>

#include "Vtop.h"
#include "verilated.h"

namespace {

struct Request {  // followed by the bytes to send
    uint32_t send, receive, patience;
};

struct Reply {  // followed by the bytes received
    uint64_t cycles, received;
};

class Bridge {
  public:
    Bridge(Vtop& board, unsigned divisor) : board(board), divisor(divisor) {}

    std::deque<uint8_t> outgoing, incoming;
    uint64_t cycles = 0;

    bool sending() const { return sent < 10 * divisor || !outgoing.empty(); }
    bool receiving() const { return heard != 0; }

    void tick() {
        if (sent == 10 * divisor && !outgoing.empty()) {
            frame = 0x200 | outgoing.front() << 1;
            outgoing.pop_front();
            sent = 0;
        }
        board.rx = sent < 10 * divisor ? frame >> (sent++ / divisor) & 1 : 1;
        board.clock = 0;
        board.eval();
        board.clock = 1;
        board.eval();
        ++cycles;
        if (!board.reset && (heard || !board.tx)) listen();
    }

  private:
    void listen() {
        if (heard % divisor == divisor / 2) {
            if (heard / divisor == 9) {
                if (board.tx) incoming.push_back(byte);
                heard = 0;
                return;
            }
            byte = byte >> 1 | board.tx << 7;
        }
        ++heard;
    }

    Vtop& board;
    const unsigned divisor;
    unsigned sent = 10 * divisor, heard = 0, frame = 0;
    uint8_t byte = 0;
};

}  // namespace

int main(int argc, char** argv) {
    VerilatedContext context;
    context.commandArgs(argc, argv);
    Vtop board{&context};
    Bridge bridge(board, std::atoi(argv[1]));
    for (board.reset = 1; bridge.cycles < 16;) bridge.tick();
    board.reset = 0;

    for (Request request; std::fread(&request, sizeof request, 1, stdin) == 1;) {
        std::vector<uint8_t> bytes(request.send);
        if (std::fread(bytes.data(), 1, bytes.size(), stdin) != bytes.size()) break;
        bridge.outgoing.assign(bytes.begin(), bytes.end());
        while (bridge.sending()) bridge.tick();
        // With nothing to receive, the patience is time to let pass.
        for (uint32_t quiet = 0; quiet < request.patience; quiet = bridge.receiving() ? 0 : quiet + 1) {
            if (request.receive ? bridge.incoming.size() >= request.receive : !board.running) break;
            bridge.tick();
        }
        for (bytes.clear(); bytes.size() < request.receive && !bridge.incoming.empty(); bridge.incoming.pop_front())
            bytes.push_back(bridge.incoming.front());
        const Reply reply{bridge.cycles, bytes.size()};
        std::fwrite(&reply, sizeof reply, 1, stdout);
        std::fwrite(bytes.data(), 1, bytes.size(), stdout);
        std::fflush(stdout);
    }
    board.final();
}
