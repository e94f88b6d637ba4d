"""Bounds on the variables: by propagation, and then by linear programs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bnb.arrays import Array
from bnb.errors import InputError
from bnb.families.polytope.model import DROPPED, Model
from bnb.families.polytope.region import Region
from bnb.families.polytope.rows import tidy_rows, without_redundant_rows
from bnb.tree.clock import Clock
from relax.certificate import Slack, certified_bound
from relax.enclosure import OpenEnd, each_term, enclosure
from relax.linear import linear_bound

MOST_OPTIONAL = 3e8  # variables·rows·entries beyond which finite bounds are left as they are
MOST_DENSE = 100_000  # entries up to which dense products beat the overhead of sparse ones
TOUCHING = 1e-6  # a bound that a feasible point comes this close to, by its range, cannot improve


class UnboundedVariable(InputError):
    """The constraints leave the variable `index` without a finite bound."""

    def __init__(self, index: int, label: str | None = None) -> None:
        super().__init__(
            f"the variable {label or f'x[{index}]'} is unbounded, and the relaxation needs a finite"
            " range for it; give it bounds"
        )
        self.index = index


class InfeasibleByHighs(Exception):
    """HiGHS finds no point, but infinite bounds keep its proof from being checked."""


def simplified(model: Model) -> Model | None:
    """The model after the cheap reductions, or None if they prove it infeasible."""
    if np.any(model.lower == np.inf) or np.any(model.upper == -np.inf):
        return None
    if np.any(model.right == -np.inf):
        return None
    for Q, c, limit in model.quadratics:
        if limit == -np.inf or (limit < 0 and not Q.count_nonzero() and not c.any()):
            return None
    model = tidy_rows(model)
    if (region := Region.whole(model).tightened(model)) is None:
        return None
    # A propagated continuous bound is slightly wide, so it does not replace its row.
    lower = np.where(model.integer, region.lower, model.lower)
    upper = np.where(model.integer, region.upper, model.upper)
    model = without_redundant_rows(model, lower, upper)
    return replace(model, lower=region.lower, upper=region.upper)


def bounded(model: Model, clock: Clock) -> Model | None:
    """The model with finite, tightened bounds, or None if it is infeasible.

    Raises `UnboundedVariable`. No point is cut off, so the model's relaxations stay valid.
    """
    lower, upper = ellipsoid_bounds(model)
    model = replace(model, lower=lower, upper=upper)
    if len(model.left) and (model := _by_programs(model, clock)) is None:  # type: ignore[assignment]
        return None
    for index in np.flatnonzero(np.isinf(model.upper - model.lower))[:1]:
        raise UnboundedVariable(int(index))
    return model


def _by_programs(model: Model, clock: Clock) -> Model | None:
    """Minimize and maximize each variable, and certify the results from the duals."""
    ends = np.array([model.lower, -model.upper])  # lower bounds on x and on -x
    endless = np.isinf(ends)
    worthwhile = model.size * len(model.left) * model.A.nnz <= MOST_OPTIONAL and not clock.expired()
    wanted = worthwhile & ~model.loose & (model.upper - model.lower > model.integer)
    wanted = np.array([wanted, wanted])
    if not (wanted | endless).any():
        return model
    from bnb.families.polytope.highs import Highs, Status

    highs, found = Highs(model), []
    highs.set(presolve="off", simplex_strategy=4)  # the primal method keeps its feasible basis
    sides = model.left - model.noise, model.right + model.noise
    guess, near = ends.copy(), TOUCHING * model.reach
    for chosen in _objectives(endless, wanted):
        needed = np.isinf(guess[chosen]).any()
        if not needed and (clock.expired() or not wanted[chosen].any()):
            continue
        c = 1.0 * chosen[0] - chosen[1]
        status = highs.minimize(c)
        if status == Status.kInfeasible:
            return _refuted(model, highs.farkas, sides)
        if status == Status.kOptimal and (x := highs.x) is not None:
            found.append((chosen, highs.duals))
            guess[chosen] = np.maximum(guess[chosen], each_term(c @ x, chosen, ends))
            wanted &= np.array([x, -x]) > ends + near
        elif needed and chosen.sum() == 1:
            raise UnboundedVariable(int(np.argmax(c != 0)))
    A = model.A.toarray() if model.size * len(model.left) <= MOST_DENSE else model.A
    try:
        ends = enclosure(A, np.array(sides), ends, guess, found)
    except OpenEnd as error:
        raise UnboundedVariable(error.index) from None
    region = Region.whole(model).within(model, ends[0], -ends[1])
    if np.any(region.lower > region.upper):
        return None
    return replace(model, lower=region.lower, upper=region.upper)


def _objectives(endless: Array, wanted: Array) -> Iterator[Array]:
    """Which of x and -x to sum and minimize. The first sum bounds all half-bounded variables."""
    if (half := endless & ~endless[::-1]).sum() > 1:
        yield half
    for place in np.flatnonzero(endless | wanted):
        yield np.arange(endless.size).reshape(endless.shape) == place


def _refuted(model: Model, farkas: Array | None, sides: tuple[Array, Array]) -> Model | None:
    """None if the multipliers prove infeasibility; otherwise the tree must decide."""
    for duals in () if farkas is None else (farkas, -farkas):
        if linear_bound(0 * model.c, model.A, *sides, model.lower, model.upper, duals) > 0:
            return None
    if np.isinf(model.upper - model.lower).any() and np.all(np.abs(model.A.data) >= DROPPED):
        raise InfeasibleByHighs
    return model


def ellipsoid_bounds(model: Model) -> tuple[Array, Array]:
    """The bounds, with infinite ones replaced where a convex quadratic constraint implies some."""
    lower, upper = model.lower.copy(), model.upper.copy()
    for Q, c, limit in model.quadratics if np.isinf(upper - lower).any() else ():
        curved = np.unique(Q.indices)
        flat = np.setdiff1d(np.flatnonzero(c), curved)
        least = c[flat] * np.where(c[flat] > 0, lower[flat], upper[flat])
        room = limit - least.sum() + 1e-9 * (abs(limit) + np.abs(least).sum())
        if len(curved) and np.isfinite(room):
            reach = ball_radius(Q[curved][:, curved].toarray(), c[curved], room)
            lower[curved] = np.maximum(lower[curved], -reach)
            upper[curved] = np.minimum(upper[curved], reach)
    lower = np.where(model.integer, np.ceil(lower), lower)
    return lower, np.where(model.integer, np.floor(upper), upper)


def ball_radius(Q: Array, c: Array, limit: float) -> float:
    """A bound on ‖x‖ where xᵀQx + cᵀx ≤ limit; inf unless Q is positive definite."""
    lowest = certified_bound(0.0, [Slack(Q, 1.0, exact_trace=True)])
    if not lowest > 0:
        return np.inf
    half = np.linalg.norm(c) / (2 * lowest)
    return float(half + np.sqrt(half**2 + max(limit, 0) / lowest)) * (1 + 1e-9)
