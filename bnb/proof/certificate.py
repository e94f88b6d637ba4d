"""The record of a DNN bound: from the solver's slack matrix to the checker's rule "psd"."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnb.arrays import Array
from bnb.proof.records import SMALLEST, flushed, margin_for, shortened
from relax.certificate.box import Box
from relax.certificate.face import Face
from relax.certificate.psd import Slack, SlackBound, prove


@dataclass(frozen=True)
class Factors:
    """Linear rows, each less its side and times an affine function of z."""

    rows: Array  # the checker's numbers
    sides: Array
    H: Array
    sizes: Array  # of each row's terms on the box
    widening: Array  # by which the solver's row differs from the checker's


@dataclass(frozen=True)
class Certificate:
    """The objective is at least value + proof.bound + ‖proof.factor·v‖², also to the checker."""

    value: float
    proof: SlackBound
    fields: dict[str, Any]

    @classmethod
    def of(
        cls, value: float, proof: SlackBound, error: float, factors: Factors | None, **fields: Any
    ) -> "Certificate":
        """`error` is the margin for all that went into the slack, apart from the `factors`.

        The checker's matrix differs from ours by rounding, so its diagonal is raised a little.
        """
        order, lift = len(proof.diagonal), 0.0
        if factors is not None and (used := (H := flushed(factors.H)).any(axis=1)).any():
            lengths = np.abs(H).sum(axis=1)
            error += margin_for(2 * len(factors.sizes) + len(H.T)) * float(factors.sizes @ lengths)
            lift = float(factors.widening @ lengths)
            fields |= {"factor_rows": factors.rows[used], "sides": factors.sides[used]}
            fields |= {"factors": H[used]}
        error += margin_for(order) * (order * float(proof.diagonal.sum()) + abs(value)) + SMALLEST
        lift += error / order + SMALLEST
        fields |= {"diagonal": proof.diagonal + lift}
        return cls(value - error - order * lift, proof, fields)

    @property
    def bound(self) -> float:
        """It is -inf if the checker could not compute with the numbers."""
        is_whole = np.array_equal(flushed(self.fields["diagonal"]), self.fields["diagonal"])
        return math.nextafter(self.value + self.proof.bound, -math.inf) if is_whole else -math.inf


def zero_one_certificate(
    Q: Array,
    c: Array,
    constant: float,
    N: Array,
    conflicts: Array,
    error: float,
    equations: tuple[Array, Array] | None = None,
) -> Certificate | None:
    """For constant + aᵀQa + cᵀa over 0/1 vectors a, with the multipliers N of the products aᵢ·aⱼ.

    Those are zero at the `conflicts`. `equations` are rows A with A a = 1, and their numbers.
    """
    n = len(c)
    N = shortened(np.where(conflicts, N, np.maximum(N, 0)))
    box, face, factors = Box.of(np.zeros(n), np.ones(n)), None, None
    S, rounding = box.quadratic(Q - N, c)
    value, S[0, 0] = constant + S[0, 0] - rounding, 0
    if equations is not None:
        face = Face.of(box.affine(equations[0], np.ones(len(equations[0])))[0])
    if (proof := prove(Slack(S, n + 1, face, exact_trace=True, anchored=True))) is None:
        return None
    if equations is not None and proof.on_face is not None:
        (A, rows), H = equations, -2 * proof.on_face
        factors = Factors(rows, np.ones(len(A)), H, A.sum(axis=1) + 1, np.zeros(len(A)))
    error += margin_for(n * n) * float(np.abs(N).sum())
    products = (N * (2 - np.eye(n)))[np.triu_indices(n)]
    return Certificate.of(value, proof, error, factors, lower_products=products, **NO_ROWS)


NO_ROWS = {"rows": np.zeros(0, int), "multipliers": np.zeros(0)}
