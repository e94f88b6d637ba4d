"""The records of a proof file, and the journal in which a node collects them."""

import json
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from bnb.arrays import Array

SMALLEST, LARGEST = 1e-40, 1e40  # of a number that the checker computes with, other than zero
BITS = 18  # that a cut's multiplier keeps: fewer shorten the file, and weaken the bound
CAUTION = 16  # the solver's allowance for rounding, in units of the checker's

Ends = tuple[Array, Array]


def margin_for(terms: int) -> float:
    """The share of its terms' size by which a claim stays below a sum of that length."""
    return CAUTION * (terms + 32) * 2.0**-52


def record(rule: str, words: dict[str, Any] | None = None, **fields: Any) -> bytes:
    """One step as it stands in the file. The `words` go into its header."""
    arrays = {name: _narrowest(np.asarray(value)) for name, value in fields.items()}
    listed = [[name, array.dtype.str[1:], array.shape] for name, array in arrays.items()]
    header = json.dumps({"rule": rule, **(words or {}), "arrays": listed}, separators=(",", ":"))
    data = b"".join([header.encode(), b"\n", *(array.tobytes() for array in arrays.values())])
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)  # a search for repeats finds few here
    packed = packer.compress(data) + packer.flush()
    return len(packed).to_bytes(4, "little") + packed


def _narrowest(array: Array) -> Array:
    """In the shortest type that loses nothing."""
    if array.dtype.kind == "f":
        with np.errstate(all="ignore"):
            short = array.astype("<f4")
        return short if np.array_equal(short, array) else array.astype("<f8")
    largest = max(int(array.max(initial=0)), -int(array.min(initial=0)))
    return array.astype(next(f"<i{size}" for size in (1, 2, 4, 8) if largest < 2 ** (8 * size - 1)))


def flushed(values: Array) -> Array:
    """Multipliers that the checker can take: those out of its range become zero."""
    return np.where((np.abs(values) >= SMALLEST) & (np.abs(values) <= LARGEST), values, 0.0)


def shortened(values: Array) -> Array:
    """Rounded to BITS binary digits."""
    fraction, exponent = np.frexp(flushed(values))
    return np.ldexp(np.round(fraction * 2.0**BITS), exponent - BITS)


def storable(box: Ends, within: Ends) -> Ends:
    """The box, widened until each end is in the checker's range or is that of the one `within`."""
    upper = np.array([-box[0], box[1]])
    upper = np.where(np.abs(upper) < SMALLEST, SMALLEST * (upper > 0), upper)
    upper = np.where(np.abs(upper) <= LARGEST, upper, np.inf)
    return np.maximum(-upper[0], within[0]) + 0.0, np.minimum(upper[1], within[1])


def changes(old: Ends, new: Ends) -> dict[str, Array]:
    """The fields that claim a smaller box; none if it is the same."""
    before, after = np.concatenate(old), np.concatenate(new)
    (ends,) = (before != after).nonzero()
    return {"ends": ends, "values": after[ends]} if len(ends) else {}


def sparse_weights(weights: Array) -> dict[str, Array]:
    """The fields for a multiplier of each of the checker's rows."""
    (rows,) = (weights := flushed(weights)).nonzero()
    return {"rows": rows, "multipliers": weights[rows]}


class Journal:
    """The steps at one node, which the checker knows by its `path`."""

    def __init__(self, node: int) -> None:
        self.node, self.records = node, list[bytes]()

    def add(self, rule: str, **fields: Any) -> None:
        self.records.append(record(rule, None, **{"node": self.node} | fields))

    def shrink(self, rule: str, old: Ends, new: Ends, **fields: Any) -> None:
        if changed := changes(old, new):
            self.add(rule, **changed, **fields)

    def leaf(self, **fields: Any) -> None:
        self.add("split", children=np.zeros(0, int), **fields)

    def split(
        self, children: Sequence[int], box: Ends, parts: Sequence[Ends], index: Array
    ) -> None:
        """Two parts of a box, whose entries the checker knows by these numbers."""
        lowered = [np.flatnonzero(upper != box[1]) for _, upper in parts]
        raised = [np.flatnonzero(lower != box[0]) for lower, _ in parts]
        for first, second in (0, 1), (1, 0):
            only_those = not len(raised[first]) and not len(lowered[second])
            if only_those and len(k := lowered[first]) == 1 and np.array_equal(k, raised[second]):
                limits = parts[first][1][k[0]], parts[second][0][k[0]]
                ordered = children[first], children[second]
                self.add("split", children=ordered, index=index[[k[0], k[0]]], limits=limits)
                return
        zeros = [np.union1d(*moved) for moved in zip(lowered, raised, strict=True)]
        if any(len(zero) != 1 for zero in zeros):
            raise RuntimeError("a proof covers splits of one variable, one sum or one pair")
        self.add("split", children=children, index=np.concatenate(zeros))
