"""States and operators to and from dense arrays, with site 0 the most significant index."""

import math
from collections.abc import Callable, Sequence
from functools import reduce, wraps
from typing import ParamSpec

import numpy as np

from automps.arrays import Array, Indices, real_if_exact
from automps.mps.vectorized import dimensions, to_state
from automps.mps.elements import mixed_sectors
from automps.chain.factorization import centered, truncated
from automps.limits import number, require_memory
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.operator_algebra import from_isometries
from automps.chain.train import Blocks, Sector, Train, combined, spread
from automps.diagrams.conversion import zero_tensors
from automps.diagrams.transitions import Transitions
from automps.errors import AutompsError
from automps.spaces.lattice import Chain

MAX_MATRIX_ROWS = 2**14
MAX_VECTOR_LENGTH = 2**26
# What a dense array holds outside its main sector is rounding if it is this small beside it.
_STRAY = 1e-12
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
    return matrix.reshape(rows, rows)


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
def dense_vector(chain: Chain, train: Train) -> Array:
    """The amplitudes of an open train, from its two halves."""
    sizes = dimensions(chain)
    length = _dense_size(chain, MAX_VECTOR_LENGTH, "vector", "elements")
    middle = next(cut for cut in range(len(sizes) + 1) if math.prod(sizes[:cut]) ** 2 >= length)
    left = _amplitudes(train, sizes[:middle])
    right = _amplitudes(train.mirrored(), sizes[middle:][::-1])
    # The right half was built from the last site inward, so its sites are in reverse order.
    order = np.arange(math.prod(sizes[middle:])).reshape(sizes[middle:][::-1]).T.ravel()
    scale = number(1, train.log_scale, "the scale", "Call `normalize()` first.")
    vector = np.zeros((length // len(order), len(order)), train.dtype)
    for sector in sorted(left.keys() & right.keys()):
        rows = np.flatnonzero(left[sector].any(axis=1))
        vector[rows] += scale * left[sector][rows] @ right[sector][order].T
    return vector.ravel()


def state_from_dense(chain: Chain, vector: Array) -> MPS:
    """Exact, at the least bond dimensions."""
    sizes = dimensions(chain)
    if vector.shape not in ((math.prod(sizes),), tuple(sizes)):
        raise AutompsError(
            f"a state on these sites has {_size_in_words(sizes)} amplitudes; "
            f"this array has shape {vector.shape}."
        )
    if not vector.any():
        raise AutompsError("this vector is zero, which is not a state.")
    return to_state(chain, _factorized(chain, vector, chain.charges, chain.moduli))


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
    by_site = np.arange(2 * len(sizes)).reshape(2, -1).T.ravel()
    array = matrix.reshape(sizes * 2).transpose(by_site)
    odd = reduce(np.bitwise_xor.outer, [site.parity for site in chain.sites]).ravel() == 1
    changing = (matrix != 0) & (odd[:, None] != odd)
    is_definite = np.count_nonzero(changing) in (0, np.count_nonzero(matrix))
    tables, moduli = list(chain.charges), chain.moduli
    if chain.has_fermions and is_definite:  # see `elements.with_parity`
        tables = [
            np.column_stack([t, site.parity]) for t, site in zip(tables, chain.sites, strict=True)
        ]
        moduli = np.append(moduli, 2)
    changes = [np.concatenate(table[:, None] - table) for table in tables]
    return from_isometries(chain, _factorized(chain, array, changes, moduli))


def _factorized(chain: Chain, array: Array, charges: Sequence[Indices], moduli: Indices) -> Train:
    """Split off one site at a time by QR. `charges` is [letter, charge] for each site."""
    largest = abs(array).max()
    rest: dict[Sector, Array] = {(0,) * len(moduli): real_if_exact(array / largest).reshape(1, -1)}
    sites: list[Blocks] = []
    for table in charges:
        arriving: dict[Sector, list[tuple[Sector, int, Array]]] = {}
        for near, matrix in rest.items():
            for letter, rows in enumerate(np.split(matrix, len(table), axis=1)):
                if rows.any():
                    far = combined(near, table[letter].tolist(), moduli)
                    arriving.setdefault(far, []).append((near, letter, rows))
        rest = {}
        sites.append({})
        for far, parts in arriving.items():
            isometry, rest[far] = np.linalg.qr(np.vstack([rows for _, _, rows in parts]))
            pieces = np.split(isometry, np.cumsum([len(rows) for _, _, rows in parts])[:-1])
            for (near, letter, _), piece in zip(parts, pieces, strict=True):
                sites[-1][near, letter, far] = piece
    main, *others = sorted(rest, key=lambda sector: -abs(rest[sector].item()))
    if others and abs(rest[others[0]].item()) > _STRAY * abs(rest[main].item()):
        raise mixed_sectors(chain, *(each[: len(chain.moduli)] for each in (main, others[0])))
    sites[-1] = {key: block @ rest[main] for key, block in sites[-1].items() if key[2] == main}
    return truncated(centered(Train(tuple(sites), math.log(largest)), 0)).train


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


def _amplitudes(train: Train, sizes: Sequence[int]) -> dict[Sector, Array]:
    """The product of the first sites, as [configuration, bond] for each sector."""
    partial = {sector: np.ones((1, 1)) for sector in train.cuts[0]}
    count = 1
    for site, size, cut in zip(train.sites, sizes, train.cuts[1:], strict=False):
        grown = {far: np.zeros((count, size, width), train.dtype) for far, width in cut.items()}
        for (near, letter, far), block in site.items():
            grown[far][:, letter] += partial[near] @ block
        count *= size
        partial = {far: array.reshape(count, -1) for far, array in grown.items()}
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
