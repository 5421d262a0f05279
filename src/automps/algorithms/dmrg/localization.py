"""Whether a state has a place that a conserved charge hardly crosses."""

import numpy as np

from automps.mps.tensors import RIGHTWARD, Tensors

_FROZEN_VARIANCE = 0.03
_BOND = 16  # the heaviest Schmidt states are enough to tell


def is_localized(state: Tensors) -> bool:
    symmetry = state[0].basis.symmetry
    additive = np.flatnonzero(symmetry.additive[: None if symmetry.is_abelian else -1])
    if not len(additive):
        return False
    state, last = state.narrowed(_BOND), len(state) - 1
    direction = RIGHTWARD if state.center == 0 else -RIGHTWARD
    for site in range(last + 1)[::direction][:-2]:
        state.move_center(site, direction)
        rows = state[site + direction].matrices()
        weights = np.array([np.vdot(matrix, matrix).real for matrix in rows.values()])
        charges = np.array(list(rows))[:, additive]
        if (
            0 < site < last
            and (weights @ (charges - weights @ charges) ** 2 < _FROZEN_VARIANCE).any()
        ):
            return True
    return False
