"""Compressing an operator to a tolerance, with its identity channels left exact.

Left operators are made orthonormal, with the identity among them, and then so are the right
ones. What couples the two sides, apart from the identities, is cut by its singular values. The
norm is the Frobenius norm of the operator without its constant term.
"""

from automps.diagrams.graph import Swept
from automps.spaces.lattice import Chain


def compressed(swept: Swept, chain: Chain, tolerance: float) -> tuple[Swept, float]:
    raise NotImplementedError
