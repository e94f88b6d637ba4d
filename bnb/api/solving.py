"""`solve`: presolve, search, and the check of the answer on the original data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bnb.api.observer import Observer
from bnb.api.ranking import Ranking, check_rankable
from bnb.api.result import Progress, Result
from bnb.api.resuming import Checkpoint
from bnb.api.start import checked_start, offer_start
from bnb.arrays import Array
from bnb.errors import InputError
from bnb.files import PathLike
from bnb.parallel.search import search_in_parallel
from bnb.parallel.workers import Workers
from bnb.presolve import presolve
from bnb.presolve.plan import Context, Plan
from bnb.presolve.tolerance import RECHECK, tolerance_for
from bnb.problems.base import FEASIBILITY, Problem
from bnb.problems.polynomial import Polynomial
from bnb.problems.quadratic import QP
from bnb.problems.special import matlab_problem
from bnb.runtime.clock import Clock
from bnb.runtime.log import Log
from bnb.runtime.process import running
from bnb.settings import Options, Settings, check_number, limit
from bnb.tree.monitor import Monitor
from bnb.tree.search import begin, search
from bnb.tree.state import SearchState

if TYPE_CHECKING:
    from bnb.api.proving import ProofFile

SCOUT_NODES, SCOUT_SHARE = 50, 0.25  # of the search for a point before a proof: nodes, and time


def solve(
    problem: Problem,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float | None = None,
    workers: int | None = None,
    seed: int = 0,
    method: str = "splitting",
    x0: Any = None,
    enumeration: bool = True,
    checkpoint: PathLike | None = None,
    callback: Callable[[Progress], object] | None = None,
    verbose: bool = False,
    settings: Settings | None = None,
    solutions: int | None = None,
    proof: PathLike | None = None,
) -> Result:
    """Find a global optimum and prove it. Ctrl-C returns the result so far.

    Args:
        problem: From one of the problem classes, or from `read`.
        time_limit: In seconds, without imports and compilation.
        node_limit: The most nodes to expand in this run.
        gap: The relative gap at which to stop. By default it is 0 for integer variables with
            integer coefficients, and 1e-4 otherwise.
        workers: How many processes search the tree; -1 for all cores. The default is one, or
            what `joblib.parallel_config` says: with its "dask" backend, the whole cluster.
        seed: The same input, seed and worker count give the same tree.
        method: What bounds the nodes: "splitting", "bisection" or "newton".
        x0: A feasible point to start from.
        enumeration: Whether a compiled combinatorial search may close easy nodes.
        checkpoint: A file that the search is saved to every minute and at its end, and is
            resumed from if it exists.
        callback: Gets a `Progress` after each node (with several workers, each subtree), at each
            new incumbent and every second. A true result stops the search as "interrupted".
        verbose: Print a progress table to standard error.
        settings: Numerical tuning and the memory budget.
        solutions: How many of the best solutions to list in `pool`, equal and symmetric ones
            included. All variables must be integers. The default gap is then 0 or 1e-6.
        proof: A file in which the result's proof is written, for `verify` to check. The search
            then uses only the rules that the checker knows.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"solve needs a problem such as bnb.QUBO(Q), not {type(problem).__name__}")
    if gap is not None:
        check_number("gap", gap)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    if solutions is not None:
        check_rankable(problem, solutions, checkpoint)
    options = Options(seed, method, bool(enumeration), Settings() if settings is None else settings)
    most_nodes = limit("node_limit", node_limit, whole=True)
    start = None if x0 is None else checked_start(problem, x0)
    team = Workers.requested(workers)
    clock, log = Clock(limit("time_limit", time_limit)), Log(verbose)
    proving = None if proof is None else _proof_file(proof, problem, gap, checkpoint, solutions)

    with running(clock, log):
        saved = Checkpoint(checkpoint, problem, clock, log, with_proof=proof is not None)
        log.say(repr(problem).strip("<>"))
        for note in problem._notes:
            log.note(note)
        if solutions is not None:
            return Ranking(problem, solutions, gap, options, team, clock, log).run(
                start, most_nodes, callback
            )
        run = _Run(problem, gap, options, team, most_nodes, callback, saved, clock, log)
        if proving is None:
            return run.search(
                presolve(problem, replace(options, presolve=saved.presolve), clock), start
            )
        with proving.writing():
            result = run.prove(proving, start)
            proving.conclude(result)
        return result


def _proof_file(
    path: PathLike, problem: Problem, gap: float | None, checkpoint: PathLike | None, solutions: Any
) -> "ProofFile":
    from bnb.api.proving import ProofFile

    if solutions is not None:
        raise InputError("a proof covers one optimum, not a list of solutions")
    return ProofFile(path, problem, gap, checkpoint)


@dataclass(frozen=True)
class _Run:
    """The checked arguments of one call of `solve`."""

    problem: Problem
    gap: float | None
    options: Options
    team: Workers
    most_nodes: float
    callback: Callable[[Progress], object] | None
    saved: Checkpoint
    clock: Clock
    log: Log

    def search(self, plan: Plan, start: Array | None, proof: "ProofFile | None" = None) -> Result:
        problem, clock, log, saved = self.problem, self.clock, self.log, self.saved
        for note in plan.notes:
            log.note(note)
        for remark in dict.fromkeys(part.remark for path in plan.paths() for part in path):
            if remark:
                log.say(remark)
        if plan.verdict:
            return _without_search(problem, plan, clock, log.notes)
        sign, tolerance = -1 if problem.maximize else 1, tolerance_for(problem, self.gap)
        memory = self.options.settings.memory
        state = SearchState(plan.families, sign * problem.offset, tolerance, memory)
        with saved.following(plan, state) as earlier_point:
            for x in earlier_point, start:
                if x is not None:
                    offer_start(x, problem, plan, state)
            observer = Observer(state, sign, clock, log, self.callback)
            observers: list[Callable[[bool], None]] = [observer, saved.save_if_due]
            observers += [lambda _: proof.take_records(state)] if proof else []
            monitor = Monitor(clock, state.nodes + self.most_nodes, observers)
            begin(state, monitor)
            if self.team.parallel:
                status = search_in_parallel(state, monitor, self.team, log.warn)
            else:
                status = search(state, monitor)
        if proof:
            proof.take_records(state)
        observer.finish()
        return _result(problem, plan, state, status, observer.history, log.notes)

    def prove(self, proof: "ProofFile", start: Array | None) -> Result:
        """Under constraints, the ordinary search goes first for a while, to find a good point."""
        problem, options = self.problem, replace(self.options, method="splitting")
        if self.options.method != "splitting":
            self.log.note(f"A proof needs the method splitting, not {self.options.method}.")
        if options.settings.heuristics and not proof.is_resumed and _is_constrained(problem):
            seconds = max(self.clock.remaining, 0) * SCOUT_SHARE
            limits: dict[str, Any] = {"time_limit": seconds, "node_limit": SCOUT_NODES}
            scout = solve(problem, **limits, gap=self.gap, seed=options.seed, x0=start)
            if scout.status == "unbounded":
                self.log.note("The proof holds only the point: the checker does not check a ray.")
                return replace(scout, notes=tuple(self.log.notes))
            start = start if scout.x is None else scout.x
        return self.search(proof.plan(Context(options, self.clock), start), start, proof)


def _is_constrained(problem: Problem) -> bool:
    """Assignments and graphs keep their own heuristics, and so does a finite box."""
    if isinstance(problem, QP):
        rows = len(problem.b_ub) + len(problem.b_eq) + len(problem.quadratic_constraints)
    elif isinstance(problem, Polynomial):
        rows = len(problem.constraints)
    else:
        return False
    return bool(
        rows + len(problem.complementarity) or np.isinf([problem.lower, problem.upper]).any()
    )


def quadprog(
    H: Any,
    f: Any = None,
    A: Any = None,
    b: Any = None,
    Aeq: Any = None,
    beq: Any = None,
    lb: Any = None,
    ub: Any = None,
    **options: Any,
) -> Result:
    """Minimize ½ xᵀHx + fᵀx globally, with A x ≤ b, Aeq x = beq and lb ≤ x ≤ ub.

    The arguments are in MATLAB's order, and any may be empty or None; absent bounds are
    infinite. Keyword arguments go to `solve`.
    """
    return solve(matlab_problem(H, f, A, b, Aeq, beq, lb, ub), **options)


def _without_search(problem: Problem, plan: Plan, clock: Clock, notes: list[str]) -> Result:
    assert plan.verdict is not None
    bound = math.inf if (plan.verdict == "infeasible") != problem.maximize else -math.inf
    objective = None if plan.point is None else problem.value(plan.point)
    return Result(
        problem=problem,
        status=plan.verdict,
        x=plan.point,
        objective=objective,
        bound=bound,
        gap=math.inf,
        nodes=0,
        seconds=clock.seconds,
        ray=plan.ray,
        notes=tuple(notes),
    )


def _result(
    problem: Problem,
    plan: Plan,
    state: SearchState,
    status: str,
    history: list[Progress],
    notes: list[str],
) -> Result:
    x = plan.postsolve([tree.incumbent.x for tree in state.trees])
    objective, bound, gap = None, history[-1].bound, math.inf
    if x is not None:
        if not problem.violation(x) <= FEASIBILITY:
            raise RuntimeError(f"the search kept a point with violation {problem.violation(x):g}")
        objective = problem.value(x) + 0.0
        distance = state.tolerance.measure(objective, bound)  # cancellation can err either way
        if status == "optimal" and not distance <= state.tolerance.gap + RECHECK:
            status = "stalled"
        bound = max(bound, objective) if problem.maximize else min(bound, objective)
        gap = state.tolerance.measure(objective, bound)
    if status == "stalled" and math.isinf(bound):
        notes = [*notes, "No finite bound was found. The problem may be unbounded."]
    blocked = dict.fromkeys(tree.blocked for tree in state.trees if tree.blocked)
    return Result(
        problem=problem,
        status=status,
        x=x,
        objective=objective,
        bound=bound,
        gap=gap,
        nodes=state.nodes,
        seconds=history[-1].seconds,
        notes=(*notes, *blocked),
        history=tuple(history),
    )
