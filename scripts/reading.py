"""Measure the time and memory that reading takes, for each text format and number of entries.

    python -m scripts.reading [--entries 1e6 1e7] [--formats lp mps ...]

Each file is written to a temporary folder and read by a fresh process. The table gives the CPU
seconds of `bnb.read` and that process's peak resident memory.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

READ = """
import resource, sys, time
import bnb, bnb.problems.special
start = time.process_time()
bnb.read(sys.argv[1], sys.argv[2])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""


def bipartite(n: int, line: str, base: int = 1) -> Iterator[str]:
    """n² lines, one for each pair of a variable among the first n and one among the next n."""
    for i in range(base, n + base):
        yield "".join(line.format(i, n + j, (i + j) % 99 + 1) for j in range(base, n + base))


def dense(n: int, rows: int, separator: str = " ") -> Iterator[str]:
    for i in range(rows):
        yield separator.join(str((i * j) % 199 - 99) for j in range(n)) + "\n"


def mps(n: int) -> Iterator[str]:
    yield "NAME\nROWS\n N cost\nCOLUMNS\n"
    yield from (f" x{k + 1} cost 1\n" for k in range(2 * n))
    yield "QUADOBJ\n"
    yield from bipartite(n, " x{} x{} {}\n")
    yield "ENDATA\n"


def between(start: str, middle: Iterator[str], end: str = "") -> Iterator[str]:
    yield start
    yield from middle
    yield end


# Each makes a file of about n² entries.
WRITERS: dict[str, Callable[[int], Iterator[str]]] = {
    "boxqp": lambda n: between(f"{n}\n", dense(n, n + 1)),
    "matrix": lambda n: dense(n, n, ","),
    "biqmac": lambda n: between(f"{2 * n} {n * n}\n", bipartite(n, "{} {} {}\n")),
    "qubo": lambda n: between(f"p qubo 0 {2 * n} 0 {n * n}\n", bipartite(n, "{} {} {}\n", 0)),
    "dimacs": lambda n: between(f"p edge {2 * n} {n * n}\n", bipartite(n, "e {} {}\n")),
    "qplib": lambda n: between(
        f"large\nQBN\nminimize\n{2 * n}\n{n * n}\n",
        bipartite(n, "{} {} {}\n"),
        "0\n0\n0\n1e30\n" + "0\n" * 6,
    ),
    "lp": lambda n: between("min\n [\n", bipartite(n, " + {2} x{0} * x{1}\n"), " ] / 2\nend\n"),
    "mps": mps,
    "pip": lambda n: between("min\n", bipartite(n, " + {2} x{0} x{1}\n"), "end\n"),
    "opb": lambda n: between("min:\n", bipartite(n, " +{2} x{0} x{1}\n"), ";\n"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("--entries", type=float, nargs="+", default=[1e6, 1e7])
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    options = parser.parse_args()
    print("| Format | Entries | File, MB | CPU seconds | Peak memory, MB |\n|---|--:|--:|--:|--:|")
    for name in options.formats:
        for entries in options.entries:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "problem")
                with path.open("w") as file:
                    file.writelines(WRITERS[name](math.isqrt(int(entries))))
                output = subprocess.check_output([sys.executable, "-c", READ, path, name])
                seconds, peak = map(float, output.split())
                size = path.stat().st_size / 1e6
            figures = f"{entries:,.0f} | {size:.0f} | {seconds:.1f} | {peak:.0f}"
            print(f"| `{name}` | {figures} |", flush=True)


if __name__ == "__main__":
    main()
