"""The search loop for several workers."""

from collections.abc import Callable
from contextlib import closing

from bnb.runtime import blas_threads
from bnb.tree.crew import Crew
from bnb.tree.forest import Forest
from bnb.tree.monitor import Monitor
from bnb.tree.schedule import Schedule
from bnb.tree.search import advance, status
from bnb.tree.workers import Workers, cores

THREADED_ORDER = 500  # a root this large gets the idle cores for BLAS; a small one would lose


def search_in_parallel(
    forest: Forest, monitor: Monitor, workers: Workers, warn: Callable[[str], None], order: int = 0
) -> str:
    """As `search`, with the nodes spread over workers. `order` is that of the root's matrix."""
    alone = forest.open_nodes == 1 and not monitor.reason_to_stop(forest.nodes)
    if alone and (tree := forest.next_tree()):
        with blas_threads(min(workers.count, cores()) if order >= THREADED_ORDER else 1):
            advance(tree, monitor.expired)
        monitor.observe(True)

    schedule = Schedule(forest, workers.count, monitor.node_limit)
    families = [tree.family for tree in forest.trees]
    with closing(Crew(families, workers, monitor.expired, warn)) as crew:
        while not monitor.clock.expired():
            while task := schedule.next_task():
                crew.submit(task)
            if not schedule.pending:
                break
            schedule.merge(crew.oldest())
            monitor.observe(True)
        while schedule.pending:
            schedule.merge(crew.oldest(wait=False))
    return status(forest, monitor.reason_to_stop(forest.nodes))
