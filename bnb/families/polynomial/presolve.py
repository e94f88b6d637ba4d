"""Finite bounds for every variable, and the parts that a model falls into."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from bnb.arrays import Array
from bnb.errors import InputError
from bnb.families.polynomial.model import Model
from bnb.families.polynomial.quadratic import quadratic_rows
from bnb.problems.polynomial import Polynomial
from bnb.problems.quadratic import QP
from bnb.tree.clock import Clock
from relax.moments.algebra import EXACT, NONE, Domain
from relax.moments.chordal import adjacency
from relax.moments.ranges import Ranges

LARGEST_VALUE = 1e140  # of a polynomial on the box, so that certificates can square it
MOST_PARTS = 200  # beyond this, components share parts, to bound the bookkeeping
MIRROR_DEGREE = 8  # the test for symmetry expands each term into two to this power


def bounded(problem: Polynomial, clock: Clock) -> Model | None:
    """The model on a finite box, without redundant constraints; None if it is infeasible."""
    model = Model.of(problem)
    for low, high in (model.lower, model.upper), (model.left, model.right):
        if np.any((low > high) | (low == np.inf) | (high == -np.inf)):
            return None
    box = model.tightened(model.lower, model.upper)
    if box is not None and np.isinf(box).any():
        box = model.tightened(*_capped(model, *box))
    if box is not None and np.isinf(box).any():
        box = _by_programs(problem, *box, clock)
        box = box and model.tightened(*box)
        box = box and model.tightened(*_capped(model, *box))
    if box is None:
        return None
    for index in np.flatnonzero(np.isinf(box).any(axis=0))[:1]:
        raise InputError(
            f"the variable {problem._label(int(index))} has no finite range that presolve can find,"
            " and the relaxation needs one; give it bounds"
        )
    # Tolerances keep their size where a variable is squeezed to zero.
    magnitude = np.maximum(np.abs(box).max(axis=0), np.minimum(model.magnitude, 1))
    model = replace(model, lower=box[0], upper=box[1], magnitude=magnitude)
    with np.errstate(all="ignore"):
        if not np.all(model.polynomials.sizes(model.reach) <= LARGEST_VALUE):
            raise InputError(
                f"a polynomial may exceed {LARGEST_VALUE:g} within the bounds; rescale the data"
            )
    return model.restricted(np.arange(model.size), model.binding(*box))


def with_extremes(model: Model) -> Model:
    """Mark the variables that are in no constraint and that the objective is linear in."""
    factors, extreme = model.polynomials.factors, np.append(model.loose, True)
    extreme[factors[:, 1:][factors[:, 1:] == factors[:, :-1]]] = False
    return replace(model, extreme=extreme[:-1])


def without_mirror_image(model: Model) -> Model:
    """Fix one variable if flipping all of them changes no value, which is tested exactly."""
    lower, upper, polynomials = model.lower, model.upper, model.polynomials
    binary, degree = model.binary(lower, upper), polynomials.factors.shape[1]
    if polynomials.count > 1 or not (model.step and binary.all() and degree <= MIRROR_DEGREE):
        return model
    if model.value(lower) != model.value(upper):
        return model
    if not polynomials.sizes(model.reach)[0] * 2**degree < EXACT:
        return model
    centre, half = (lower + upper) / 2, (upper - lower) / 2
    centred, _ = polynomials.substituted(centre, half, Domain(binary, True))
    if np.any(centred.degrees % 2) or not centred.degrees.any():
        return model
    busiest = np.argmax(np.bincount(centred.factors[centred.factors != NONE]))
    return replace(model, upper=np.where(np.arange(model.size) == busiest, lower, upper))


def components(model: Model, small: int) -> Iterator[tuple[Model, Array]]:
    """Models whose objectives sum to the model's, each with the indices of its variables.

    Components of up to `small` binary variables share one part.
    """
    from scipy.sparse.csgraph import connected_components

    polynomials, present = model.polynomials, model.polynomials.factors != NONE
    groups = np.where(polynomials.rows > 0, -polynomials.rows, np.arange(len(polynomials.rows)))
    members = polynomials.factors[present]
    groups = (groups + polynomials.count)[np.nonzero(present)[0]]
    # A star on each group connects as much as a clique does.
    hubs = np.zeros(groups.max(initial=0) + 1, int)
    hubs[groups] = members
    edges = np.tile(np.arange(len(members)), 2), np.append(members, hubs[groups])
    labels = connected_components(adjacency(model.size, *edges), directed=False)[1]
    easy = np.bincount(labels, ~model.binary(model.lower, model.upper)) == 0
    easy &= np.bincount(labels) <= small
    labels = np.where(easy, 0, 1 + np.cumsum(~easy) % MOST_PARTS)[labels]
    owners = np.full(polynomials.count, labels.min())
    owners[polynomials.rows[np.nonzero(present)[0]]] = labels[members]
    for label in np.unique(labels):
        variables = np.flatnonzero(labels == label)
        yield model.restricted(variables, 1 + np.flatnonzero(owners[1:] == label)), variables


def _capped(model: Model, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Bound the variables that occur only linearly, on the side where the objective is no better.

    Past the value at which every constraint that it helps holds anyway, such a variable can be
    moved back without loss. That bounds t in: minimize t with p(x) ≤ t.
    """
    polynomials, lower, upper = model.polynomials, lower.copy(), upper.copy()
    nonlinear = polynomials.factors[polynomials.degrees > 1]
    for k in np.setdiff1d(np.flatnonzero(np.isinf(upper - lower)), nonlinear):
        own = polynomials.factors[:, -1] == k
        rows, slopes = polynomials.rows[own], polynomials.coefficients[own]
        least, most = Ranges(polynomials.where(~own).take(rows)).of(lower, upper)
        for side, far, near in (1, upper, lower), (-1, lower, upper):
            if np.isfinite(far[k]) or side * slopes[rows == 0].sum() < 0:
                continue
            rising = side * slopes > 0
            limits = np.where(rising, model.left[rows], model.right[rows])
            helped = np.isfinite(limits)
            needed = limits[helped] - np.where(rising, least, most)[helped]
            cap = max([side * near[k], *(side * needed / slopes[helped])])
            if cap < np.inf:
                far[k] = side * (np.ceil(cap + 1e-9 * abs(cap)) if cap > -np.inf else 0)
    return lower, upper


def _by_programs(
    problem: Polynomial, lower: Array, upper: Array, clock: Clock
) -> tuple[Array, Array] | None:
    """What linear programs and convex quadratic constraints add to the box."""
    from bnb.families.polytope import model, presolve

    rows = [row for row in problem.constraints if row.terms.degree <= 2]
    inside = np.zeros(problem.size, bool)
    inside[[variable for row in rows for key in row.terms for variable in key]] = True
    bounds = np.where(inside, [lower, upper], 0).T
    Q = sparse.csr_array((problem.size, problem.size))
    quadratic = QP(Q, **quadratic_rows(rows, problem.size), bounds=bounds)
    try:
        found = presolve.bounded(model.Model.of(quadratic), clock)
    except (presolve.UnboundedVariable, presolve.InfeasibleByHighs):
        return lower, upper
    if found is None:
        return None
    return np.where(inside, found.lower, lower), np.where(inside, found.upper, upper)
