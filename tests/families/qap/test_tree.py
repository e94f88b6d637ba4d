import math

import numpy as np
import pytest

import bnb
from bnb.families.qap import steps
from bnb.presolve import presolve
from bnb.runtime.clock import Clock
from bnb.settings import Options
from relax.qap.admm import QapAdmm
from relax.stopping import TailingOff
from tests.assignments import KINDS, Threshold, Unlimited, enumerated, inside, instance

BARE = bnb.Settings(heuristics=False)


@pytest.fixture
def hasty(monkeypatch):
    """Branch after two rounds, since these small problems would otherwise close at the root."""
    monkeypatch.setattr(steps.QapSteps, "COLD", TailingOff(0, math.inf, 1))
    monkeypatch.setattr(steps.QapSteps, "WARM", TailingOff(0, math.inf, 1))
    monkeypatch.setattr(steps, "SHRINK", 0)


def assert_solved(problem, result):
    best = enumerated(problem)[1].min()
    sign = -1 if problem.maximize else 1
    assert result.status == "optimal"
    assert sign * result.objective == pytest.approx(best, rel=1e-6)
    assert sign * result.bound <= best + 1e-12


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_that_of_all_permutations(kind, seed):
    problem = instance(kind, 4 + seed, seed)
    assert_solved(problem, bnb.solve(problem, gap=1e-7, settings=BARE))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_every_value_below_the_cutoff_survives_every_step(hasty, kind, seed):
    problem = instance(kind, 6, seed)
    points, values = enumerated(problem)
    values = values.round(9)
    cutoff = np.unique(values)[:4][-1] + 1e-6
    family = presolve(problem, Options(settings=BARE), Clock()).families[0]
    nodes, count = [family.root()], 0
    while nodes:
        node = nodes.pop()
        own = values[inside(points, node.region.allowed)]
        assert node.bound <= own.min() + 1e-9
        step = family.expand(node, Threshold(cutoff), Unlimited())
        kept = {v for c in step.children for v in values[inside(points, c.region.allowed)]}
        lost = set(own) - kept
        assert step.closed <= min(lost, default=math.inf) + 1e-9
        assert step.closed >= cutoff or len(own) == 1 or len(set(own[own < cutoff])) == 1
        nodes += step.children
        count += 1
    assert count > 1


def test_symmetry_leaves_one_child_for_each_orbit(hasty):
    flow = np.random.default_rng(0).integers(0, 9, (8, 8))
    cube = [[(u ^ v).bit_count() for u in range(8)] for v in range(8)]
    counts = []
    for linear in None, np.diag(np.arange(1, 9)):
        family = presolve(bnb.QAP(flow, cube, linear), Options(), Clock()).families[0]
        counts.append(len(family.expand(family.root(), Threshold(), Unlimited()).children))
    assert counts == [1, 8]


@pytest.mark.parametrize("spoiled", ["Z", "W"])
@pytest.mark.parametrize("moment", ["refine", "certificate", "snapshot"])
def test_a_nan_in_the_iterate_loses_no_node(monkeypatch, moment, spoiled):
    original, calls = getattr(QapAdmm, moment), []

    def spoiling(self, *arguments):
        calls.append(None)
        if len(calls) % 2 or moment == "snapshot":
            getattr(self.iterate, spoiled)[0, -2] = np.nan
        return original(self, *arguments)

    monkeypatch.setattr(QapAdmm, moment, spoiling)
    problem = instance("integer", 7, 5)
    assert_solved(problem, bnb.solve(problem, settings=BARE))
    assert calls


def test_a_relaxation_is_not_consulted_once_its_pairs_have_been_deleted(monkeypatch):
    """Its bounds go by the old numbering. Without a warm start, no new one takes its place."""
    fix, reviewed = steps.QapSteps.fix, []

    def recorded(self):
        reviewed.append(self._relaxation)
        fix(self)

    monkeypatch.setattr(steps.QapSteps, "fix", recorded)
    monkeypatch.setattr(steps.QapWarmStart, "of", lambda *_: None)
    monkeypatch.setattr(steps, "REVIEW", 1)
    problem = instance("integer", 7, 5)
    assert_solved(problem, bnb.solve(problem, settings=BARE))
    assert len(set(reviewed)) == len(reviewed) > 0


@pytest.mark.parametrize("method", ["bisection", "newton"])
def test_the_lagrangian_methods_bound_nodes(hasty, method):
    problem = instance("integer", 5, 1)
    result = bnb.solve(problem, method=method, settings=BARE)
    assert_solved(problem, result)
    assert result.nodes > 1


@pytest.mark.parametrize(
    "problem",
    [
        bnb.QAP([[2]], [[3]], [[0.5]]),
        bnb.QAP([[0, 1], [2, 0]], [[0, 3], [1, 0]]),
        bnb.QAP(np.zeros((5, 5)), np.ones((5, 5))),
        bnb.QAP(np.eye(3), np.ones((3, 3)), fixed={0: 2, 1: 0}),
        bnb.QAP(np.full((4, 4), 0.1), np.full((4, 4), 10)),
        bnb.QAP(*np.random.default_rng(0).random((2, 6, 6)) * 1e-30),
        bnb.QAP(*np.random.default_rng(0).random((2, 6, 6)) * 1e40),
        bnb.QAP(*np.random.default_rng(0).integers(0, 9, (2, 6, 6)), 1e12 * np.eye(6)),
    ],
)
def test_awkward_problems(problem):
    result = bnb.solve(problem, gap=1e-4)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(enumerated(problem)[1].min(), rel=1e-4, abs=0)


def test_colliding_fixed_locations_are_infeasible():
    problem = bnb.QAP(np.eye(3), np.eye(3), fixed={0: 1, 2: 1})
    assert bnb.solve(problem).status == bnb.bound(problem).status == "infeasible"


def test_a_start_is_kept_as_a_permutation():
    problem = instance("grid", 6, 0)
    result = bnb.solve(problem, x0=[5.0, 4, 3, 2, 1, 0], node_limit=0, settings=BARE)
    assert result.x.tolist() == [5, 4, 3, 2, 1, 0]
    assert result.x.dtype.kind == "i"


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"settings": bnb.Settings(memory=10**5)}, "memory_limit"), ({"time_limit": 0}, "time_limit")],
)
def test_a_limit_leaves_a_point_and_the_gilmore_lawler_bound(public_data, limit, status):
    result = bnb.solve(bnb.read(public_data / "qaplib" / "nug12.dat"), **limit)
    assert (result.status, result.bound) == (status, 493)
    assert result.objective >= 578


def test_the_same_seed_gives_the_same_tree(instances):
    first, second = (bnb.solve(bnb.read(instances / "floor12.dat")) for _ in range(2))
    assert (first.nodes, first.x.tolist()) == (second.nodes, second.x.tolist())


def test_an_assignment_is_not_charged_the_rounding_of_a_flow_that_it_avoids():
    result = bnb.solve(bnb.QAP([[0, 1e12], [0, 0]], [[0, 0], [1.5, 0]], [[0.5, 1], [1, 0.25]]))
    assert (result.status, result.objective) == ("optimal", 0.75)
