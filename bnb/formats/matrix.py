"""A square matrix Q, for minimizing xᵀQx over binary x: NumPy, Matrix Market or a spreadsheet's."""

import io
import math

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from bnb.arrays import Array, Sparse
from bnb.formats.limits import check_counts
from bnb.formats.records import Records
from bnb.formats.spreadsheet import read_square
from bnb.formats.text import Source, quoted
from bnb.formats.triplets import refuse_repeated_pairs
from bnb.problems.quadratic import QP
from bnb.problems.special import QUBO

BANNER = "%%matrixmarket"
MIRROR = {"general": 0, "symmetric": 1, "skew-symmetric": -1}


def parse(source: Source) -> QP:
    source.note("a matrix Q stands for the objective x'Qx over binary x")
    if source.data.startswith(npy.MAGIC_PREFIX):
        return QUBO(_numpy(source))
    if source.extension == ".npy":
        raise source.error("is not a NumPy file; write it with numpy.save")
    if source.extension == ".mtx" or source.text[:100].lstrip().lower().startswith(BANNER):
        return QUBO(_matrix_market(source))
    Q, names = read_square(source)
    problem = QUBO(Q)
    problem._set(names=names)
    return problem


def _numpy(source: Source) -> Array:
    """The array, of which the header is checked first; `numpy.load` would allocate from it."""
    file = io.BytesIO(source.data)
    try:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(file)
    except Exception:  # the header is Python's syntax, whose parser raises many kinds
        raise source.error("has a damaged NumPy header") from None
    if dtype.kind not in "biuf":
        raise source.error(f"must hold real numbers, not {dtype}")
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise source.error(f"must hold a square matrix, but has shape {shape}")
    check_counts(shape[0], math.prod(shape))
    needed, found = math.prod(shape) * dtype.itemsize, len(source.data) - file.tell()
    if needed != found:
        raise source.error(f"a matrix of shape {shape} needs {needed} bytes, and {found} follow")
    values = np.frombuffer(source.data, dtype, offset=file.tell())
    return values.reshape(shape, order="F" if by_columns else "C")


def _matrix_market(source: Source) -> Sparse:
    number, banner = next(source.lines(), (1, ""))
    match banner.lower().split():
        case [first, "matrix", "coordinate" | "array" as layout, field, symmetry] if (
            first == BANNER and symmetry in MIRROR and field in ("real", "integer", "pattern")
        ):
            mirror, listing = MIRROR[symmetry], layout == "coordinate"
        case _:
            cause = "expected the banner of a real Matrix Market matrix, but found"
            raise source.error(f"{cause} {quoted(banner[-40:])}", number)
    file = Records(source, "%")
    rows, columns, *count = file.counts(3 if listing else 2, "the matrix's size")
    if rows != columns:
        raise file.error(f"the matrix must be square, but is {rows} by {columns}")
    n = file.size(rows)
    if listing:
        table = file.table(count[0], 2 if field == "pattern" else 3, "the entries")
        i, j = table.indices(n, n)
        if mirror:
            refuse_repeated_pairs(table, i, j, n)
        values = np.ones(len(i)) if field == "pattern" else table.values[:, 2]
    else:
        stored = n * (n + mirror) // 2 if mirror else n * n
        values = file.table(stored, 1, "the entries").values[:, 0]
        j, i = np.triu_indices(n, int(mirror < 0)) if mirror else np.divmod(np.arange(n * n), n)
    file.finish("the entries")
    Q = sparse.csr_array((values, (i, j)), shape=(n, n))
    return Q + mirror * (Q - sparse.diags_array(Q.diagonal())).T if mirror else Q
