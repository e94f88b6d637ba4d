"""Local minima of a polynomial problem, by the sparse interior-point method of Ipopt.

POUNCE is that method in Rust, and has wheels for every platform.
"""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from heuristics.derivatives import Derivatives
from relax.kernels import Array

OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "mu_strategy": "monotone",  # a quarter faster than adaptive on our problems, and as reliable
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_constr_viol_tol": 1e-8,
    "bound_relax_factor": 0.0,  # so that the point keeps its bounds and its inequalities
    "diverging_iterates_tol": 1e15,
    "feral_min_par_flops": 1e30,  # factorize on one thread
    # A failed start is better followed by another one than repeated with other settings.
    "feral_increase_quality_retry": "no",
    "feral_infeasibility_scaling_retry": "no",
    "infeasibility_mu_strategy_retry": "no",
    "infeasibility_perturbed_start_retry": "no",
}
SLACK = 1e-10  # widens equations where they outnumber the variables, which Ipopt would refuse


class _Watched(Derivatives):
    iterations = 0
    most_iterations: int
    expired: Callable[[], bool]

    def intermediate(self, *_: Any, **__: Any) -> bool:
        self.iterations += 1
        return self.iterations < self.most_iterations and not self.expired()


def local_solve(
    terms: tuple[Array, Array, Array],
    limits: tuple[Array, Array],
    box: tuple[Array, Array],
    x: Array,
    most_iterations: int,
    expired: Callable[[], bool],
) -> tuple[Array, float]:
    """Where the method ends from x, which the caller must check, and its counted work.

    `terms` are the factors, coefficients and rows of `Derivatives`, and `limits` the sides of the
    polynomials after the first.
    """
    pounce = _pounce()
    if expired():  # the import takes a while
        return x, 0.0
    (left, right), n = limits, len(x)
    problem = _Watched(*terms, len(left) + 1, n)
    problem.most_iterations, problem.expired = most_iterations, expired
    if np.count_nonzero(left == right) >= n:
        left, right = left - SLACK, right + SLACK
    solver = pounce.Problem(n, len(left), problem, *box, left, right)
    for name, value in (OPTIONS | {"max_iter": most_iterations}).items():
        solver.add_option(name, value)
    with np.errstate(all="ignore"):
        found = solver.solve(x)[0]
    work = 2e-3 + problem.iterations * (6e-4 + 8e-7 * (problem.entries + n + len(left)))
    return (found if np.isfinite(found).all() else x), work


@cache
def _pounce() -> Any:
    """On import it starts a log on standard error, unless the environment says otherwise."""
    silenced = "RUST_LOG" not in os.environ
    os.environ.setdefault("RUST_LOG", "off")
    try:
        import pounce
    finally:
        if silenced:
            del os.environ["RUST_LOG"]
    return pounce
