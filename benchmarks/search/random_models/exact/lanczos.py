"""Exact diagonalization of a list of terms within a sector."""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

_DENSE = 200


def levels(spaces, terms, sector, count: int) -> np.ndarray:
    """Blocks that no term connects are solved apart, for as long as one can hold a low level."""
    matrix = _matrix(spaces, terms, _basis(spaces, sector))
    magnitudes, diagonal = abs(matrix), matrix.diagonal().real
    blocks, block_of = connected_components(magnitudes, directed=False)
    bounds = np.full(blocks, np.inf)  # Gershgorin's
    np.minimum.at(bounds, block_of, diagonal + abs(diagonal) - magnitudes.sum(axis=1))
    order = np.argsort(block_of, kind="stable")
    starts = np.searchsorted(block_of[order], np.arange(blocks + 1))
    matrix, found = matrix[order][:, order] if blocks > 1 else matrix, np.full(count, np.inf)
    for block in np.argsort(bounds):
        if bounds[block] >= found[-1]:
            break
        rows = slice(starts[block], starts[block + 1])
        found = np.sort([*found, *_lowest(matrix[rows, rows], count, found[-1])])[:count]
    return found


def charge_table(space, sector) -> np.ndarray:
    """[basis state, declared charge]."""
    columns = [space.charges.get(name, [0] * space.dimension) for name in sector]
    return np.array(columns, np.int16).reshape(len(sector), space.dimension).T


def _lowest(matrix: csr_array, count: int, ceiling: float) -> list[float]:
    """A Krylov space holds one vector of a degenerate level, so each state gets a new one."""
    size = matrix.shape[0]
    if size <= _DENSE:
        return np.linalg.eigvalsh(matrix.toarray())[:count].tolist()
    # The shift keeps every level away from zero, where a relative tolerance is never met.
    rng, shift = np.random.default_rng(0), 1 + abs(matrix).sum(axis=1).max()
    values, vectors = [], []

    def deflated(vector):
        image = matrix @ vector - shift * vector
        for value, other in zip(values, vectors, strict=True):
            image += (shift - value) / 2 * np.vdot(other, vector) * other
        return image

    operator = LinearOperator(matrix.shape, deflated, dtype=matrix.dtype)
    while len(values) < count and (not values or values[-1] < ceiling):
        value, vector = eigsh(operator, 1, which="SA", v0=rng.normal(size=size), ncv=24, tol=1e-10)
        values.append(value[0] + shift)
        vectors.append(vector[:, 0])
    return values


def _basis(spaces, sector) -> np.ndarray:
    """[site, state]."""
    tables = [charge_table(space, sector) for space in spaces]
    wanted, modular = np.array([*sector.values()]), np.array([k == "parity" for k in sector], bool)
    ahead = sum(table.max(axis=0) for table in tables)
    digits, totals = np.zeros((1, 0), np.int8), np.zeros((1, len(sector)), np.int16)
    for table in tables:
        ahead, totals = ahead - table.max(axis=0), totals[:, None] + table
        fits = (modular | (totals <= wanted) & (totals + ahead >= wanted)).all(axis=2)
        rows, last = np.nonzero(fits)
        digits, totals = np.column_stack([digits[rows], last.astype(np.int8)]), totals[fits]
    return digits[((totals - wanted) % 2 == 0).all(axis=1)].T.copy()


def _matrix(spaces, terms, digits: np.ndarray) -> csr_array:
    """Each operator must take a basis state to at most one other."""
    # States are looked up by a random 64-bit code, since a long chain overflows a positional one.
    rng, size = np.random.default_rng(0), digits.shape[1]
    keys = [rng.integers(1 << 64, size=space.dimension, dtype=np.uint64) for space in spaces]
    codes = sum(key[row] for key, row in zip(keys, digits, strict=True))
    order = np.argsort(codes)
    known = codes[order]
    assert (known[1:] != known[:-1]).all()
    odd = [np.array(space.odd or [0] * space.dimension, np.int8) for space in spaces]
    odd_before = np.cumsum([0 * digits[0], *map(np.take, odd, digits)], axis=0, dtype=np.int8)
    diagonal, entries = np.zeros(size), []
    for weight, factors in terms:
        columns, values, moved, flipped = order, np.full(size, weight), known, []
        for name, site in reversed(factors):
            operator = spaces[site].operators[name]
            assert (np.count_nonzero(operator, axis=0) <= 1).all()
            image, amplitude = abs(operator).argmax(axis=0), operator.sum(axis=0)
            state = digits[site][columns]
            if not amplitude.all():
                alive = np.flatnonzero((amplitude != 0)[state])
                columns, values, moved, state = (x[alive] for x in (columns, values, moved, state))
            values, moved = (
                values * amplitude[state],
                moved + (keys[site][image] - keys[site])[state],
            )
            if (odd[site][image] != odd[site])[amplitude != 0].any():
                passed = odd_before[site][columns] + sum(other < site for other in flipped)
                values, flipped = values * (1 - 2 * (passed & 1)), [*flipped, site]
        if np.array_equal(moved, codes[columns]):
            diagonal[columns] += values.real
        elif weight:
            rows = order[np.searchsorted(known, moved)]
            assert np.array_equal(codes[rows], moved), "a term leaves the sector"
            entries.append((values, rows, columns))
    entries.append((diagonal, np.arange(size), np.arange(size)))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    values = values if values.imag.any() else values.real.copy()
    matrix = coo_array((values, (rows.astype(np.int32), columns.astype(np.int32)))).tocsr()
    matrix.eliminate_zeros()
    return matrix
