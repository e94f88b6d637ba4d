"""Global optimization by branch and bound on doubly nonnegative relaxations.

>>> import bnb
>>> bnb.solve(bnb.QUBO([[-1, 3], [0, -2]])).objective
-2.0
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bnb.version import __version__ as __version__

if TYPE_CHECKING:
    from bnb.api.bound_result import BoundResult as BoundResult
    from bnb.api.bounding import bound as bound
    from bnb.api.result import Progress as Progress
    from bnb.api.result import Result as Result
    from bnb.api.solving import quadprog as quadprog
    from bnb.api.solving import solve as solve
    from bnb.checker.verdict import Verification as Verification
    from bnb.checker.verdict import verify as verify
    from bnb.errors import InputError as InputError
    from bnb.formats import read as read
    from bnb.formats.writers import write as write
    from bnb.problems.assignment import QAP as QAP
    from bnb.problems.logical import IndicatorConstraint as IndicatorConstraint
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
    from bnb.settings import Settings as Settings

# Each name loads on first use, which keeps `bnb --help` clear of NumPy and numba.
_EXPORTS = {
    "api.bound_result": ["BoundResult"],
    "api.bounding": ["bound"],
    "api.result": ["Progress", "Result"],
    "api.solving": ["quadprog", "solve"],
    "checker.verdict": ["Verification", "verify"],
    "errors": ["InputError"],
    "formats": ["read"],
    "formats.writers": ["write"],
    "problems.assignment": ["QAP"],
    "problems.logical": ["IndicatorConstraint"],
    "problems.maxcut": ["MaxCut"],
    "problems.polynomial": ["Polynomial", "PolynomialConstraint"],
    "problems.quadratic": ["QP", "QuadraticConstraint"],
    "problems.special": ["QUBO", "BoxQP", "Knapsack", "StandardQP"],
    "problems.stable_set": ["MaxClique", "StableSet"],
    "settings": ["Settings"],
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bnb' has no attribute {name!r}")
    return getattr(import_module(f"bnb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
