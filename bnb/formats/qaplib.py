"""QAPLIB files: n, A and B, for minimizing Σ A[i, j] · B[p(i), p(j)].

More numbers may follow n on the first line, and a third matrix is the linear cost.
"""

import numpy as np

from bnb.formats.numbers import Numbers
from bnb.formats.text import Source
from bnb.problems.assignment import QAP

LONGEST_HEADER = 4  # a longer first line holds the start of A


def parse(source: Source) -> QAP:
    numbers = Numbers(source)
    n = numbers.size("the size")
    numbers.taken = _header_length(numbers)
    if numbers.taken > 1:
        source.note("the numbers after the size on the first line are ignored")
    count = 3 if numbers.remaining > 2.5 * n * n else 2
    values = numbers.rows(np.broadcast_to(n, count * n), f"{count} matrices of {n} by {n}")
    if count == 3:
        source.note("the third matrix is read as the linear cost of facility i at location j")
    return QAP(*values.reshape(count, n, n))


def _header_length(numbers: Numbers) -> int:
    """How many numbers come before the first matrix."""
    n, total = int(numbers.values[0]), len(numbers.values)
    first_line = int(np.searchsorted(numbers.lines, numbers.lines[0], side="right"))
    if total - first_line in (2 * n * n, 3 * n * n):
        return first_line
    return first_line if first_line <= min(LONGEST_HEADER, n) else 1
