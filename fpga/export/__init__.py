"""The core for another design: Verilog, a C header, a bench and its vectors."""
