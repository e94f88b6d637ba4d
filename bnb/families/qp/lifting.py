"""From a region of the model to the cube problem that `relax` bounds."""

from dataclasses import dataclass

import numpy as np

from bnb.arrays import Array
from bnb.families.memory import matrix_bytes
from bnb.families.qp.model import QpModel
from bnb.families.qp.region import QpRegion
from relax.certificate.box import Box
from relax.certificate.face import Face
from relax.certificate.rounding import gamma
from relax.certificate.rows import Rows
from relax.cube import Cube

BYTES_PER_INDEX = 40_000  # for the cuts


@dataclass(frozen=True)
class LiftedQp:
    """The cube problem of a region, and the way back."""

    box: Box
    cube: Cube
    form_names: Array  # of each form: 2·row for the left side of a model's row, + 1 for the right
    # The powers of two by which the forms, the face's equations and the cube's rows were scaled.
    form_scales: Array
    equation_scales: Array  # for each of the model's rows; 0 if it is not in the face
    row_scales: Array


def cube_bytes(model: QpModel, order: int) -> float:
    """The memory for a relaxation of that order, with its dense rows and its cuts."""
    return matrix_bytes(order) + order * (48 * len(model.left) + BYTES_PER_INDEX)


def slack_order(model: QpModel) -> int:
    """The order of the matrix over the variables and all their slacks."""
    sides = np.isfinite([model.left, model.right]) & (model.left < model.right)
    return 1 + 2 * model.size + int(sides.sum())


def pairs_fit_cone(model: QpModel) -> bool:
    """Whether every complementary variable has 0 as one of its bounds."""
    return bool(((model.lower == 0) | (model.upper == 0))[model.pairs].all())


def orthogonal_pairs(model: QpModel, region: QpRegion) -> Array:
    """The complementary pairs that force a zero in the matrix of a `SlackForm`, by its indices."""
    free = region.lower < region.upper
    index = np.cumsum(free) + np.where(region.lower == 0, 0, free.sum())
    anchored = free & ((region.lower == 0) | (region.upper == 0))
    return index[model.pairs[anchored[model.pairs].all(axis=1)]]


def lift(model: QpModel, region: QpRegion, may_refute: bool = True) -> LiftedQp | None:
    """None proves that the region's equalities cannot hold in its box.

    Without `may_refute` they then become inequalities, whose multipliers will show the same.
    """
    Q, A = model.dense
    box = Box.of(region.lower, region.upper)
    equal = region.right - region.left <= 2 * model.noise
    face, equation_scales = _face(model, region, box, equal)
    if (misses := face is not None and face.misses_cube()) and may_refute:
        return None
    if misses or (face is not None and not face.basis[:1, :1].sum() ** 2 * len(face.basis) > 0.5):
        face, equal = None, np.zeros_like(equal)  # nearly inconsistent: inequalities are safer

    sides = np.column_stack([region.left, region.right]).ravel()
    names = np.flatnonzero(np.isfinite(sides) & ~np.repeat(equal, 2))
    forms, error = box.affine(A[names // 2], sides[names])
    forms[names % 2 == 1] *= -1
    forms[:, 0] += 2 * error + model.noise[names // 2]
    binding = (forms[:, 0] < np.abs(forms[:, 1:]).sum(axis=1)) & forms[:, 1:].any(axis=1)
    form_scales = _normalizer(forms[binding])
    forms = forms[binding] * form_scales[:, None]

    cost, cost_error = box.quadratic(Q, model.c)
    binary = region.binary(model)[box.free]
    rows, scales = zip(_complementarity_rows(model, box), *_quadratic_rows(model, box), strict=True)
    steps = 2 * box.half * model.integer[box.free]
    cube = Cube(cost, cost_error + model.error, binary, forms, face, Rows.join(rows), steps)
    return LiftedQp(box, cube, names[binding], form_scales, equation_scales, np.concatenate(scales))


def _face(model: QpModel, region: QpRegion, box: Box, equal: Array) -> tuple[Face | None, Array]:
    scales = np.zeros(len(equal))
    if not equal.any():
        return None, scales
    equations, error = box.affine(model.dense[1][equal], region.right[equal])
    error += 3 * model.noise[equal]
    kept = np.abs(equations[:, 1:]).sum(axis=1) > 1e3 * error
    scales[np.flatnonzero(equal)[kept]] = factor = _normalizer(equations[kept])
    face = Face.of(equations[kept] * factor[:, None], error[kept] * factor) if kept.any() else None
    return face, scales


def _normalizer(G: Array) -> Array:
    """Powers of two, which scale without rounding, that bring each row to a norm near 1."""
    return np.ldexp(1.0, -np.frexp(np.linalg.norm(G, axis=1))[1])


def _complementarity_rows(model: QpModel, box: Box) -> tuple[Rows, Array]:
    """Two inequalities for each xᵢ·xⱼ = 0, widened by their rounding error, and their scales."""
    index, half = np.zeros(model.size, int), np.zeros(model.size)
    index[box.free], half[box.free] = np.arange(1, len(box.free) + 1), box.half
    i, j = model.pairs.T
    mid, zero = box.mid, np.zeros(len(i), int)
    value = np.column_stack(
        [mid[i] * mid[j], half[i] * mid[j], mid[i] * half[j], half[i] * half[j]]
    )
    factor = _normalizer(value)
    value *= factor[:, None]
    rhs = -gamma(6) * box.reach[i] * box.reach[j] * factor
    first = np.tile(np.column_stack([zero, index[i], zero, index[i]]), (2, 1))
    second = np.tile(np.column_stack([zero, zero, index[j], index[j]]), (2, 1))
    rows = Rows.of(first, second, np.vstack([value, -value]), np.tile(rhs, 2), False)
    return rows, np.tile(factor, 2)


def _quadratic_rows(model: QpModel, box: Box) -> list[tuple[Rows, Array]]:
    rows = []
    for Q, c, limit in model.quadratics:
        C, error = box.quadratic(Q.toarray(), c)
        i, j = np.nonzero(np.tril(C))
        value = (np.where(i == j, -1, -2) * C[i, j])[None]
        factor = _normalizer(value)
        rhs = -(limit + error + gamma(2) * abs(limit)) * factor
        rows.append((Rows.of(i, j, value * factor, rhs, False), factor))
    return rows
