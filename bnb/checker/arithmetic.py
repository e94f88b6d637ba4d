"""Floating-point arithmetic that errs on the safe side.

A sum of k products differs from its exact value by about k·2⁻⁵³ times the sum of the terms' sizes,
in any order of evaluation (Higham, Accuracy and Stability, Chapter 3). Every bound here is computed
in float64, and then lowered by `allowance` times that sum of sizes.

That analysis fails on underflow and overflow. So each number of the problem and of the proof must
be zero, or between SMALLEST and LARGEST in size, where a product of five is safe from both.
"""

import numpy as np

from bnb.arrays import Array

SMALLEST, LARGEST = 2.0**-160, 2.0**160
OUT_OF_RANGE = "proofs need data between 1e-48 and 1e48 in size; rescale the problem"
WHOLE = 2.0**52  # below this size, adding 1 to a whole number is exact


def allowance(terms: int) -> float:
    """Twice the first-order error, with 32 roundings to spare for forming each term."""
    return (terms + 32) * 2.0**-52


def is_in_range(values: Array) -> Array:
    return (values == 0) | ((np.abs(values) >= SMALLEST) & (np.abs(values) <= LARGEST))


def upper_in_range(upper: Array) -> Array:
    """Upper bounds raised until they are in range or infinite."""
    raised = np.where(np.abs(upper) < SMALLEST, SMALLEST * (upper > 0), np.maximum(upper, -LARGEST))
    return np.where(raised <= LARGEST, raised, np.inf)


def times(a: Array, b: Array) -> Array:
    """The product of two ends of intervals, where 0 · ∞ = 0."""
    return np.where((a == 0) | (b == 0), 0.0, a * b)


def product_range(a: Array, b: Array) -> Array:
    """Row 0 of an interval array holds the lower ends, and row 1 the upper ones."""
    corners = [times(p, q) for p in a for q in b]
    return np.array([np.min(corners, axis=0), np.max(corners, axis=0)])


def lower_sum(terms: Array) -> float:
    """A number at or below the sum. Each term may have been rounded a few times."""
    return float(terms.sum() - allowance(terms.size) * np.abs(terms).sum())


def parabola_minimum(a: Array, b: Array, low: Array, high: Array, integer: Array) -> Array:
    """A lower bound on a·x² + b·x from `low` to `high`, over the integers where they are marked.

    The minimum is at an end, at the vertex, or at an integer beside the vertex. Rounding moves the
    vertex, but that changes the value only to second order, which the allowance covers.
    """
    vertex = np.where(a > 0, -b / (2 * a), low)
    below, above = (np.where(integer, near(vertex), vertex) for near in (np.floor, np.ceil))
    x = np.clip([low, high, below, above], low, high)
    value = x * (a * x + b) - allowance(0) * np.abs(x) * (np.abs(a * x) + np.abs(b))
    limit = times(np.where(a != 0, a, b * np.sign(x)), np.abs(x))
    return np.where(np.isinf(x), limit, value).min(axis=0)
