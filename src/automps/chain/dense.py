"""An operator as one dense matrix, with site 0 the most significant index."""

import math
from collections.abc import Sequence

import numpy as np

from automps.arrays import Array
from automps.chain.mpo import MPO
from automps.diagrams.transitions import Transitions
from automps.errors import AutompsError

MAX_MATRIX_ROWS = 2**14


def dense_matrix(operator: MPO) -> Array:
    """The two halves of the chain are multiplied out apart, so only the result is large."""
    dimensions = [site.dimension for site in operator.chain.sites]
    rows = math.prod(dimensions)
    if rows > MAX_MATRIX_ROWS:
        raise AutompsError(
            f"a dense matrix for these {len(dimensions)} sites would have "
            f"2^{math.log2(rows):.4g} rows, and the limit is {MAX_MATRIX_ROWS}. Use fewer sites."
        )
    middle = next(
        cut for cut in range(len(dimensions) + 1) if math.prod(dimensions[:cut]) ** 2 >= rows
    )
    dtype = np.result_type(np.float64, *(site.value.dtype for site in operator.sites))
    ends = len(operator.sites[0].source_charges)
    inner = len(operator.sites[middle - 1].target_charges)
    left = _multiplied(operator.sites[:middle], dimensions[:middle], ends, dtype)
    right = _multiplied(operator.sites[middle:], dimensions[middle:], inner, dtype)
    left *= math.exp(operator.log_scale)
    above, below = left.shape[2], right.shape[2]
    matrix = np.empty((above, below, above, below), dtype)
    for row in range(above):
        # left[end, inner, ket] right[inner, end, bra', ket'] -> [bra', ket, ket']
        part = np.tensordot(left[:, :, row], right, axes=([0, 1], [1, 0]))
        matrix[row] = part.transpose(1, 0, 2)
    return matrix.reshape(rows, rows)


def _multiplied(
    sites: Sequence[Transitions], dimensions: Sequence[int], width: int, dtype: np.dtype
) -> Array:
    """The product of a run of sites, as [first channel, last channel, bra, ket]."""
    product = np.eye(width, dtype=dtype).reshape(width, width, 1, 1)
    for site, dimension in zip(sites, dimensions, strict=True):
        size, channels = product.shape[2], len(site.target_charges)
        grown = np.zeros((width, channels, size, dimension, size, dimension), dtype)
        for source, target, bra, ket, value in zip(
            site.source, site.target, site.bra, site.ket, site.value, strict=True
        ):
            grown[:, target, :, bra, :, ket] += value * product[:, source]
        product = grown.reshape(width, channels, size * dimension, size * dimension)
    return product
