"""Global optimization by branch and bound on doubly nonnegative relaxations.

>>> import bnb
>>> bnb.solve(bnb.QUBO([[-1, 3], [0, -2]])).objective
-2.0
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bnb.bound_result import BoundResult as BoundResult
    from bnb.bounding import bound as bound
    from bnb.errors import InputError as InputError
    from bnb.formats import read as read
    from bnb.problems.assignment import QAP as QAP
    from bnb.problems.maxcut import MaxCut as MaxCut
    from bnb.problems.polynomial import Polynomial as Polynomial
    from bnb.problems.polynomial import PolynomialConstraint as PolynomialConstraint
    from bnb.problems.quadratic import QP as QP
    from bnb.problems.quadratic import QuadraticConstraint as QuadraticConstraint
    from bnb.problems.special import QUBO as QUBO
    from bnb.problems.special import BoxQP as BoxQP
    from bnb.problems.special import Knapsack as Knapsack
    from bnb.problems.special import StandardQP as StandardQP
    from bnb.problems.stable_set import MaxClique as MaxClique
    from bnb.problems.stable_set import StableSet as StableSet
    from bnb.result import Progress as Progress
    from bnb.result import Result as Result
    from bnb.settings import Settings as Settings
    from bnb.solving import quadprog as quadprog
    from bnb.solving import solve as solve

# Each name loads on first use, which keeps `bnb --help` clear of NumPy and numba.
_HOMES = {
    "BoundResult": "bound_result",
    "BoxQP": "problems.special",
    "InputError": "errors",
    "Knapsack": "problems.special",
    "MaxClique": "problems.stable_set",
    "MaxCut": "problems.maxcut",
    "Polynomial": "problems.polynomial",
    "PolynomialConstraint": "problems.polynomial",
    "Progress": "result",
    "QAP": "problems.assignment",
    "QP": "problems.quadratic",
    "QUBO": "problems.special",
    "QuadraticConstraint": "problems.quadratic",
    "Result": "result",
    "Settings": "settings",
    "StableSet": "problems.stable_set",
    "StandardQP": "problems.special",
    "bound": "bounding",
    "quadprog": "solving",
    "read": "formats",
    "solve": "solving",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bnb' has no attribute {name!r}")
    return getattr(import_module(f"bnb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
