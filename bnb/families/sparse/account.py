"""Counted work by purpose, which decides what a node can afford."""

import numpy as np

from bnb.tree.node_state import NodeState


class Account:
    """The totals of the whole search, as far as this node's worker knows them."""

    def __init__(self, state: NodeState) -> None:
        self._state, self._totals = state, state.incumbent.statistics

    def spent(self, purpose: str) -> float:
        return float(self._totals.get(purpose, 0.0))

    def add(self, name: str, amount: float) -> None:
        self._totals[name] = np.array(self.spent(name) + amount)

    def charge(self, purpose: str, work: float) -> None:
        self.add(purpose, work)
        self._state.work += work

    def allows(self, purpose: str, free: float, share: float) -> bool:
        """Whether the purpose has had less than `free`, plus that share of the nodes' own work."""
        is_costly = purpose != "measuring"  # which goes in steps too small to overspend
        if is_costly and not self._state.incumbent.may_spend:
            return False
        return self.spent(purpose) < free + share * self.spent("nodes")
