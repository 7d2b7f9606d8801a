"""Default settings on every public instance with a known value: python -m benchmarks.quality [SEED].

Exit codes: 0 done; 1 a proved optimum of the Biq Mac library was missed; 2 the instances are missing.
"""

from __future__ import annotations

import argparse
import sys

import hyperspin
from benchmarks.public import INSTANCES, known_rows

BIQ_MAC = ("biqmac/", "qubo/")


def main(seed: int) -> int:
    if not INSTANCES.is_dir():
        print(f"benchmarks: the public instances are not in {INSTANCES}", file=sys.stderr)
        return 2
    rows, missed = [row for row in known_rows(INSTANCES) if row["file"].startswith(("gset/", *BIQ_MAC))], []
    for row in rows:
        result, known = hyperspin.solve(INSTANCES / row["file"], seed=seed), float(row["best_known"])
        found = result.objective if result.cut is None else result.cut
        print(
            f"{row['file']:26} {found:.0f} of {known:.0f}, {result.agreeing} of {result.repeats} repeats",
            *result.notices,
        )
        # The weights are whole, so a miss is by 1 at least.
        if row["file"].startswith(BIQ_MAC) and round(found) != known:
            missed.append(row["file"])
        if row["sdp_bound"] and result.n <= 1000:
            relaxed = hyperspin.solve(INSTANCES / row["file"], dim=20, bound=True, seed=seed)
            print(f"  D = 20: {relaxed.cut:.3f}, bound {relaxed.cut_bound:.3f}, published {row['sdp_bound']}")
    for name in missed:
        print(f"MISSED: the optimum of {name}")
    return 1 if missed else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality")
    parser.add_argument("seed", nargs="?", type=int, default=1, metavar="SEED")
    sys.exit(main(parser.parse_args().seed))
