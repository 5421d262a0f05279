"""Which symmetric partners a listed integral stands for.

Real orbitals give (ij|kl) eight equal partners. Plane waves and orbitals of definite Lz give it
four, and its `twin` (ji|kl) is another integral: zero, if it would change the momentum. No key
says which kind a file holds, so the listing must show it.
"""

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import warn
from automps.files.fcidump_header import LineError
from automps.files.fcidump_rows import Rows

Partners = list[tuple[int, int, int, int]]
AS_LISTED: Partners = [(0, 1, 2, 3)]
TRANSPOSED: Partners = [(0, 1, 2, 3), (1, 0, 2, 3)]
_SWAPPED: Partners = [(0, 1, 2, 3), (2, 3, 0, 1)]
FOUR_FOLD: Partners = [*_SWAPPED, (1, 0, 3, 2), (3, 2, 1, 0)]
EIGHT_FOLD: Partners = [*FOUR_FOLD, *((j, i, k, m) for i, j, k, m in FOUR_FOLD)]
# Symmetric partners may differ by this much of the largest integral, from how they were computed.
AGREEMENT = 1e-7
_DIGITS = 4096 ** np.arange(4)


def once_each(rows: Rows, partners: Partners, tolerance: float) -> Rows:
    """One of each set of partners. They do not add, and they must agree."""
    keys = _keys(rows.indices, partners)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    gaps = np.abs(rows.values - rows.values[first][which])
    if gaps.max(initial=0) > tolerance:
        row = gaps.argmax()
        other = first[which[row]]
        raise LineError(
            rows.lines[row],
            f"this integral is {rows.values[row]:.10g}, but its symmetric partner on line "
            f"{rows.lines[other]} is {rows.values[other]:.10g}. If every integral is listed and "
            "none has partners, add IGENERAL=1 and ITGENERAL=1 to the header.",
        )
    return rows[first]


def with_partners(rows: Rows, partners: Partners) -> tuple[Indices, Array]:
    """Every partner once, with its orbitals counted from 0, and its value."""
    quartets = np.concatenate([rows.indices[:, order] for order in partners])
    _, once = np.unique(quartets @ _DIGITS[::-1], return_index=True)
    return quartets[once] - 1, np.tile(rows.values, len(partners))[once]


def partners_shown(two: Rows, one: Rows, tolerance: float) -> Partners:
    """Eight-fold, unless the listing of these two- and one-electron integrals shows otherwise."""
    i, j, k, m = two.indices.T
    split = two[(i != j) & (k != m)]  # the others are partners of their twins either way
    i, j, k, m = split.indices.T
    if ((i > j) & (k > m)).all() or ((i < j) & (k < m)).all():
        return EIGHT_FOLD  # the usual order, in which no twin can be listed
    large = np.abs(split.values) > tolerance
    twin = _find(split.indices[:, [1, 0, 2, 3]], split.indices, FOUR_FOLD)
    differs = (twin >= 0) & (np.abs(split.values - split.values[twin]) > tolerance)
    lone = large & (twin < 0)
    if differs.any():
        _require_chemists_order(two, split[differs], tolerance)
    if not lone.any():
        return FOUR_FOLD if differs.any() else EIGHT_FOLD

    # Exchange and pair hopping alone prove nothing: people list them in any order.
    telling = lone & (np.sort([i, j], axis=0) != np.sort([k, m], axis=0)).any(axis=0)
    moving = _moves_momentum(split.indices, two, one, tolerance)
    forbidden = telling & moving
    has_adjoints, is_full = (
        (_find(split.indices[large][:, [1, 0, 3, 2]], split.indices, partners) >= 0).all()
        for partners in (_SWAPPED, AS_LISTED)
    )
    is_full &= (_find(split.indices[large][:, [2, 3, 0, 1]], split.indices, AS_LISTED) >= 0).all()
    # A writer that lists all four partners, or twins that differ, would list every twin too.
    if is_full and (forbidden.any() or (telling.any() and (twin >= 0).any())):
        return FOUR_FOLD
    if has_adjoints and differs.any():
        return FOUR_FOLD
    # Where each integral is listed once, the interaction shows itself by (ij|ji) for each pair.
    exchanges = _find(split.indices[forbidden][:, [0, 1, 1, 0]], split.indices, FOUR_FOLD) >= 0
    is_likely = forbidden.any() and exchanges.mean() > 0.5
    if is_likely and (differs.any() or moving[lone].all()):
        if len(np.unique(_keys(split.indices[forbidden], FOUR_FOLD))) == 1:  # it may be chance
            _warn_of_twin(split[forbidden], "zero, as for complex orbitals")
        return FOUR_FOLD
    repeats = len(np.unique(split.indices[lone] @ _DIGITS))
    repeats -= len(np.unique(_keys(split.indices[lone], FOUR_FOLD)))
    if (has_adjoints and repeats) or (is_likely and moving[lone].mean() > 0.75):
        _warn_of_twin(split[lone], "equal, as for real orbitals")
    return EIGHT_FOLD


def _warn_of_twin(lone: Rows, reading: str) -> None:
    i, j, k, m = lone.indices[0]
    warn(
        f"line {lone.lines[0]} lists ({i} {j}|{k} {m}), and no line lists ({j} {i}|{k} {m}). It is "
        f"taken to be {reading}. To settle this, list every integral that is not zero, and add "
        "IGENERAL=1 to the header."
    )


def _moves_momentum(quartets: Indices, two: Rows, one: Rows, tolerance: float) -> Array:
    """Whether the move j → i of each quartet transfers another momentum than i → j does.

    If the listed integrals conserve a momentum, (ij|kl) says that j → i transfers as much as
    k → l, and l → i as much as k → j. The moves so linked form the components of a graph.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    listed = np.concatenate([rows.indices[np.abs(rows.values) > tolerance] for rows in (two, one)])
    size = int(max(listed.max(), quartets.max())) + 1

    def move(target: Indices, source: Indices) -> Indices:
        return np.where(target == source, 0, target * size + source)

    i, j, k, m = listed.T
    first = np.concatenate([move(i, j), move(j, i), move(i, m), move(m, i)])
    second = np.concatenate([move(m, k), move(k, m), move(j, k), move(k, j)])
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(size**2, size**2))
    transfer = connected_components(links, directed=False)[1]
    i, j = quartets[:, :2].T
    differs: Array = transfer[move(i, j)] != transfer[move(j, i)]
    return differs


def _require_chemists_order(two: Rows, differing: Rows, tolerance: float) -> None:
    """⟨ij|kl⟩ of real orbitals is four-fold too, with ⟨ij|ij⟩ above ⟨ij|ji⟩ = ⟨ii|jj⟩."""
    pairs = differing[(differing.indices[:, :2] == differing.indices[:, 2:]).all(axis=1)]
    exchange, direct = (
        np.append(two.values, 0)[_find(pairs.indices[:, order], two.indices, FOUR_FOLD)]
        for order in ([0, 1, 1, 0], [0, 0, 1, 1])
    )
    if np.abs(exchange - direct).max(initial=0) <= tolerance:
        pairs.refuse(
            pairs.values > np.abs(exchange),
            "these integrals seem to be ⟨ij|kl⟩, in physicists' order. Write (ij|kl), by "
            "exchanging the second and third orbital of each line.",
        )


def _keys(indices: Indices, partners: Partners) -> Indices:
    """A number that each quartet shares with its partners alone."""
    keys: Indices = indices @ _DIGITS
    for order in partners[1:]:
        keys = np.minimum(keys, indices @ _DIGITS[np.argsort(order)])
    return keys


def _find(wanted: Indices, listed: Indices, partners: Partners) -> Indices:
    """The row of `listed` that is a partner of each wanted quartet, or −1."""
    keys, first = np.unique(_keys(listed, partners), return_index=True)
    sought = _keys(wanted, partners)
    places = np.searchsorted(keys, sought).clip(max=len(keys) - 1)
    return np.where(keys[places] == sought, first[places], -1)
