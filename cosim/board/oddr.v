// The DDR output register of a 7-series pad, as RedPitayaCore uses it: enabled, and never set or reset.
module ODDR #(parameter DDR_CLK_EDGE = "SAME_EDGE") (input C, CE, R, S, D1, D2, output Q);
  reg first = 0, second = 0;
  always @(posedge C) {first, second} <= {D1, D2};
  assign Q = C ? first : second;
endmodule
