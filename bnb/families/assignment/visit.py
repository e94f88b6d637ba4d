"""The work on one node: relax, round and delete pairs for as long as that pays; then branch."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from bnb.arrays import Array, Arrays
from bnb.families.assignment.branching import branch, efforts
from bnb.families.assignment.objective import Objective
from bnb.families.assignment.primal import Primal
from bnb.families.assignment.region import Region
from bnb.families.bounder import MATRICES
from bnb.problems.checks import gibibytes
from bnb.settings import Options
from bnb.tree.family import Node, Step, Watch
from bnb.tree.incumbent import Incumbent
from relax.assignment.bracketed import BracketedRelaxation
from relax.assignment.certificate import Certificate
from relax.assignment.inheritance import bequest, inherit
from relax.assignment.lifted import stiffness
from relax.assignment.relaxation import AssignmentRelaxation
from relax.patience import Patience
from relax.splitting import Progress

COLD = Patience(window=3, share=0.05)
WARM = Patience(window=1, share=0.2)
REVIEW = 7  # rounds before the first look for pairs to delete; each later stretch is twice as long
REPORT = 3  # rounds between two proofs at the root, whose bound is that of the whole run
SHRINK = 0.7  # a node that deletion cuts to this share of its pairs is relaxed again, not split
SWEEPS = 8  # the most Hahn-Grant sweeps in a try to close the node
SWEEP_REACH = 0.6  # sweep only if the cutoff is within this share of the way to the estimate
LAST_SWEEPS = 3  # more of them before the pairs are bounded, whatever the cutoff

Relaxation = AssignmentRelaxation | BracketedRelaxation


class Visit:
    """One call of `Family.expand`."""

    def __init__(
        self,
        objective: Objective,
        primal: Primal,
        options: Options,
        node: Node,
        incumbent: Incumbent,
        watch: Watch,
    ) -> None:
        self.objective, self.primal, self.options = objective, primal, options
        self.node, self.incumbent, self.watch = node, incumbent, watch
        self.rng = node.rng(options.seed)
        self.region = Region(node.region["allowed"])
        self.warm: Arrays | None = node.warm
        self.bound = node.bound  # on `region`
        self.discarded = math.inf  # a bound on what has been cut from `region`
        shape = self.region.allowed.shape
        self.pair_bounds = np.full(shape, node.bound)  # on the assignments that use each pair
        self.effort = np.ones(shape)  # that a child with each pair would take
        rule = COLD if node.warm is None else WARM
        self.patience = rule.scaled(options.settings.patience)
        self.history: list[Progress] = []  # its bounds are forecasts
        self.iterations, self.work = 0, 0.0

    @cached_property
    def orbits(self) -> Array:
        """Pairs are deleted by whole orbits, so these hold for as long as the visit lasts."""
        return self.objective.symmetry(self.region).orbits()

    def run(self) -> Step:
        if self.warm is None and len(self.region.names):
            self._delete(self.objective.cheap_pair_bounds(self.region))
        rounds, patient = REVIEW, True
        while not self._is_settled():
            if self.watch.expired():
                return self._finish([(self.bound, self.region)])
            if not patient:
                return self._finish(self._children())
            _check_memory(len(self.region.names), self.options.settings.memory)
            with np.errstate(all="ignore"):
                patient = self._relax(rounds)
            rounds *= 2
        return self._finish([])

    def _is_settled(self) -> bool:
        """Whether the region is past the cutoff, or a single assignment."""
        if self.bound >= self.incumbent.cutoff:
            return True
        if len(self.region.names):
            return False
        x = self.region.allowed.argmax(axis=1)
        self.incumbent.offer(self.objective.value(x), x)
        self.bound = max(self.bound, self.objective.least_value(x))
        return True

    def _relax(self, rounds: int) -> bool:
        """Iterate for up to that many rounds, and delete pairs. False if it is time to branch."""
        region, incumbent, order = self.region, self.incumbent, len(self.region.names)
        lifted = self.objective.lift(region)
        start = inherit(self.warm, region.pairs, region.names, region.taken) if self.warm else None
        relaxation: Relaxation
        if self.options.method == "splitting":
            relaxation = AssignmentRelaxation(lifted, start)
        else:
            relaxation = BracketedRelaxation(lifted, start, self.options.method)
        certificate = self._iterate(relaxation, rounds)
        if self.bound >= incumbent.cutoff or self.watch.expired():
            return False
        if certificate is None:  # a numerical breakdown, which the children need not inherit
            self.warm = None
            return False
        start = relaxation.snapshot()
        x, stiff = start.Z.diagonal(), stiffness(lifted, start)
        self.warm = bequest(start, stiff, region.names)
        self.primal.round(region, x, incumbent, self.rng, self.watch)
        for _ in range(LAST_SWEEPS):
            certificate.reduction.sweep()
        bounds = certificate.pair_bounds()
        effort = efforts(bounds - certificate.bound, x, stiff, incumbent.cutoff - certificate.bound)
        self.effort = region.table(effort, 1, 1)
        self._delete(bounds)
        if self.warm is None:
            return False
        shrunk = len(self.region.names) <= SHRINK * order
        return shrunk or not self.patience.exhausted(self.history, incumbent.cutoff)

    def _iterate(self, relaxation: Relaxation, rounds: int) -> Certificate | None:
        """The certificate of the last round that was finished."""
        certificate, done, cutoff = None, self.iterations, self.incumbent.cutoff
        for progress in islice(relaxation.rounds(self.watch.expired), rounds):
            self.iterations = done + progress.iterations
            if self.watch.expired():
                break
            certificate = relaxation.certificate()
            best = self.history[-1].bound if self.history else -math.inf
            self.history.append(replace(progress, bound=max(best, certificate.hope)))
            _polish(certificate, cutoff, progress.estimate)
            due = self.node.depth == 0 and len(self.history) % REPORT == REPORT - 1
            if due or certificate.hope >= cutoff:
                self.bound = max(self.bound, certificate.bound)
                self.watch.report(min(self.bound, self.discarded))
                if certificate.hope >= cutoff > self.bound:
                    relaxation.sharpen()
            if self.bound >= cutoff or self.patience.exhausted(self.history, cutoff):
                break
        order = len(relaxation.lifted.cost)
        self.work += (self.iterations - done + 5) * (2e-4 + 1e-8 * order**2 + 3e-11 * order**3)
        return certificate

    def _delete(self, bounds: Array) -> None:
        """Take in a bound for each free pair, and drop the pairs that reach the cutoff."""
        allowed, cutoff = self.region.allowed, self.incumbent.cutoff
        known = np.fmax(self.pair_bounds, self.region.table(bounds, -np.inf, -np.inf))
        by_orbit = np.full(known.size, -np.inf)
        np.maximum.at(by_orbit, self.orbits[allowed], known[allowed])
        self.pair_bounds = np.where(allowed, by_orbit[self.orbits], np.inf)
        # Every assignment uses a pair of each row and of each column.
        self.bound = max(self.bound, *(float(self.pair_bounds.min(axis).max()) for axis in (0, 1)))
        hopeless = allowed & (self.pair_bounds >= cutoff)
        if hopeless.any() and not self.bound >= cutoff:
            self.discarded = min(self.discarded, float(self.pair_bounds[hopeless].min()))
            if region := Region.of(allowed & ~hopeless):
                self.region = region
            else:
                self.bound = math.inf
        self.watch.report(min(self.bound, self.discarded))

    def _children(self) -> list[tuple[float, Region]]:
        return [
            (max(self.bound, float(self.pair_bounds.flat[name])), region)
            for name, allowed in branch(self.region, self.orbits, self.effort)
            if (region := Region.of(allowed))
        ]

    def _finish(self, regions: list[tuple[float, Region]]) -> Step:
        warm = self.warm if self.options.settings.warm_start else None
        children = tuple(
            self.node.child(number, bound, {"allowed": region.allowed}, warm)
            for number, (bound, region) in enumerate(regions)
        )
        closed = self.discarded if children else min(self.discarded, self.bound)
        return Step(closed, children, self.work + 3e-4, self.warm, self.iterations)


def _polish(certificate: Certificate, cutoff: float, estimate: float) -> None:
    """Sweep for as long as the sweeps that are left may close the node."""
    promise = SWEEP_REACH * (estimate - certificate.hope)
    for left in reversed(range(SWEEPS)):
        before = certificate.hope
        if not 0 < cutoff - before < promise:
            return
        certificate.reduction.sweep()
        promise = (certificate.hope - before) * left / 2


def _check_memory(order: int, budget: float) -> None:
    if (needed := 8 * MATRICES * order**2) > budget:
        raise MemoryError(
            f"the relaxation has order {order} and needs about {gibibytes(needed)},"
            f" but the memory budget is {gibibytes(budget)}"
        )
