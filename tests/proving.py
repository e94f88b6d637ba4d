"""Solving with a proof, and checking it."""

import tempfile
from pathlib import Path

import pytest

import bnb


def proved(problem, path=None, **options):
    """The result of a solve whose proof the checker accepts, with the same claims."""
    with tempfile.TemporaryDirectory() as folder:
        path = path or Path(folder, "run.proof")
        result = bnb.solve(problem, proof=path, **options)
        verdict = bnb.verify(problem, path)
    assert verdict.failure is None
    loose = (options.get("gap") or 0) > 1e-4 and verdict.status == "gap_limit"
    assert verdict.status == result.status or (loose and result.status == "optimal")
    assert verdict.bound == result.bound
    value = result.objective
    assert verdict.objective == (None if value is None else pytest.approx(value, 1e-9, 1e-9))
    return result
