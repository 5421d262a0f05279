"""A gauge in which boundaries compress well.

Truncation uses the Euclidean norm on each bond, so X·X⁻¹ on the bonds changes the truncation error,
though not the state. Belief propagation approximates the environment at each end of a bond by a
message, and the gauge chosen makes both messages the same diagonal matrix.

Source: Tindall and Fishman, SciPost Phys. 15, 222 (2023).
"""

from collections.abc import Sequence

import numpy as np

from automps.automata.agents.tiling import DOWN, RIGHT
from automps.base.arrays import Array, thin_svd
from automps.grid.peps import normalized
from automps.grid.seams import opened

_ROUNDS = 2
_FLOOR = 1e-6  # keeps each X invertible where a bond has states that one end never uses


def prepared(sites: Sequence[Array], shape: tuple[int, int]) -> tuple[list[Array], float]:
    """Open, balanced and of unit norm, with the logarithm of the scale taken out."""
    sites, given = normalized(sites)
    sites, moved = normalized(_balanced(opened(sites, shape), shape))
    return sites, given + moved


def _balanced(sites: Sequence[Array], shape: tuple[int, int]) -> list[Array]:
    """The same state, with the same norm."""
    rows, columns = shape
    bonds = [(i, RIGHT, i + 1) for i in range(len(sites)) if (i + 1) % columns]
    bonds += [(i, DOWN, i + columns) for i in range((rows - 1) * columns)]
    bonds = sorted(bond for bond in bonds if sites[bond[0]].shape[bond[1]] > 1)
    backward = sorted(((far, 3 - leg, near) for near, leg, far in bonds), reverse=True)

    # [bra, ket] of what arrives at each (site, leg)
    arriving: dict[tuple[int, int], Array] = {}
    for near, leg, far in _ROUNDS * (bonds + backward):
        dressed = sites[near]
        for other in range(4):
            if other != leg and (near, other) in arriving:
                dressed = _on_leg(arriving[near, other], dressed, other)
        bra, ket = (t.swapaxes(0, leg).reshape(t.shape[leg], -1) for t in (sites[near], dressed))
        message = bra.conj() @ ket.T
        length = np.linalg.norm(message) or 1.0
        arriving[far, 3 - leg] = message / length + _FLOOR * np.eye(len(message))

    sites = list(sites)
    for near, leg, far in bonds:
        behind = np.linalg.cholesky(arriving[far, 3 - leg]).conj().T
        ahead = np.linalg.cholesky(arriving[near, leg]).conj().T
        _, values, vectors = thin_svd(behind @ ahead.T)
        gauge = ahead.T @ vectors.conj().T / np.sqrt(values)
        sites[near] = _on_leg(gauge.T, sites[near], leg)
        sites[far] = _on_leg(np.linalg.inv(gauge), sites[far], 3 - leg)
    return sites


def _on_leg(matrix: Array, site: Array, leg: int) -> Array:
    stacked = site.reshape(-1, site.shape[leg], int(np.prod(site.shape[leg + 1 :])))
    return np.asarray(matrix @ stacked).reshape(site.shape)
