// The core between two trip-sized buffers, so that Python is woken once a trip and not once a cycle.
//
// A driver fills `request`, flips `go`, waits until `done` follows, and reads `reply`. The words are:
//   request: operation, count, dark slots, then the samples, the (address, value) pairs, or the addresses
//   reply:   status, items done, cycles taken, latency, then the core's words or the values read
module bench
`ifndef OWN_CLOCK
    (input logic clk)
`endif
;
`ifdef OWN_CLOCK
    logic clk = 0;
    always #5 clk = ~clk;
`endif
    localparam int TRIP = 0, WRITE = 1, READ = 2, RESET = 3;
    localparam int OK = 0, STALLED = 1, REFUSED = 2;
    localparam int REQUEST_HEAD = 3, REPLY_HEAD = 4;

    // 64 words a line, the most that every Verilator passes through VPI at once.
    logic [63:0][31:0] request[`LINES] /*verilator public_flat_rw*/;
    logic [63:0][31:0] reply[`LINES] /*verilator public_flat_rd*/;
    logic go /*verilator public_flat_rw*/ = 0;
    logic done /*verilator public_flat_rd*/ = 0;

    logic rst = 1;
    logic [31:0] address = 0, value = 0;
    logic [`SLOTS-1:0][`SAMPLE_BITS-1:0] samples = 0;
    logic s_axis_tvalid = 0, s_axis_tlast = 0, s_axil_awvalid = 0, s_axil_wvalid = 0, s_axil_arvalid = 0;
    wire s_axis_tready, m_axis_tvalid, m_axis_tlast;
    wire s_axil_awready, s_axil_wready, s_axil_bvalid, s_axil_arready, s_axil_rvalid;
    wire [`SLOTS-1:0][`WORD_BITS-1:0] m_axis_tdata;
    wire [1:0] s_axil_bresp, s_axil_rresp;
    wire [31:0] s_axil_rdata;

    hyperspin_core core (
        .s_axis_tdata(samples), .m_axis_tready(1'b1),
        .s_axil_awaddr(address), .s_axil_awprot(3'b0), .s_axil_wdata(value), .s_axil_wstrb(4'hf),
        .s_axil_bready(1'b1), .s_axil_araddr(address), .s_axil_arprot(3'b0), .s_axil_rready(1'b1),
        .running(), .fault(), .*
    );

    int operation, count, dark, sent, received, cycles, idle, last_sample_at, latency;
    logic busy = 0;

    function automatic int given(int index);
        return request[index>>6][index&63];
    endfunction

    task automatic answer(int index, int word);
        reply[index>>6][index&63] = word;
    endtask

    task automatic finish(int status);
        reply[0][3:0] = {latency, cycles, received, status};
        busy = 0;
        done <= go;
    endtask

    task automatic take(int word);
        answer(REPLY_HEAD + received, word);
        received++;
        idle = 0;
    endtask

    task automatic stream;
        if (s_axis_tvalid && s_axis_tready) begin
            sent += `SLOTS;
            idle = 0;
            if (s_axis_tlast) last_sample_at = cycles;
        end
        s_axis_tvalid <= sent < count + dark;
        // One dark slot comes before the pulses.
        s_axis_tlast <= sent / `SLOTS == (dark != 0 ? count : count - 1) / `SLOTS;
        // A beat's spare slots hold a code at the ADC's rail, which the core must neither use nor count.
        if (sent < count + dark)
            for (int k = 0; k < `SLOTS; k++)
                samples[k] <= sent + k < count + dark ? given(REQUEST_HEAD + sent + k) : `RAIL;
        if (m_axis_tvalid) begin
            if (received == 0) latency = cycles - last_sample_at;
            for (int k = 0; k < `SLOTS; k++)
                if (received < count) take(int'($signed(m_axis_tdata[k])));
                else if (k == 0 || m_axis_tdata[k] != 0) finish(REFUSED);
            if (m_axis_tlast != (received == count)) finish(REFUSED);
        end
        if (busy && received == count && sent >= count + dark) finish(OK);
    endtask

    task automatic access;
        if (s_axil_awready) s_axil_awvalid <= 0;
        if (s_axil_wready) s_axil_wvalid <= 0;
        if (s_axil_arready) s_axil_arvalid <= 0;
        if (s_axil_bvalid && s_axil_bresp != 0 || s_axil_rvalid && s_axil_rresp != 0) finish(REFUSED);
        else if (s_axil_bvalid || s_axil_rvalid) take(s_axil_rdata);
        if (busy && received == count) finish(OK);
        else if (busy && sent == received) begin
            address <= given(REQUEST_HEAD + (operation == WRITE ? 2 * sent : sent));
            if (operation == WRITE) value <= given(REQUEST_HEAD + 2 * sent + 1);
            s_axil_awvalid <= operation == WRITE;
            s_axil_wvalid <= operation == WRITE;
            s_axil_arvalid <= operation == READ;
            sent++;
        end
    endtask

    always @(posedge clk) begin
        if (!busy && go != done) begin
            busy = 1;
            operation = given(0);
            count = given(1);
            dark = given(2);
            {sent, received, cycles, idle, latency} = 0;
        end
        if (busy) begin
            cycles++;
            idle++;
            if (idle > `PATIENCE) finish(STALLED);
            else if (operation == TRIP) stream();
            else if (operation == RESET) begin
                rst <= cycles < count;
                if (cycles >= count) finish(OK);
            end else access();
        end
    end
endmodule
