"""Projection onto the positive semidefinite cone, or onto one of its faces."""

from relax.kernels import Array
from relax.spectrum import positive_factor


class PsdCone:
    """The matrices V P Vᵀ with P ⪰ 0, for an orthonormal `basis` V (default: the identity)."""

    def __init__(self, basis: Array | None = None) -> None:
        self._basis = basis
        self._rounded: dict[object, Array] = {}  # the basis, by precision

    def project(self, M: Array) -> Array:
        """The nearest member to M, in M's precision. Without a basis, M may be a stack."""
        if self._basis is None:
            factor = positive_factor(M)
        else:
            if (basis := self._rounded.get(M.dtype)) is None:
                basis = self._rounded[M.dtype] = self._basis.astype(M.dtype, copy=False)
            factor = basis @ positive_factor(basis.T @ (M @ basis))
        return factor @ factor.swapaxes(-1, -2)
