"""Weighted edge lists, as rudy writes them, for the maximum cut."""

from bnb.formats.text import Source
from bnb.formats.triplets import read_symmetric
from bnb.problems.maxcut import MaxCut


def parse(source: Source) -> MaxCut:
    weights = read_symmetric(source)
    if weights.diagonal().any():
        source.note("the graph's loops are ignored; for a QUBO use --format biqmac")
    return MaxCut(weights)
