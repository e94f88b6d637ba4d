"""Reproduce the papers' tables in Markdown: our bound and time beside the published ones.

    python -m scripts.tables --data DIR [--quick] [--time-limit S] [--methods splitting newton]

DIR holds biqmac/NAME.sparse, graphs/NAME.gph and qaplib/NAME.dat; absent instances are skipped.
The published values are in published.tsv. Our seconds leave out start-up, reading and compiling.
"""

import argparse
import csv
import itertools
from pathlib import Path

import networkx as nx
import numpy as np

import bnb
from bnb.problems.base import Problem
from bnb.settings import METHODS

HERE = Path(__file__).parent
TITLES = {
    "binary": "Binary QP (Arima et al., Table 3)",
    "standard": "Binary QP with and without slacks (Kim, Kojima and Toh, Table 7)",
    "knapsack": "Multiple knapsack (Arima et al., Table 4; other rows, so only times compare)",
    "stable": "Stable set (Arima et al., Table 5)",
    "assignment": "Quadratic assignment (Arima et al., Tables 6 and 7)",
    "simplex": "Standard QP (Anstreicher and Burer, Table 1)",
}
FILES = {
    "binary": "biqmac/{}.sparse",
    "standard": "biqmac/{}.sparse",
    "knapsack": "biqmac/{}.sparse",
    "stable": "graphs/{}.gph",
    "assignment": "qaplib/{}.dat",
}
QUICK = {"bqp100-1", "bqp100-2", "qmk100-1", "1et.256", "chr15a", "nug20"}
QUICK |= {"pentagon", "icosahedron"}
KNAPSACK_ROWS = 10


def load(table: str, name: str, data: Path) -> Problem | None:
    if table == "simplex":
        graph = nx.cycle_graph(5) if name == "pentagon" else nx.complement(nx.icosahedral_graph())
        return bnb.StandardQP(np.eye(len(graph)) + nx.to_numpy_array(graph))
    path = data / FILES[table].format(name.replace("qmk", "bqp"))
    if not path.exists():
        return None
    problem = bnb.read(path)
    return with_knapsack_rows(problem) if table == "knapsack" else problem


def with_knapsack_rows(qubo: Problem) -> bnb.QP:
    """The paper does not give its rows, so these are seeded: a quarter of the weight fits."""
    assert isinstance(qubo, bnb.QP)
    weights = np.random.default_rng(0).integers(1, 11, (KNAPSACK_ROWS, qubo.size))
    return bnb.QP(
        qubo.Q, qubo.c, 0, weights, weights.sum(axis=1) // 4, bounds=(0, 1), integrality=1
    )


def measured(problem: Problem, relaxation: str, method: str, time_limit: float) -> list[str]:
    """The cells for the bound and the seconds."""
    try:
        bnb.bound(problem, relaxation, method, time_limit=min(time_limit, 0.3))  # compiles
        result = bnb.bound(problem, relaxation, method, time_limit=time_limit)
    except bnb.InputError as error:
        return ["too large" if "too large" in str(error) else "-", "-"]
    if result.status == "interrupted":
        raise KeyboardInterrupt
    mark = "" if result.status == "converged" else f" ({result.status.replace('_', ' ')})"
    return [f"{result.bound:.7g}", f"{result.seconds:.2f}{mark}"]


def print_row(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--data", type=Path, required=True, help="the folder of public instances")
    add("--tables", nargs="+", choices=TITLES, default=list(TITLES))
    add("--methods", nargs="+", choices=METHODS, default=METHODS[:1])
    add("--time-limit", type=float, default=120, help="seconds a case (default: 120)")
    add("--quick", action="store_true", help="only one or two small cases of each table")
    arguments = parser.parse_args()

    lines = (HERE / "published.tsv").read_text().splitlines()
    rows = csv.DictReader((line for line in lines if not line.startswith("#")), delimiter="\t")
    cases = [row for row in rows if not arguments.quick or row["instance"] in QUICK]
    heading = ["Instance", "Relaxation", "Published", "Seconds"]
    heading += itertools.chain(*((method.title(), "Seconds") for method in arguments.methods))
    for table in arguments.tables:
        print(f"### {TITLES[table]}\n")
        print_row(heading)
        print_row(["---"] * 2 + ["--:"] * (len(heading) - 2))
        for case in (case for case in cases if case["table"] == table):
            if (problem := load(table, case["instance"], arguments.data)) is not None:
                cells = [case[key] or "-" for key in ("instance", "relaxation", "bound", "seconds")]
                for method in arguments.methods:
                    cells += measured(problem, case["relaxation"], method, arguments.time_limit)
                print_row(cells)
        print()


if __name__ == "__main__":
    main()
