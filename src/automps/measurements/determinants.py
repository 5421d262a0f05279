"""A state of fermions as a sum of determinants.

A determinant is its up creators by ascending orbital, and then its down creators. Occupations are
an electron site's basis states: 1 for up plus 2 for down. A spinless fermion counts as up.
"""

from collections import defaultdict

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.base.limits import require_memory
from automps.mps.mps import MPS
from automps.spaces.lattice import Chain

_ROUNDING = 1e-14
_LETTERS = {"electron": "0ud2", "fermion": "01"}


def leading_determinants(state: MPS, count: int) -> dict[str, complex]:
    """The heaviest, as a letter for each orbital, of a state that is canonical about site 0."""
    letters = determinant_letters(state.chain)
    rows, values = (part.tolist() for part in heaviest_determinants(state, count))
    return {"".join(letters[k] for k in row): a for row, a in zip(rows, values, strict=True)}


def heaviest_determinants(state: MPS, count: int) -> tuple[Array, Array]:
    _, values = determinants(state, _ROUNDING, beam=count)
    # The beam may have missed some, but none that is lighter than its own lightest.
    least = (1 - 1e-9) * abs(values).min() if len(values) >= count else _ROUNDING
    occupations, values = determinants(state, least)
    heaviest = np.argsort(-abs(values).round(13), kind="stable")[:count]
    return occupations[heaviest], values[heaviest]


def determinant_letters(chain: Chain) -> str:
    name, *others = {site.name for site in chain.sites}
    if others or name not in _LETTERS:
        raise AutompsError("determinants need `electron` sites only, or `fermion` sites only.")
    return _LETTERS[name]


def determinants(state: MPS, least: float, beam: int | None = None) -> tuple[Array, Array]:
    """[determinant, orbital] and the amplitudes, for all that are larger than `least`.

    The state is canonical about site 0, so no amplitude exceeds the norm of any of its beginnings.
    A `beam` keeps only that many of them at each cut.
    """
    chain = state.chain
    orbitals = np.array(chain.orbitals or chain.order)
    groups = {0: (np.zeros((1, 0), np.int8), np.ones((1, 1)))}
    for tensor in state.sites:
        held = sum(begun.size + vectors.nbytes for begun, vectors in groups.values())
        require_memory(8 * held, "this list of determinants", "Ask for fewer.")
        arriving = defaultdict(list)
        for near, letter, far, block in tensor.blocks():
            if near in groups:
                begun, vectors = groups[near]
                vectors = vectors @ block
                kept = np.linalg.norm(vectors, axis=1) > least
                longer = np.pad(begun[kept], ((0, 0), (0, 1)), constant_values=letter)
                arriving[far].append((longer, vectors[kept]))
        groups = {
            far: (np.vstack([one for one, _ in parts]), np.vstack([one for _, one in parts]))
            for far, parts in arriving.items()
        }
        if beam is not None:
            groups = _heaviest(groups, beam)
    by_site, values = groups[0]
    return by_site[:, np.argsort(orbitals)], values[:, 0] * sorting_signs(by_site, orbitals)


def sorting_signs(by_site: Array, orbitals: Indices) -> Array:
    """The sign between each basis state [state, site] and its determinant."""
    up, down = ((by_site & bit).T.astype(bool, order="C") for bit in (1, 2))
    is_odd = np.zeros(len(by_site), bool)
    for site, orbital in enumerate(orbitals):
        higher = np.flatnonzero(orbitals[:site] > orbital)
        is_odd ^= up[site] & np.logical_xor.reduce(np.vstack([up[higher], down[:site]]))
        is_odd ^= down[site] & np.logical_xor.reduce(down[higher])
    return np.where(is_odd, -1.0, 1.0)


def _heaviest(groups: dict[int, tuple[Array, Array]], count: int) -> dict[int, tuple[Array, Array]]:
    norms = [np.linalg.norm(vectors, axis=1) for _, vectors in groups.values()]
    kept = np.argsort(np.argsort(-np.concatenate(norms), kind="stable")) < count
    flags = np.split(kept, np.cumsum(list(map(len, norms)))[:-1])
    return {
        sector: (begun[own], vectors[own])
        for (sector, (begun, vectors)), own in zip(groups.items(), flags, strict=True)
    }
