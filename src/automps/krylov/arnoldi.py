"""The dominant eigenvalues of an operator that need not be Hermitian, by ARPACK."""

from typing import Literal

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from automps.base.arrays import Array
from automps.krylov.operator import LocalOperator

_DENSE = 30


def dominant(
    operator: LocalOperator,
    start: Array,
    tolerance: float,
    count: int = 1,
    by: Literal["LM", "LR"] = "LM",
) -> tuple[Array, Array]:
    """Up to `count` eigenvalues, descending by modulus or by real part, and their vectors as rows.

    `start` has the operator's number type.
    """
    size, room = operator.size, 2 * count + 18
    if not size:
        return np.zeros(1, complex), start[None]
    while size > max(_DENSE, room):
        linear = LinearOperator((size, size), operator, dtype=start.dtype)
        try:
            values, vectors = eigs(
                linear, count, which=by, v0=start, ncv=room, tol=tolerance, maxiter=100
            )
            break
        except ArpackError:  # a cluster wider than the room, or an operator that is zero
            if not operator(operator(start)).any():
                return np.zeros(1, complex), start[None]
            room, tolerance = 2 * room, max(10 * tolerance, 1e-14)
    else:
        images = [operator(unit) for unit in np.eye(size, dtype=start.dtype)]
        values, vectors = np.linalg.eig(np.reshape(images, (size, size)).T)
    order = np.argsort(-(abs(values) if by == "LM" else values.real), kind="stable")[:count]
    return values[order].astype(complex), vectors.T[order]


def in_type(vector: Array, dtype: np.dtype) -> Array:
    """An eigenvector comes with any phase. Without it, that of a real eigenvalue can be real."""
    vector = np.asarray(vector / vector[abs(vector).argmax()])
    return vector if dtype.kind == "c" else vector.real
