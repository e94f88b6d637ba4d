"""Structures that a quadratic program may turn out to have, and that have a faster family.

A recognizer returns a part that covers all of the model's variables, and whose family has the same
objective values. It imports what is heavy only once it has recognized its structure.
"""

from bnb.families.polytope.model import Model
from bnb.families.polytope.special import assignment, exact, knapsack
from bnb.presolve import Part
from bnb.settings import Options

RECOGNIZERS = assignment.recognize, exact.recognize, knapsack.recognize  # the first to match wins


def recognize(model: Model, options: Options) -> Part | None:
    for recognizer in () if model.loose.all() else RECOGNIZERS:
        if part := recognizer(model, options):
            return part
    return None
