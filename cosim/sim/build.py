"""From Amaranth to Verilog to a simulator, with both steps cached.

The C++ compiler is called directly. Verilator's makefiles refuse a space in any path, and compile its
run-time library again for every design.
"""

from __future__ import annotations

import logging
import re
import shutil
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import fpga
from cosim.sim.cache import cached
from fpga import tools
from fpga.files import build_root

if TYPE_CHECKING:
    from amaranth.lib.wiring import Component

_log = logging.getLogger(__name__)

# What Amaranth's Verilog always provokes. Any other warning stops the build.
_WAIVED = ("CASEINCOMPLETE", "CASEOVERLAP", "UNSIGNED", "CMPCONST", "WIDTHEXPAND", "WIDTHTRUNC")
# Verilator clears its local variables on every clock, and each memory would have three of them.
_OPTIMISE = ("-O3", "-fno-localize")
_COMPILE = ("-std=c++20", "-w", "-fPIC", "-DVERILATOR=1", "-DVM_COVERAGE=0", "-DVM_SC=0", "-DVM_TRACE_FST=0")
# A design is one function of thousands of stores, and GCC's search for aliases among them takes a third of
# its time and gains nothing. Clang ignores these.
_SHORT_SEARCH = (
    "--param=sccvn-max-alias-queries-per-access=30",
    "--param=dse-max-alias-queries-per-store=16",
)
# Precompiling verilated.h takes 90 MB and as long as parsing it three times, so it waits for so many builds.
_BUILDS_BEFORE_HEADER = 3
_RUNTIME = {
    "base": ("verilated", "verilated_threads"),
    "cocotb": ("verilated_vpi", "verilated_dpi", "verilated_timing"),
    "waveform": ("verilated_vcd_c",),
}
# A library shares its process with Python and with other builds, whose classes have the same names. So it
# hides its symbols, prints nothing, and takes its error handlers from hosted.cpp.
_HOSTED = (
    "-fvisibility=hidden",
    "-DVL_PRINTF(...)=0",
    "-DVL_USER_FATAL",
    "-DVL_USER_STOP",
    "-DVL_USER_FINISH",
)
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


def public_ports(top: str, text: str) -> str:
    """A control file (`.vlt`) that shows cocotb the ports of module `top` in Amaranth's `text`."""
    header = re.search(rf"(?m)^module {top}\(([^)]*)\)", text)
    assert header, f"no module {top}"
    rules = [f'public_flat_rw -module "{top}" -var "{port.strip()}"\n' for port in header[1].split(",")]
    return "`verilator_config\n" + "".join(rules)


def random_start(seed: int) -> list[str]:
    """Arguments that make a simulator fill whatever has no initial value with seeded noise."""
    return ["+verilator+rand+reset+2", f"+verilator+seed+{seed % (2**31 - 1) + 1}"]


class _Toolchain:
    """Verilator and the C++ compiler, set up for an executable or, with `shared`, for a library."""

    def __init__(self, shared: bool) -> None:
        self.shared, self.flags = shared, (*_COMPILE, *(_HOSTED if shared else ()))
        self.verilator, self.compiler = tools.find("verilator"), tools.find("compiler")
        self.identity = [
            (str(tool.path), *tool.arguments, tool.version) for tool in (self.verilator, self.compiler)
        ]

    @cached_property
    def _include(self) -> Path:
        return Path(self.verilator.run("--getenv", "VERILATOR_ROOT").strip()) / "include"

    def _run(self, folder: Path, *words: str | Path) -> None:
        search = [f"-I{path}" for path in (".", "model", self._include, self._include / "vltstd")]
        self.compiler.run(*self.flags, *words, *search, cwd=folder)

    def compile(self, folder: Path, unit: str, files: Sequence[str], *flags: str, more: str = "") -> None:
        """Compile `files` and the text `more` as one unit: Verilator's headers cost more than most files."""
        (folder / f"{unit}.cpp").write_text("".join(f'#include "{file}"\n' for file in files) + more, "utf-8")
        self._run(folder, *flags, "-c", f"{unit}.cpp", "-o", f"{unit}.o")

    def precompiled_header(self, *flags: str) -> list[str]:
        """What makes a compilation with `flags` use one. A compiler that cannot use it parses the text."""
        if len(list(build_root().glob("*/simulator"))) < _BUILDS_BEFORE_HEADER:
            return []

        def make(folder: Path) -> None:
            (folder / "common.h").write_text('#include "verilated.h"\n', encoding="utf-8")
            self._run(folder, *flags, "-x", "c++-header", "common.h", "-o", "common.h.gch")

        path = cached("header", (self.identity, self.flags, flags), "common.h.gch", make)
        return [f"-I{path.parent}", "-include", "common.h"]

    def runtime(self, part: str) -> Path:
        handlers = source("hosted.cpp") if self.shared and part == "base" else ""

        def make(folder: Path) -> None:
            self.compile(folder, "runtime", [f"{name}.cpp" for name in _RUNTIME[part]], "-O1", more=handlers)

        inputs = (self.identity, self.flags, _RUNTIME[part], handlers)
        return cached(f"runtime-{part}", inputs, "runtime.o", make)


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
    chain = _Toolchain(shared)
    options = ["--cc", "--prefix", "Vtop", "--Mdir", "model", "--top-module", top, *_OPTIMISE]
    options += ["--timescale", "1ns/1ns", *(f"-Wno-{name}" for name in _WAIVED), *flags]
    parts, files = ["base"], dict(sources)
    libraries = ["-pthread", *([_APPLE_WEAK] if sys.platform == "darwin" else [])]
    if main is None:
        from cocotb_tools.config import libs_dir, share_dir

        main = (share_dir / "lib" / "verilator" / "verilator.cpp").read_text(encoding="utf-8")
        options += ["--vpi", "--timing"]
        parts.append("cocotb")
        libraries += [
            f"-L{libs_dir}",
            "-Xlinker",
            "-rpath",
            "-Xlinker",
            str(libs_dir),
            "-lcocotbvpi_verilator",
        ]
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
            rest = _MAIN + _UNOPTIMISED + "".join(f'#include "{name}"\n' for name in once)
            mode = [f"-O{optimise}", f"-DVM_TRACE={int(trace)}", *_SHORT_SEARCH]
            is_usual = optimise == 1 and not trace
            header = chain.precompiled_header(*mode) if is_usual else []
            chain.compile(folder, "unit", often, *mode, *header, more=rest)
            chain.compiler.run("unit.o", *runtime, *libraries, "-o", "simulator", cwd=folder)
        shutil.rmtree(folder / "model")
        for path in folder.glob("unit.*"):
            path.unlink()

    inputs = (chain.identity, chain.flags, source("hosted.cpp"), options, libraries, optimise, files, main)
    return cached(top, inputs, "simulator", make)
