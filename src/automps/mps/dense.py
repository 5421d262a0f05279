"""States and operators to and from dense arrays, with site 0 the most significant index.

The arrays are in the lattice's numbering, whatever order the MPS takes.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce, wraps
from typing import ParamSpec

import numpy as np

from automps.base.arrays import Array, real_if_exact
from automps.base.errors import AutompsError
from automps.base.limits import number, require_memory, spread
from automps.blocks.assembly import Blocks, assembled
from automps.blocks.tensor import Basis, Tensor
from automps.diagrams.reduction.conversion import zero_tensors
from automps.diagrams.transitions import Transitions
from automps.mps.canonical import truncated
from automps.mps.construction import main_sector
from automps.mps.mpo import MPO
from automps.mps.mps import MPS, bases, dimensions
from automps.mps.reordering import by_place, by_site
from automps.mps.vectorized import as_operator, pair_bases
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector

MAX_MATRIX_ROWS = 2**14
MAX_VECTOR_LENGTH = 2**26
_Arguments = ParamSpec("_Arguments")


def _without_overflow(function: Callable[_Arguments, Array]) -> Callable[_Arguments, Array]:
    @wraps(function)
    def checked(*args: _Arguments.args, **options: _Arguments.kwargs) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            array = function(*args, **options)
            if np.isfinite(array.sum()):
                return array
        raise AutompsError("its elements are too large for floating-point numbers. Normalize it.")

    return checked


def require_dense_matrix(chain: Chain) -> int:
    """The number of rows of a dense matrix on the chain, unless that is past the limit."""
    return _dense_size(chain, MAX_MATRIX_ROWS, "matrix", "rows")


@_without_overflow
def dense_matrix(operator: MPO) -> Array:
    """The two halves of the chain are multiplied out apart, so only the result is large."""
    sizes = dimensions(operator.chain)
    rows = require_dense_matrix(operator.chain)
    middle = next(cut for cut in range(1, len(sizes) + 1) if math.prod(sizes[:cut]) ** 2 >= rows)
    dtype = np.result_type(np.float64, *(site.value.dtype for site in operator.sites))
    ends = len(operator.sites[0].source_charges)
    inner = len(operator.sites[middle - 1].target_charges)
    left = _multiplied(operator.sites[:middle], sizes[:middle], ends, dtype)
    right = _multiplied(operator.sites[middle:], sizes[middle:], inner, dtype)
    left *= number(1, operator.log_scale, "the scale", "Multiply by a small number first.")
    above, below = left.shape[2], right.shape[2]
    matrix = np.empty((above, below, above, below), dtype)
    for row in range(above):
        # left[end, inner, ket] right[inner, end, bra', ket'] -> [bra', ket, ket']
        part = np.tensordot(left[:, :, row], right, axes=([0, 1], [1, 0]))
        matrix[row] = part.transpose(1, 0, 2)
    return by_site(matrix.reshape(rows, rows), operator.chain)


def dense_sites(operator: MPO, center: int) -> list[Array]:
    """Each site as [source, bra, ket, target], with the scale put in at `center`."""
    sizes = dimensions(operator.chain)
    shapes = [
        (len(site.source_charges), size, size, len(site.target_charges))
        for site, size in zip(operator.sites, sizes, strict=True)
    ]
    require_memory(16 * sum(map(math.prod, shapes)), "holding these tensors densely")
    arrays = []
    factors = spread(operator.log_scale, len(sizes), center)
    for site, shape, factor in zip(operator.sites, shapes, factors, strict=True):
        arrays.append(np.zeros(shape, site.value.dtype))
        arrays[-1][site.source, site.bra, site.ket, site.target] = factor * site.value
    return arrays


@_without_overflow
def dense_vector(state: MPS) -> Array:
    """The amplitudes, from the two halves of the chain."""
    length = _dense_size(state.chain, MAX_VECTOR_LENGTH, "vector", "elements")
    state, sizes = state.opened(), dimensions(state.chain)
    middle = next(cut for cut in range(len(sizes) + 1) if math.prod(sizes[:cut]) ** 2 >= length)
    left = _amplitudes(state.sites[:middle])
    right = _amplitudes([site.mirrored() for site in reversed(state.sites[middle:])])
    # The right half was built from the last site inward, so its sites are in reverse order.
    order = np.arange(math.prod(sizes[middle:])).reshape(sizes[middle:][::-1]).T.ravel()
    scale = number(1, state.log_scale, "the scale", "Call `normalize()` first.")
    vector = np.zeros((length // len(order), len(order)), state.dtype)
    for sector in sorted(left.keys() & right.keys()):
        rows = np.flatnonzero(left[sector].any(axis=1))
        vector[rows] += scale * left[sector][rows] @ right[sector][order].T
    return by_site(vector.ravel(), state.chain)


def state_from_dense(chain: Chain, vector: Array) -> MPS:
    """Exact, at the least bond dimensions."""
    sizes = dimensions(chain._in_order())
    if vector.shape not in ((math.prod(sizes),), tuple(sizes)):
        raise AutompsError(
            f"a state on these sites has {_size_in_words(sizes)} amplitudes; "
            f"this array has shape {vector.shape}."
        )
    if not vector.any():
        raise AutompsError("this vector is zero, which is not a state.")
    return _factorized(chain, by_place(vector.ravel(), chain), bases(chain))


def operator_from_dense(chain: Chain, matrix: Array) -> MPO:
    """Exact, at the least bond dimensions."""
    sizes = dimensions(chain)
    if matrix.shape != (math.prod(sizes),) * 2:
        raise AutompsError(
            f"an operator on these sites has {_size_in_words(sizes)} rows and columns; "
            f"this array has shape {matrix.shape}."
        )
    if not matrix.any():
        return MPO(chain, zero_tensors(chain))
    matrix = by_place(matrix, chain)
    paired = np.arange(2 * len(sizes)).reshape(2, -1).T.ravel()
    array = matrix.reshape(sizes * 2).transpose(paired)
    odd = reduce(np.bitwise_xor.outer, [site.parity for site in chain.sites]).ravel() == 1
    changing = (matrix != 0) & (odd[:, None] != odd)
    is_definite = np.count_nonzero(changing) in (0, np.count_nonzero(matrix))
    letters = [np.arange(size**2) for size in sizes]
    pairs = pair_bases(chain, letters, parity=chain.has_fermions and is_definite)
    return as_operator(_factorized(chain, array, pairs), letters)


def _factorized(chain: Chain, array: Array, site_bases: Sequence[Basis]) -> MPS:
    """Split off one site at a time by QR."""
    largest, symmetry = abs(array).max(), site_bases[0].symmetry
    rest = {symmetry.neutral: real_if_exact(array / largest).reshape(1, -1)}
    sites: list[Blocks] = []
    for table in (basis.charges for basis in site_bases):
        arriving: dict[Sector, list[tuple[Sector, int, Array]]] = {}
        for near, matrix in rest.items():
            for letter, rows in enumerate(np.split(matrix, len(table), axis=1)):
                if rows.any():
                    far = symmetry.added(near, table[letter].tolist())
                    arriving.setdefault(far, []).append((near, letter, rows))
        rest = {}
        sites.append({})
        for far, parts in arriving.items():
            isometry, rest[far] = np.linalg.qr(np.vstack([rows for _, _, rows in parts]))
            pieces = np.split(isometry, np.cumsum([len(rows) for _, _, rows in parts])[:-1])
            for (near, letter, _), piece in zip(parts, pieces, strict=True):
                sites[-1][near, letter, far] = piece
    sites[-1] = {key: block @ rest[key[2]] for key, block in sites[-1].items()}
    return truncated(main_sector(MPS(chain, assembled(site_bases, sites), math.log(largest)))).state


def _dense_size(chain: Chain, limit: int, what: str, unit: str) -> int:
    sizes = dimensions(chain)
    if sum(map(math.log2, sizes)) > math.log2(limit) + 1e-9:
        raise AutompsError(
            f"a dense {what} for these {len(sizes)} sites would have {_size_in_words(sizes)} "
            f"{unit}, and the limit is {limit}. Use fewer sites."
        )
    return math.prod(sizes)


def _size_in_words(sizes: Sequence[int]) -> str:
    digits = sum(map(math.log10, sizes))
    return str(math.prod(sizes)) if digits < 15 else f"about 10^{digits:.0f}"


def _amplitudes(sites: Sequence[Tensor]) -> dict[int, Array]:
    """The product of the sites from one end, as [configuration, bond] for each sector."""
    partial, count = {0: np.ones((1, 1))}, 1
    for site in sites:
        size, dtype = site.basis.dimension, np.result_type(site.data, *partial.values())
        grown = [np.zeros((count, size, width), dtype) for width in site.far.dims]
        for near, state, far, block in site.blocks():
            grown[far][:, state] += partial[near] @ block
        count *= size
        partial = {far: array.reshape(count, -1) for far, array in enumerate(grown)}
    return partial


def _multiplied(
    sites: Sequence[Transitions], sizes: Sequence[int], width: int, dtype: np.dtype
) -> Array:
    """The product of a run of sites, as [first channel, last channel, bra, ket]."""
    product = np.eye(width, dtype=dtype).reshape(width, width, 1, 1)
    for site, dimension in zip(sites, sizes, strict=True):
        size, channels = product.shape[2], len(site.target_charges)
        grown = np.zeros((width, channels, size, dimension, size, dimension), dtype)
        for source, target, bra, ket, value in zip(
            site.source, site.target, site.bra, site.ket, site.value, strict=True
        ):
            grown[:, target, :, bra, :, ket] += value * product[:, source]
        product = grown.reshape(width, channels, size * dimension, size * dimension)
    return product
