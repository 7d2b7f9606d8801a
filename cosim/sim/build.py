"""From Amaranth to Verilog to a simulator, with both steps cached.

The C++ compiler is called directly. Verilator's makefiles refuse a space in any path, and compile its
run-time library again for every design.
"""

from __future__ import annotations

import logging
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import fpga
from cosim.sim.cache import cached
from fpga import tools
from fpga.caching import cached_property
from fpga.files import build_root

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component

_log = logging.getLogger(__name__)

# What Amaranth's Verilog always provokes. Any other warning stops the build.
_WAIVED = ("CASEINCOMPLETE", "CASEOVERLAP", "UNSIGNED", "CMPCONST", "WIDTHEXPAND", "WIDTHTRUNC")
# Verilator clears its local variables on every clock, and each memory would have three of them.
_OPTIMISE = ("-O3", "-fno-localize")
_COMPILE = ("-w", "-fPIC", "-DVERILATOR=1", "-DVM_COVERAGE=0", "-DVM_SC=0", "-DVM_TRACE_FST=0")
# Only Verilog with delays needs C++20, for its coroutines. Its headers take a third longer to parse.
_PLAIN, _WITH_DELAYS = "-std=c++17", "-std=c++20"
# A design is one function of thousands of stores, and GCC's search for aliases among them takes a third of
# its time and gains nothing. Clang ignores these.
_SHORT_SEARCH = (
    "--param=sccvn-max-alias-queries-per-access=30",
    "--param=dse-max-alias-queries-per-store=16",
)
# Precompiling verilated.h takes 70 MB and as long as parsing it three times, so it waits for so many builds.
_BUILDS_BEFORE_HEADER = 3
# A library shares its process with Python and with other builds, whose classes have the same names, so it
# hides its symbols. A program does too, and so shares the compiled parts, but cocotb must find its VPI.
_HIDDEN = "-fvisibility=hidden"
# The parts of Verilator's run-time library: their files, and how they are compiled.
_RUNTIME = {
    "base": (("verilated", "verilated_threads"), (_PLAIN, _HIDDEN)),
    "cocotb": (("verilated_vpi", "verilated_dpi", "verilated_timing"), (_WITH_DELAYS,)),
    "waveform": (("verilated_vcd_c",), (_PLAIN, _HIDDEN)),
}
_MAIN = '#pragma GCC visibility push(default)\n#include "main.cpp"\n#pragma GCC visibility pop\n'
# For the code that runs only at power-on, which is most of a large design's.
_UNOPTIMISED = '#ifdef __clang__\n#pragma clang optimize off\n#else\n#pragma GCC optimize("O0")\n#endif\n'
# Verilator declares these weak, which Apple's linker must be told.
_APPLE_WEAK = "-Wl,-U,__Z15vl_time_stamp64v,-U,__Z13sc_time_stampv,-U,_vlog_startup_routines"


def source(name: str) -> str:
    """The text of a C++ or Verilog file of this package."""
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


@cache
def _design_sources() -> tuple[bytes, ...]:
    return tuple(path.read_bytes() for path in sorted(Path(fpga.__file__).parent.rglob("*.py")))


def verilog(name: str, key: object, design: Callable[[], Component]) -> str:
    """Module `name` from `design()`, which is called only if the text is not in the cache.

    The text may depend only on the sources of the package `fpga` and on `repr(key)`.
    """

    def make(folder: Path) -> None:
        from fpga.gateware.verilog import convert

        (folder / f"{name}.v").write_text(convert(design(), name), encoding="utf-8")

    inputs = (key, metadata.version("amaranth"), *_design_sources())
    return cached(f"verilog-{name}", inputs, f"{name}.v", make).read_text(encoding="utf-8")


def without_initial_values(text: str) -> str:
    """Amaranth's Verilog with its power-on values removed, so that only a reset can set anything."""
    text = re.sub(r"(?m)^(\s*reg (?!\\\$auto)[^=;\n]*?) = [^;\n]*;", r"\1 ;", text)
    return re.sub(r"(?ms)^  initial begin\n.*?^  end\n", "", text)


def _with_held_reset(top: str, text: str) -> str:
    """The same design, in which the input `reset` of module `top` acts through a register that follows it.

    Verilator evaluates all that depends on an input twice more in each cycle, and compiles a copy of it for
    that. A synchronous reset would make that nearly the whole design. It must not change on a clock's edge.
    """

    def held(module: re.Match[str]) -> str:
        follower = (
            "  reg \\$reset ;\n  initial \\$reset = reset;\n  always @(edge reset) \\$reset <= reset;\n"
        )
        return module[1] + follower + re.sub(r"(?<![\w\\$.])reset(?![\w$])", r"\\$reset ", module[2])

    declared = r"^  input reset;\n  wire reset;\n"
    return re.sub(rf"(?ms)(^module {top}\([^)]*\);\n(?:  [^\n]*\n)*?{declared})(.*?^endmodule)", held, text)


def _with_short_zeroing(text: str) -> str:
    """Yosys zeroes a memory with one line a word, and a recorder's would take minutes to compile."""

    def loop(block: re.Match[str]) -> str:
        return f"  initial for (int k = 0; k <= {block[2]}; k++) {block[1]}[k] = '0;\n"

    return re.sub(r"(?m)^  initial begin\n(?:    (\w+)\[(\d+)\] = \d+'h0+;\n){256,}+  end\n", loop, text)


def public_ports(top: str, text: str) -> str:
    """A control file (`.vlt`) that shows cocotb the ports of module `top` in Amaranth's `text`."""
    header = re.search(rf"(?m)^module {top}\(([^)]*)\)", text)
    assert header, f"no module {top}"
    rules = [f'public_flat_rw -module "{top}" -var "{port.strip()}"\n' for port in header[1].split(",")]
    return "`verilator_config\n" + "".join(rules)


def random_start(seed: int) -> list[str]:
    """Arguments that make a simulator fill whatever has no initial value with seeded noise."""
    return ["+verilator+rand+reset+2", f"+verilator+seed+{seed % (2**31 - 1) + 1}"]


def _included(files: Iterable[str]) -> str:
    """Files are compiled as one unit, because Verilator's headers cost more than most of them."""
    return "".join(f'#include "{file}"\n' for file in files)


class _Toolchain:
    """Verilator and the C++ compiler."""

    def __init__(self) -> None:
        self.verilator, self.compiler = tools.find("verilator"), tools.find("compiler")
        self.identity = [
            (str(tool.path), *tool.arguments, tool.version) for tool in (self.verilator, self.compiler)
        ]

    @cached_property
    def _include(self) -> Path:
        return Path(self.verilator.run("--getenv", "VERILATOR_ROOT").strip()) / "include"

    def _run(self, folder: Path, *words: str | Path) -> None:
        search = [f"-I{path}" for path in (".", "model", self._include, self._include / "vltstd")]
        self.compiler.run(*_COMPILE, *words, *search, cwd=folder)

    def compile(self, folder: Path, unit: str, text: str, *flags: str) -> None:
        (folder / f"{unit}.cpp").write_text(text, "utf-8")
        self._run(folder, *flags, "-c", f"{unit}.cpp", "-o", f"{unit}.o")

    def precompiled_header(self, *flags: str) -> list[str]:
        """What makes a compilation with `flags` use one. A compiler that cannot use it parses the text."""
        if len(list(build_root().glob("*/simulator"))) < _BUILDS_BEFORE_HEADER:
            return []

        def make(folder: Path) -> None:
            (folder / "common.h").write_text('#include "verilated.h"\n', encoding="utf-8")
            self._run(folder, *flags, "-x", "c++-header", "common.h", "-o", "common.h.gch")

        path = cached("header", (self.identity, _COMPILE, flags), "common.h.gch", make)
        return [f"-I{path.parent}", "-include", "common.h"]

    def runtime(self, part: str) -> Path:
        names, flags = _RUNTIME[part]
        text = (source("replaceable.h") if part == "base" else "") + _included(f"{n}.cpp" for n in names)

        def make(folder: Path) -> None:
            self.compile(folder, "runtime", text, "-O1", *flags)

        return cached(f"runtime-{part}", (self.identity, _COMPILE, flags, text), "runtime.o", make)


def simulator(
    top: str,
    sources: Mapping[str, str],
    *,
    main: str | None = None,
    optimise: int = 1,
    trace: bool = False,
    shared: bool = False,
    flags: Sequence[str] = (),
) -> Path:
    """The executable that simulates module `top` of `sources` (file name to text).

    `main` is the text of a C++ program that drives class `Vtop`. Without one the executable hosts cocotb,
    which sees only what is marked public, as by `public_ports`. `optimise` is the compiler's level (2 takes
    twice as long as 1 to compile, and simulates no faster), `trace` builds in VCD output, and `flags` go to
    Verilator.

    `shared` links a library for ctypes instead, which exports only what `main` defines. In it Verilator
    prints nothing, and a fatal error, `$stop` or `$finish` throws a `std::runtime_error` for `main` to catch.
    """
    chain = _Toolchain()
    options = ["--cc", "--prefix", "Vtop", "--Mdir", "model", "--top-module", top, *_OPTIMISE]
    options += ["--timescale", "1ns/1ns", *(f"-Wno-{name}" for name in _WAIVED), *flags]
    files = {name: _with_held_reset(top, _with_short_zeroing(text)) for name, text in sources.items()}
    parts = ["base"]
    libraries = ["-pthread", *([_APPLE_WEAK] if sys.platform == "darwin" else [])]
    if main is None:
        from cocotb_tools.config import libs_dir, share_dir

        main = (share_dir / "lib" / "verilator" / "verilator.cpp").read_text(encoding="utf-8")
        options += ["--vpi", "--timing"]
        parts.append("cocotb")
        rpath = "-Xlinker", "-rpath", "-Xlinker", str(libs_dir)
        libraries += [f"-L{libs_dir}", *rpath, "-lcocotbvpi_verilator"]
    handlers = source("hosted.cpp") if shared else ""
    if shared:
        libraries.append("-shared")
    if trace:
        options.append("--trace")
        parts.append("waveform")

    def make(folder: Path) -> None:
        what = "a simulator that writes waveforms" if trace else "the gateware's simulator"
        _log.info(f"compiling {what}; later runs of this design reuse it")
        for name, text in {**files, "main.cpp": main}.items():
            (folder / name).write_text(text, encoding="utf-8")
        with ThreadPoolExecutor(1) as pool:
            runtime = pool.map(chain.runtime, parts)
            chain.verilator.run(*options, *files, cwd=folder)
            model = sorted(path.name for path in (folder / "model").glob("*.cpp"))
            once = [name for name in model if name.endswith("__Slow.cpp")]
            often = [name for name in model if name not in once]
            text = f"#define VM_TRACE {int(trace)}\n"  # not a flag, which would need a header of its own
            text += _included(often) + handlers + _MAIN + _UNOPTIMISED + _included(once)
            has_delays = "verilated_timing.h" in (folder / "model" / "Vtop___024root.h").read_text("utf-8")
            mode = [_WITH_DELAYS if has_delays else _PLAIN, _HIDDEN, f"-O{optimise}", *_SHORT_SEARCH]
            is_usual = optimise == 1 and not has_delays
            chain.compile(folder, "unit", text, *mode, *(chain.precompiled_header(*mode) if is_usual else []))
            chain.compiler.run("unit.o", *runtime, *libraries, "-o", "simulator", cwd=folder)
        shutil.rmtree(folder / "model")
        for path in folder.glob("unit.*"):
            path.unlink()

    support = (chain.identity, _COMPILE, _RUNTIME, source("replaceable.h"), handlers)
    inputs = (support, options, libraries, optimise, files, main)
    return cached(top, inputs, "simulator", make)
