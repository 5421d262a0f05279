"""The dominant column space of a matrix, by a randomized range finder.

Source: Halko, Martinsson and Tropp, SIAM Review 53, 217 (2011).
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack

from automps.base.arrays import Array, frozen, thin_svd

# Each (near, fars) adds near @ fars[group].T to each of those groups of the matrix's columns.
Coupling = Sequence[tuple[Array, Mapping[int, Array]]]

_ROUNDING = 1e-14
_OVERSAMPLING = 4


def dominant_columns(coupling: Coupling, most: int) -> tuple[Array, bool]:
    """At most `most` orthonormal columns, the largest first, and whether they span the matrix."""
    spans: dict[int, Array] = {}
    width, parts = 0, []
    for near, fars in coupling:
        for group, far in fars.items():
            if group not in spans:
                spans[group], width = np.arange(width, width + len(far)), width + len(far)
        columns = np.concatenate([spans[group] for group in fars])
        parts.append((near, np.concatenate(list(fars.values())), columns))

    def times(vectors: Array) -> Array:
        first, *rest = (near @ (far.T @ vectors[columns]) for near, far, columns in parts)
        return np.asarray(sum(rest, first))

    # One step of subspace iteration, since the spectrum of a boundary falls slowly.
    size = min(len(parts[0][0]), width, most + _OVERSAMPLING)
    sample = _qr(times(gaussian(width, size)))[0].conj()
    back = np.zeros((width, size), sample.dtype)
    for near, far, columns in parts:
        back[columns] += far @ (near.T @ sample)
    vectors, values, _ = thin_svd(times(_qr(back.conj())[0]))
    return _leading(vectors, values, most)


def sampled_columns(matrix: Array, most: int) -> tuple[Array, bool]:
    """A rough and much cheaper `dominant_columns`."""
    size = min(*matrix.shape, most + 1)
    return _leading(*_qr(matrix @ gaussian(matrix.shape[1], size)), most)


def gaussian(rows: int, columns: int, stream: int = 0) -> Array:
    """Fixed normal random numbers, so that a contraction gives the same result every time."""
    start, size = 7 * abs(stream), rows * columns
    return _pool((start + size).bit_length())[start : start + size].reshape(rows, columns)


@lru_cache(maxsize=24)
def _pool(bits: int) -> Array:
    return frozen(np.random.default_rng(0).standard_normal(1 << bits))


def _leading(vectors: Array, sizes: Array, most: int) -> tuple[Array, bool]:
    rank = int(np.count_nonzero(sizes > _ROUNDING * sizes[0]))
    return vectors[:, : max(1, min(rank, most))], rank <= most


def _qr(columns: Array) -> tuple[Array, Array]:
    """Q, and the size of R's diagonal. At these sizes NumPy's wrapper costs more than LAPACK."""
    real = columns.dtype.kind == "f"
    reflectors, factors, _, _ = (lapack.dgeqrf if real else lapack.zgeqrf)(columns)
    diagonal = np.abs(reflectors.diagonal())
    return (lapack.dorgqr if real else lapack.zungqr)(reflectors, factors)[0], diagonal
