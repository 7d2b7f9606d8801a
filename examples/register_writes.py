"""The bus writes that load a problem into a core of your own design, and start it."""

import hyperspin
from fpga.config import Config
from fpga.registers import REGISTERS
from hyperspin.problems.graphs import paper_graph

build = Config(spins=64, dim=3, lanes=16)  # as given to 'hyperspin export'
writes = hyperspin.register_writes(paper_graph(40, seed=1), build, dim=2)

for address, word in writes[:4]:
    print(f"write32(0x{address:05X}, 0x{word:08X});")
print(f"/* and {len(writes) - 4} more */")
assert dict(writes)[REGISTERS["spins"].address] == 40
