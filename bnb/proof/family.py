"""What the proving families share."""

from dataclasses import replace
from typing import Any

from bnb.proof.records import Journal
from bnb.tree.family import Node, Reason, Step, Watch
from bnb.tree.incumbent import Incumbent
from bnb.tree.node_loop import NodeLoopFamily, NodeSteps, process_node
from bnb.tree.node_state import NodeState

FIRST_REPORT = 8  # rounds after which the root records its bound, and again at each doubling


class ProvingSteps(NodeSteps[Any]):
    """Each `raise_bound` and each `shrink` goes with a record in the journal."""

    def __init__(self, state: NodeState, *parts: Any) -> None:
        super().__init__(state, *parts)
        self.journal = Journal(state.node.path)

    def record_split(self, children: tuple[Node, ...]) -> None:
        """Show that these children of `branch` cover the node's region."""
        raise NotImplementedError

    def close_point(self, bound: float) -> None:
        """The region is one point, whose value is at least that."""
        self.journal.add("point", bound=bound)
        self.state.raise_bound(bound, Reason.SINGLE_POINT)
        self.state.make_leaf()

    def is_report_due(self) -> bool:
        """Whether to record a bound that does not close the node, so that the log shows it."""
        rounds = len(self.state.history)
        return self.state.node.depth == 0 and rounds >= FIRST_REPORT and rounds.bit_count() == 1


class ProvingFamily(NodeLoopFamily):
    """Its `steps` are `ProvingSteps`."""

    def expand(self, node: Node, incumbent: Incumbent, watch: Watch) -> Step:
        steps = self.steps(NodeState(node, incumbent, watch, self.options))
        assert isinstance(steps, ProvingSteps)
        children = (step := process_node(steps)).children
        if not children:
            steps.journal.leaf()
        elif len(children) == 1:  # to the checker, it is still the same node
            children = (replace(children[0], path=node.path),)
        else:
            steps.record_split(children)
        return replace(step, children=children, records=tuple(steps.journal.records))
