"""The sparse relaxation on data at the edge of what a model may hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import bnb
from bnb.presolve.sparse import formulation
from bnb.presolve.sparse.conversion import qp_as_polynomials
from relax.lp import tightening
from relax.lp.relaxation import LpFormulation, LpRelaxation
from relax.lp.separators import Rlt
from relax.propagation.propagator import Propagator
from tests.mixed import LP


def test_a_cone_whose_ratio_underflows_keeps_its_points():
    cone = bnb.PolynomialConstraint({(0, 0): 1e90, (1, 2): -1e-250}, ub=0)
    objective = {(0,): 1, (1, 1, 1): 1, (2,): 1}
    problem = bnb.Polynomial(objective, [(-1, 1), (1, 2), (1, 2)], constraints=[cone])
    result = bnb.solve(problem, settings=LP, node_limit=20)
    assert problem.violation([0, 1, 1]) == 0
    assert result.bound <= problem.value([0, 1, 1])


@pytest.mark.filterwarnings("error")
def test_a_row_without_sides_over_free_variables_changes_nothing():
    row = bnb.PolynomialConstraint({(0,): 1, (1,): 1})
    objective = {(0, 0, 0, 0): 1, (0,): -4, (1, 1): 1}
    result = bnb.solve(bnb.Polynomial(objective, (None, None), constraints=[row]), settings=LP)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-3, rel=1e-4)


def test_cancellation_between_large_integers_claims_no_false_optimum():
    far = 10**9 + 77
    terms = {(0, 0): 1, (0, 1): -2, (1, 1): 1, (0,): -3, (1,): 3, (2, 2, 2): 1}
    problem = bnb.Polynomial(terms, [(far, far + 15)] * 2 + [(0, 1)], integrality=1)
    result = bnb.solve(problem, settings=bnb.Settings(relaxation="lp"), node_limit=300)
    assert result.bound <= -2 and (result.status != "optimal" or result.objective == -2)


def test_a_row_whose_side_times_its_coefficient_underflows():
    row = bnb.PolynomialConstraint({(0,): 1e-170}, lb=-1e-160)
    problem = bnb.Polynomial({(0, 0, 0): 1}, (-1, 1), constraints=[row])
    assert bnb.solve(problem, settings=LP).objective == pytest.approx(-1)


def test_a_coefficient_that_a_sum_would_round_away_still_counts():
    terms = {(0, 0): 1, (0, 1): -2, (1, 1): 1, (0, 0, 2): -1e-17}
    problem = bnb.Polynomial(terms, [(0, 1e10), (0, 1e10), (1, 1)])
    assert bnb.solve(problem, settings=LP, node_limit=3).bound <= -1000


def test_cuts_survive_a_node_s_return_to_the_queue_without_warm_starts():
    problem = bnb.read(Path(__file__).parents[2] / "samples/small/cone.lp")
    cold = bnb.Settings(relaxation="lp", warm_start=False, patience=1e-6)
    assert bnb.solve(problem, settings=cold, node_limit=500).status == "optimal"


def test_a_variable_that_may_be_negative_has_no_switch():
    """x ≤ 9 z leaves x = -1 with z = 0, which a perspective cut would exclude."""
    bounds = [(-2, 3), (0, 1)]
    problem = bnb.QP(np.diag([1, 0]), [2, 1], 0, [1, -9], 0, bounds=bounds, integrality=[0, 1])
    assert bnb.solve(problem, settings=LP, x0=[0, 0]).objective == pytest.approx(-1, 1e-3)


def test_an_rlt_cut_keeps_the_points_within_its_row_s_margin():
    problem = bnb.QP([[1, 9], [0, 1]], A_ub=[1, 1], b_ub=1, bounds=(0, 1))
    extended = formulation(qp_as_polynomials(problem), 0.0)[0]
    wide = replace(
        extended,
        margin=np.full(len(extended.rows), 1e-4),
        upper=extended.upper.clip(max=1),
        lower=extended.lower.clip(0),
    )
    edge = wide.extension(np.array([0.5, 0.5 + 1e-4]))
    assert len(Rlt(wide)(wide.extension(np.array([0.5, 0.6]))))
    assert not len(Rlt(wide)(edge))


def test_the_ball_from_the_cutoff_keeps_every_better_point():
    """(x - y)² + (x + y - 20)² / 100 is long and flat, and the start is only slightly worse."""
    Q, c = np.array([[1.01, -0.99], [-0.99, 1.01]]), [-0.4, -0.4]
    problem = bnb.QP(Q, c, bounds=(None, None), integrality=[1, 0])
    result = bnb.solve(problem, settings=LP, x0=[9, 9])
    assert result.objective == pytest.approx(-4, 1e-4)
    assert result.bound <= -4


def test_one_lp_of_bound_tightening_cannot_run_on(monkeypatch):
    rng = np.random.default_rng(0)
    problem = bnb.QP(np.eye(40, k=1), 0, 0, rng.normal(size=(60, 40)), np.ones(60), bounds=(-9, 9))
    extended = formulation(qp_as_polynomials(problem), 0.0)[0]

    def iterations(longest):
        monkeypatch.setattr(tightening, "LONGEST_LP", longest)
        lp = LpRelaxation(LpFormulation(extended), extended.lower, extended.upper, None)
        tightening.tightened_by_lp(lp, Propagator(extended), np.arange(1), np.inf, 1.0, bool)
        return lp.iterations

    assert iterations(1e-4) < 40 < iterations(1.0)
