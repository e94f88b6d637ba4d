"""The check of the solvers' answers against each other."""

import math
from collections.abc import Iterator
from itertools import permutations

from scripts.benchmark.records import Run, Task

FEASIBLE = 1e-5  # above the peers' 1e-6, which they measure on their own rows
AGREEMENT = 2e-5  # relative; a point that uses up that tolerance may beat the optimum by this
SAME_RELAXATION = 20  # tolerances between two converged values of one relaxation


def disagreements(runs: dict[str, Run], task: Task, maximize: bool, exact: bool) -> Iterator[str]:
    """What cannot all be true of one instance. With `exact`, its objective is an integer."""
    sign = -1 if maximize else 1
    for name, run in runs.items():
        if not run.violation <= FEASIBLE:
            yield f"the point of {name} violates a constraint by {run.violation:g}"
    for name, run in runs.items():
        for other, theirs in runs.items():
            if theirs.objective is None or not theirs.violation <= FEASIBLE:
                continue
            allowed = min(AGREEMENT * max(1, abs(theirs.objective)), 0.5 if exact else math.inf)
            if run.status == "infeasible":
                yield f"{name} says infeasible, but {other} has a point"
            elif run.bound is not None and sign * (run.bound - theirs.objective) > allowed:
                yield f"the bound {run.bound} of {name} cuts off {theirs.objective} of {other}"
    for (name, run), (other, theirs) in permutations(runs.items(), 2):
        if run.status == "unbounded" and (
            theirs.bound is not None or theirs.status == "infeasible"
        ):
            yield f"{name} says unbounded, but {other} does not"
        if task.command == "bound" and theirs.status == "converged" and theirs.bound is not None:
            allowed = SAME_RELAXATION * task.tolerance * max(1, abs(theirs.bound))
            beyond = run.bound is not None and sign * (run.bound - theirs.bound) > allowed
            if beyond or run.status == "infeasible":
                yield f"the bound of {name} lies beyond {theirs.bound}, where {other} converged"
