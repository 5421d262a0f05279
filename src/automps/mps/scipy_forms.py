"""An operator as a SciPy sparse array or linear operator, in a sector's basis."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.base.limits import require_memory, spread
from automps.diagrams.transitions import Transitions
from automps.mps.mpo import MPO
from automps.mps.reordering import exchange_signs
from automps.mps.sector_basis import SectorBasis, beginnings, configurations, middle_cut
from automps.spaces.lattice import Chain

MAX_ELEMENTS = 2**28
_SURELY_FEW = 2**22
_BYTES_PER_ELEMENT = 64  # a value and its labels, with the copies made on the way
_TRIAL_COLUMNS, _TRIAL_PAIRS = 16, 2**19  # so many in so few columns are far past the limit
_WAY_OUT = "Use fewer sites or a smaller `sector`; `linear_operator` needs less than `sparse`."
_Matrix = TypeVar("_Matrix", "csr_array[Any]", "LinearOperator[Any]")


class _Pairs(NamedTuple):
    """The product of a run of sites, for each (bra, ket) that it does not send to zero.

    `values` is [pair, channel]. `labels` is [label, pair]: what the run adds to the number of the
    bra and of the ket, the nodes where the two arrive, and the pair that this one grew from.
    """

    values: Any
    labels: Array

    def chosen(self, flags: Array) -> "_Pairs":
        return self if flags.all() else _Pairs(self.values[flags], self.labels[:, flags])


_ROW, _COLUMN, _BRA_NODE, _KET_NODE, _ORIGIN = range(5)
_Link = tuple[int, int, Any, Any]  # the bra's node, the ket's node, the left and right matrices


class _Halves(NamedTuple):
    """The operator is Σ left ⊗ right over the links of a middle cut.

    A link is a channel, with a node for the bra and one for the ket. `left.values` is [pair, link],
    and each pair of `right` has one value and its link as its origin.
    """

    cut: int
    left: _Pairs
    right: _Pairs


def sparse_array(operator: MPO, basis: SectorBasis) -> "csr_array[Any]":
    """One sparse product of the two halves gives each non-zero element once."""
    sites = _scaled_sites(operator)
    if len(basis) ** 2 > _SURELY_FEW:  # so that a refusal comes before the work
        _require_room(estimated_elements(operator, basis))
    _, left, right = _halves(sites, basis)
    links = right.labels[_ORIGIN]
    nodes = np.zeros((2, left.values.shape[1]), np.int32)
    elements = left.values.tocoo()
    nodes[:, elements.col] = left.labels[_BRA_NODE : _KET_NODE + 1, elements.row]
    keys = np.vstack([right.labels[:2], nodes[:, links]])
    ends, place = _distinct_columns(keys)
    shape = left.values.shape[1], ends.shape[1]
    whole = left.values @ csr_array((right.values.data, (links, place.ravel())), shape=shape)
    counts = np.diff(whole.indptr)
    rows, columns = (
        left.labels[k].repeat(counts) + ends[k][whole.indices] for k in (_ROW, _COLUMN)
    )
    _require_finite(whole.data)
    return csr_array((whole.data, (rows, columns)), shape=(len(basis), len(basis)))


def linear_operator(operator: MPO, basis: SectorBasis) -> "LinearOperator[Any]":
    """Only the halves' matrices are held.

    A vector is a matrix [left half, right half] for each node of the middle cut.
    """
    sites = _scaled_sites(operator)
    halves = _halves(sites, basis)
    firsts, widths = beginnings(basis, halves.cut), basis.completions[halves.cut].tolist()
    places = [first[:, None] + np.arange(n) for first, n in zip(firsts, widths, strict=True)]
    terms = list(_link_matrices(halves, firsts, widths))
    dtype = np.result_type(*{site.value.dtype for site in sites})
    forward, backward = (partial(_applied, places, terms, dtype, flag) for flag in (False, True))
    shape = len(basis), len(basis)
    return LinearOperator(shape, matvec=forward, rmatvec=backward, dtype=dtype)


def in_numbering(matrix: _Matrix, basis: SectorBasis, chain: Chain) -> _Matrix:
    """With its rows and columns in the dense order of the lattice's sites, not of the MPS."""
    if chain._order is None:
        return matrix
    states = configurations(basis)
    rows = np.lexsort(states.T[chain._places][::-1])
    signs = np.broadcast_to(exchange_signs(list(states.T), chain), len(rows))[rows]
    move: Any = csr_array((1.0 * signs, rows, np.arange(len(rows) + 1)))
    move = aslinearoperator(move) if isinstance(matrix, LinearOperator) else move
    moved: _Matrix = move @ matrix @ move.T
    return moved


def _applied(
    places: list[Indices], terms: list[_Link], dtype: np.dtype, adjoint: bool, vector: Array
) -> Array:
    """The operator or its adjoint times a vector. A closure would not pickle."""
    vector = np.asarray(vector, np.result_type(dtype, vector.dtype)).ravel()
    blocks = [vector[place] for place in places]
    sums = [np.zeros_like(block) for block in blocks]
    for bra, ket, left, right in terms:
        if adjoint:
            bra, ket, left, right = ket, bra, left.T.conj(), right.T.conj()
        sums[bra] += left @ blocks[ket] @ right.T
    result = np.empty_like(vector)
    for place, block in zip(places, sums, strict=True):
        result[place] = block
    return result


def _scaled_sites(operator: MPO) -> list[Transitions]:
    line = operator.opened()
    pairs = zip(line.sites, spread(line.log_scale, len(line.sites)), strict=True)
    return [replace(site, value=factor * site.value) for site, factor in pairs]


def _empty_product() -> _Pairs:
    return _Pairs(csr_array(np.ones((1, 1))), np.zeros((5, 1), np.int32))


def _extended(pairs: _Pairs, site: Transitions, basis: SectorBasis, index: int) -> _Pairs:
    """One more site. Its different (bra, ket) give different pairs, so nothing is merged."""
    following, skipped = basis.following[index], basis.skipped[index]
    shape = len(site.source_charges), len(site.target_charges)
    parts, held = [_Pairs(csr_array((0, shape[1])), pairs.labels[:, :0])], 0
    for members in _groups(site.bra, site.ket):
        bra, ket = site.bra[members[0]], site.ket[members[0]]
        matrix = csr_array(
            (site.value[members], (site.source[members], site.target[members])), shape=shape
        )
        bras, kets = pairs.labels[_BRA_NODE], pairs.labels[_KET_NODE]
        alive = (following[:, bra] >= 0)[bras] & (following[:, ket] >= 0)[kets]
        values = pairs.values @ matrix
        alive &= np.diff(values.indptr) > 0
        part = _Pairs(values[alive], pairs.labels[:, alive])
        _require_room(held := held + part.values.nnz)
        for number, node, state in (_ROW, _BRA_NODE, bra), (_COLUMN, _KET_NODE, ket):
            part.labels[number] += skipped[part.labels[node], state]
            part.labels[node] = following[part.labels[node], state]
        parts.append(part)
    return _Pairs(vstack([p.values for p in parts], "csr"), np.hstack([p.labels for p in parts]))


def _multiplied(pairs: _Pairs, sites: list[Transitions], basis: SectorBasis, run: range) -> _Pairs:
    for index in run:
        pairs = _extended(pairs, sites[index], basis, index)
    _require_finite(pairs.values.data)
    return pairs


def estimated_elements(operator: MPO, basis: SectorBasis) -> int:
    """The number of non-zero elements of the matrix, judged by a few columns."""
    columns = np.unique(np.random.default_rng(0).integers(len(basis), size=_TRIAL_COLUMNS))
    pairs = _empty_product()
    for index, site in enumerate(_scaled_sites(operator)):
        pairs = _extended(pairs, site, basis, index)
        first = pairs.labels[_COLUMN]
        stop = first + basis.completions[index + 1][pairs.labels[_KET_NODE]]
        pairs = pairs.chosen(np.searchsorted(columns, first) < np.searchsorted(columns, stop))
        if pairs.values.shape[0] > _TRIAL_PAIRS:
            break
    return int(pairs.values.shape[0] * len(basis) // len(columns))


def _require_room(elements: int) -> None:
    if elements > MAX_ELEMENTS:
        raise AutompsError(
            f"this needs more than {MAX_ELEMENTS:,} non-zero elements, which is the limit. "
            + _WAY_OUT
        )
    require_memory(_BYTES_PER_ELEMENT * elements, "building this matrix", _WAY_OUT)


def _require_finite(values: Array) -> None:
    if not np.isfinite(values).all():
        raise AutompsError("its elements are too large for floating-point numbers. Scale it down.")


def _halves(sites: list[Transitions], basis: SectorBasis) -> _Halves:
    cut = middle_cut(basis)
    values, labels = _multiplied(_empty_product(), sites, basis, range(cut))
    elements = values.tocoo()
    keys = np.vstack([labels[_BRA_NODE : _KET_NODE + 1, elements.row], elements.col])
    (bras, kets, channels), link = _distinct_columns(keys)
    by_link = csr_array(
        (elements.data, (elements.row, link.ravel())), shape=(values.shape[0], len(channels))
    )
    seeds = np.array([0 * bras, 0 * kets, bras, kets, np.arange(len(channels))], np.int32)
    start = _Pairs(eye_array(values.shape[1], format="csr")[channels], seeds)
    right = _multiplied(start, sites, basis, range(cut, len(sites)))
    return _Halves(cut, _Pairs(by_link, labels), right)


def _link_matrices(halves: _Halves, firsts: list[Indices], widths: list[int]) -> Iterator[_Link]:
    _, left, right = halves
    by_link = left.values.tocsc()
    for theirs in _groups(right.labels[_ORIGIN]):
        link = right.labels[_ORIGIN, theirs[0]]
        ours = slice(*by_link.indptr[link : link + 2])
        labels = left.labels[:, by_link.indices[ours]]
        bra, ket = labels[[_BRA_NODE, _KET_NODE], 0].tolist()
        rows = np.searchsorted(firsts[bra], labels[_ROW])
        columns = np.searchsorted(firsts[ket], labels[_COLUMN])
        before = by_link.data[ours], (rows, columns)
        after = right.values.data[theirs], tuple(right.labels[:2, theirs])
        yield (
            bra,
            ket,
            csr_array(before, shape=(len(firsts[bra]), len(firsts[ket]))),
            csr_array(after, shape=(widths[bra], widths[ket])),
        )


def _groups(*keys: Array) -> list[Indices]:
    """The positions at which all the keys agree, for each set of values."""
    order = np.lexsort(keys)
    changes = np.diff(np.array(keys)[:, order], prepend=-1).any(axis=0)
    return [order[a:b] for a, b in pairwise([*np.flatnonzero(changes), len(order)])]


def _distinct_columns(keys: Indices) -> tuple[Indices, Indices]:
    """As `np.unique` along that axis, with the inverse, but several times as fast."""
    order = np.lexsort(keys[::-1])
    is_first = np.ones(len(order), bool)
    is_first[1:] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
    place = np.empty_like(order)
    place[order] = np.cumsum(is_first) - 1
    return keys[:, order[is_first]], place
