"""Read and solve many instances in one process, and time all of it, imports included.

    python -m scripts.one_process data/boxqp/*.in

The exit status is 1 unless every instance is solved.
"""

import argparse
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import bnb  # loads NumPy and numba on first use, which is inside the timing


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float, help="seconds an instance")
    arguments = parser.parse_args(argv)
    start, solved = time.perf_counter(), 0
    for path in arguments.files:
        result = bnb.solve(bnb.read(path), time_limit=arguments.time_limit)
        print(f"{path.name:28} {result.status:12} {result.nodes:6} nodes {result.seconds:8.3f} s")
        solved += result.status == "optimal"
        if result.status == "interrupted":
            break
    print(f"{solved} of {len(arguments.files)} solved in {time.perf_counter() - start:.1f} s")
    return int(solved < len(arguments.files))


if __name__ == "__main__":
    sys.exit(main())
