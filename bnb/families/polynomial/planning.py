"""The plan for a polynomial problem: bound it, split it, and give each part its family."""

import numpy as np

from bnb.families.polynomial.family import PolynomialFamily
from bnb.families.polynomial.model import Model
from bnb.families.polynomial.presolve import (
    bounded,
    components,
    with_extremes,
    without_mirror_image,
)
from bnb.families.polynomial.quadratic import as_quadratic
from bnb.families.polynomial.tables import Tables
from bnb.presolve import Part, Plan, presolve
from bnb.problems.polynomial import Polynomial
from bnb.settings import Options
from bnb.tree.clock import Clock

SMALL = 16  # variables in a component that elimination closes at once


def plan(problem: Polynomial, options: Options, clock: Clock) -> Plan:
    if (quadratic := as_quadratic(problem)) is not None and not _is_narrow(problem, options):
        return presolve(quadratic, options, clock)
    if (model := bounded(problem, clock)) is None:
        return Plan(verdict="infeasible")
    pieces = components(with_extremes(model), SMALL if options.enumeration else 1)
    parts = [
        Part(PolynomialFamily(without_mirror_image(piece), options), variables)
        for piece, variables in pieces
    ]
    return Plan(parts)


def _is_narrow(problem: Polynomial, options: Options) -> bool:
    """Whether elimination closes the root, which no relaxation does faster."""
    if not (options.enumeration and problem.integer.all()):
        return False
    model = Model.of(problem)
    if not np.isfinite([model.lower, model.upper]).all():
        return False
    tables = Tables.of(with_extremes(model), model.lower, model.upper)
    return tables is not None and tables.fit(options.settings.memory)
