"""Finding violated hypermetric inequalities. Z is float32, with rows padded for SIMD."""

import numpy as np

from relax.cuts.hypermetric.inequalities import WIDTH, normalize
from relax.kernels import Array, ArrayTuple, kernel
from relax.linalg import simd
from relax.linalg.simd import if_less, load, magnitude, maximum, spread, store, width, zero
from relax.threads import in_parts

EXCHANGES = 30  # the most steps of one local search for a violated inequality
LEVELS = 256  # of violation, by which the worst triangles are chosen


def violated_triangles(Z: Array, least: float, most: int, apexes: int) -> Array:
    """Up to `most` triangles violated by more than `least`, the worst one of each pair.

    The third member has an index below `apexes`: 1 gives only the RLT inequalities.
    """
    n = len(Z)

    def rows(k: int, parts: int) -> ArrayTuple:  # the first i rows take about i³ steps
        first, end = (round(n * (each / parts) ** (1 / 3)) for each in (k, k + 1))
        return _worst_triangles(Z, least, apexes, max(first, 2), end)

    parts = in_parts(rows, n * n * apexes / 6)
    found, excess = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    return _keys(Z, found, excess, most)


@kernel()
def _worst_triangles(Z: Array, least: float, apexes: int, first: int, end: int) -> ArrayTuple:
    """The members and the violations of those whose last member is in that range."""
    n, stride, step = len(Z), Z.shape[1], width(Z)
    work = simd.aligned_zeros(3, stride, Z.dtype)
    places, scores, thirds = work[0], work[1], work[2]
    for j in range(stride):
        places[j] = j
    found, excess, count = np.empty((n * n // 2, 3), np.int32), np.empty(n * n // 2), 0
    for i in range(first, end):
        for j in range(0, i, step):
            edge, best, third, place = load(Z, i * stride + j), zero(Z), zero(Z), load(places, j)
            for k in range(min(j + step, i, apexes)):
                one, other = spread(Z, i * stride + k), load(Z, k * stride + j)
                apex = spread(places, k)
                score = maximum(magnitude(one + other) - edge, magnitude(one - other) + edge)
                score = if_less(apex, place, score, 0.0)
                best, third = maximum(best, score), if_less(best, score, apex, third)
            store(scores, j, best)
            store(thirds, j, third)
        for j in range(1, i):
            found[count, 0], found[count, 1], found[count, 2] = thirds[j], j, i
            excess[count] = scores[j] - 1
            count += scores[j] > 1 + least
    return found[:count], excess[:count]


@kernel()
def _keys(Z: Array, found: Array, excess: Array, most: int) -> Array:
    chosen = _largest(excess, most)
    keys = np.zeros((len(chosen), WIDTH), np.int32)
    for row, number in enumerate(chosen):
        k, j, i = found[number, 0], found[number, 1], found[number, 2]
        together, opposed = abs(Z[i, k] + Z[j, k]) - Z[i, j], abs(Z[i, k] - Z[j, k]) + Z[i, j]
        agree = 1 if together > opposed else -1
        sign = -1 if Z[i, k] + agree * Z[j, k] > 0 else 1
        keys[row, 0], keys[row, 1], keys[row, 2] = k + 1, sign * agree * (j + 1), sign * (i + 1)
    return keys


@kernel(inline=True)
def _largest(values: Array, most: int) -> Array:
    """The places of up to `most` positive values, which are the largest to within one level."""
    top, counts = 0.0, np.zeros(LEVELS + 1, np.int64)
    for value in values:
        top = max(top, value)
    rate = LEVELS / top if 0 < top < np.inf else 0.0
    for value in values:
        counts[int(value * rate) if rate else 0] += 1
    level, above = LEVELS, 0
    while level > 0 and above + counts[level] < most:
        level, above = level - 1, above + counts[level]
    chosen, count, ties = np.empty(len(values), np.int64), 0, most - above
    for place, value in enumerate(values):
        own = int(value * rate) if rate else 0
        chosen[count] = place
        count += (own > level) | ((own == level) & (ties > 0))
        ties -= own == level
    return chosen[:count]


@kernel(fastmath=True)
def violated_hypermetrics(Z: Array, seeds: Array, size: int, least: float, random: Array) -> Array:
    """Keys of `size` members, from one local search for each number in `random`.

    The number picks a key among the `seeds`, and maybe an index to fill it up with. The search
    then exchanges one member at a time for the best newcomer.
    """
    n, stride, step = len(Z), Z.shape[1], width(Z)
    keys, found = np.zeros((len(random), WIDTH), np.int32), 0
    member, sign = np.zeros(size, np.int64), np.zeros(size, np.float32)
    work = simd.aligned_zeros(2, stride, Z.dtype)
    pull, allowed = work[0], work[1]  # pull = Σ bₚ Z[p]
    for number in random:
        seed, forced, filled = int(number * len(seeds)), int(number * 2**32) % (2 * n) - n, 0
        for k in range(stride):
            pull[k], allowed[k] = 0, k < n
        for p in range(size):
            index, sign[p] = abs(seeds[seed, p]) - 1, 0
            if index >= 0 and allowed[index]:
                weight = np.float32(1 if seeds[seed, p] > 0 else -1)
                member[filled], sign[filled], allowed[index] = index, weight, 0
                for k in range(0, n, step):
                    store(pull, k, load(pull, k) + weight * load(Z, index * stride + k))
                filled += 1
        unchanged, p = 0, filled % size
        for _ in range(EXCHANGES):
            old, weight, best = member[p], sign[p], zero(Z)
            allowed[old] += abs(weight)
            for k in range(0, n, step):
                rest = load(pull, k) - weight * load(Z, old * stride + k)
                store(pull, k, rest)
                best = maximum(best, simd.tagged((magnitude(rest) + 1e-9) * load(allowed, k), k))
            new = min(simd.best_place(best), n - 1)
            if weight == 0 and forced >= 0 and allowed[forced]:
                new, forced = forced, -1
            unchanged = unchanged + 1 if new == old and weight != 0 else 0
            weight = np.float32(-1 if pull[new] > 0 else 1)
            member[p], sign[p], allowed[new] = new, weight, 0
            for k in range(0, n, step):
                store(pull, k, load(pull, k) + weight * load(Z, new * stride + k))
            p = p + 1 if p + 1 < size else 0
            if unchanged == size - 1:
                break
        total, distinct = 0.0, True
        for p in range(size):
            for q in range(p):
                total += sign[p] * sign[q] * Z[member[p], member[q]]
                distinct &= member[p] != member[q]
        if distinct and total < -(size - 1) / 2 - least:
            for p in range(size):
                keys[found, p] = member[p] + 1 if sign[p] > 0 else -member[p] - 1
            found += 1
    normalize(keys[:found])
    return keys[:found]
