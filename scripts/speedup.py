"""Time `bnb solve` as a whole process with one worker and with several, as a Markdown table.

    python -m scripts.speedup g05_100.1 tai20a.dat --workers 2

Run it on an otherwise idle machine.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path
from typing import Any


def timed(file: Path, *options: str) -> tuple[dict[str, Any], float]:
    command = [sys.executable, "-m", "bnb", "solve", str(file), "--json", "--quiet", *options]
    start = time.perf_counter()
    output = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(output), time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--workers", nargs="+", type=int, default=[2])
    parser.add_argument("--time-limit", default="inf", help="of each run")
    arguments = parser.parse_args()

    print("| Instance | Workers | Status | Objective | Nodes | Seconds | Speed-up |")
    print("|---|---|---|---|---|---|---|")
    for file in arguments.files:
        timed(file, "--node-limit=3")  # fills numba's cache
        serial = None
        for workers in [1, *arguments.workers]:
            options = f"--workers={workers}", f"--time-limit={arguments.time_limit}"
            result, seconds = timed(file, *options)
            solved = result["status"] == "optimal"
            if workers == 1 and solved:
                serial = seconds
            ratio = f"{serial / seconds:.2f}" if serial and solved else "-"
            cells = [file.name, workers, *(result[key] for key in ("status", "objective", "nodes"))]
            print("|", " | ".join(map(str, [*cells, f"{seconds:.1f}", ratio])), "|", flush=True)


if __name__ == "__main__":
    main()
