"""Which relaxation a QP gets: the DNN, the sparse LP, or both in a race.

The DNN costs the cube of its order at every iteration, linear variables included, and needs finite
bounds. It is far the stronger where most variables meet in products.
"""

from dataclasses import replace

import numpy as np

from bnb.arrays import Array
from bnb.families.qp.branching.sums import with_sums
from bnb.families.qp.family import QpFamily
from bnb.families.qp.lifting import cube_bytes
from bnb.families.qp.model import QpModel
from bnb.families.qp.steps import LEAST_BUDGET, iteration_work
from bnb.families.race import RaceFamily
from bnb.families.sparse.family import SparseFamily
from bnb.presolve.plan import Context, Infeasible, Part
from bnb.presolve.qp.bounds import UnboundedVariable, bounded
from bnb.presolve.qp.symmetry import without_mirror_image
from bnb.presolve.sparse import formulation, sparse_part
from bnb.presolve.sparse.conversion import as_polynomials
from bnb.problems.quadratic import QP
from bnb.settings import Options
from relax.linalg.simd import PLACES

SMALL = 60  # variables up to which the DNN is cheap, whatever their products
MIXED = 100  # and up to which its heuristics suffice for a mix of integer and continuous ones
LARGE = 700  # beyond this many, a model with rows spends too long on the DNN's root
RACED = 450  # the most variables for which the DNN joins a race that it is not favoured in
ROOT_ITERATIONS = 300  # a guess at those of the DNN's root
MANY_ENTRIES = 1e5  # quadratic constraints times variables
DENSE = 0.1  # share of all pairs of variables that have a product, from which the DNN is favoured


def is_plainly_sparse(problem: QP, options: Options) -> bool:
    """Whether the quadratic constraints are too many to hold each as a matrix of full size."""
    constraints, n = problem.quadratic_constraints, problem.size
    if options.relaxation == "dnn" or len(constraints) * n < MANY_ENTRIES:
        return False
    if not problem.integer.any() and all(np.isinf(q.ub - q.lb) for q in constraints):
        return len(constraints) * n > 20 * MANY_ENTRIES  # it may be one cone program
    return n > RACED or len(constraints) > RACED


def with_relaxation(model: QpModel, context: Context) -> list[Part]:
    options, free = context.options, model.lower < model.upper
    wanted = options.relaxation
    n, share, density = _structure(model, free)
    fits = cube_bytes(model, model.size + 1) <= max(options.settings.memory, LEAST_BUDGET)
    fits = fits and bool(model.size + 1 < PLACES)
    mixed = 0 < int(model.integer[free].sum()) < n
    if model.quadratics:
        favoured, alone = density >= DENSE and share >= 0.5 and n <= RACED, False
    else:
        favoured = n <= SMALL or (share >= 0.5 and (n <= LARGE or bool(model.loose.all())))
        separable = model.Q.nnz == np.count_nonzero(model.Q.diagonal()) and not model.loose.all()
        alone = favoured and not (mixed and n > MIXED) and not (separable and model.integer.any())
    tight = (
        _bounded(model, context)
        if wanted == "dnn" or (wanted == "auto" and favoured and fits)
        else None
    )
    if tight is not None and (alone or wanted == "dnn"):
        (part,) = without_mirror_image(tight, context) or [Part(tight)]
        remark = f"DNN relaxation of order {1 + np.sum(part.model.lower < part.model.upper)}."
        return [replace(part, model=dnn_family(part.model, options), remark=remark)]
    part = sparse_part(as_polynomials(tight or model), context, model.error)
    lp: SparseFamily = part.model
    lower, upper = (ends[: model.size] for ends in (lp.extended.lower, lp.extended.upper))
    if np.isinf(upper - lower).any():
        return [part]
    boxed = with_sums(replace(tight or model, lower=lower, upper=upper)) if fits else model
    dnn = QpFamily(boxed, options, polisher=lp.polish)
    if model.loose.all() or (model.integer.all() and not model.quadratics and not len(model.pairs)):
        lp = replace(lp, scout=dnn if np.isfinite(model.upper - model.lower).all() else None)
    if wanted == "lp" or not fits or not (tight or n <= SMALL or (n <= RACED and share >= 0.25)):
        return [replace(part, model=lp)]
    race = RaceFamily(dnn, lp, options, tight is not None, ROOT_ITERATIONS * iteration_work(n + 1))
    return [replace(part, model=race, remark=f"{part.remark} It races the DNN relaxation.")]


def dnn_family(model: QpModel, options: Options) -> QpFamily:
    polisher = plain_sparse_family(model, options).polish if model.quadratics else None
    return QpFamily(with_sums(model), options, polisher=polisher)


def plain_sparse_family(model: QpModel, options: Options, deadline: float = np.inf) -> SparseFamily:
    """Without the reductions, so that it is the same in every worker and raises nothing."""
    polynomials = as_polynomials(model)
    return SparseFamily(polynomials, formulation(polynomials, model.error)[0], options, deadline)


def _structure(model: QpModel, free: Array) -> tuple[int, float, float]:
    """The free variables, the share of them that is in products, and the share of their pairs."""
    keys = [model.pairs[:, 0] * model.size + model.pairs[:, 1]]
    for Q in model.Q, *(constraint.Q for constraint in model.quadratics):
        keys.append(np.repeat(np.arange(model.size), np.diff(Q.indptr)) * model.size + Q.indices)
    i, j = np.divmod(np.unique(np.concatenate(keys)), model.size)
    n, coupled = max(int(free.sum()), 1), free[i] & free[j]
    return n, len(np.union1d(i[coupled], j[coupled])) / n, float(coupled.sum()) / n**2


def _bounded(model: QpModel, context: Context) -> QpModel | None:
    """None if some variable has no finite range."""
    try:
        tight = bounded(model, context.clock)
    except UnboundedVariable:
        return None
    if tight is None:
        raise Infeasible
    return tight
