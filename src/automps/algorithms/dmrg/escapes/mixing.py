"""Parting levels that came out mixed, by Rayleigh–Ritz among the states that were found.

Two states that differ all along the chain, such as the two vacua of a ferromagnet, are joined by
no local step, however small a splitting lies between their sum and their difference.
"""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.scaled import Scaled
from automps.measurements.overlaps import matrix_element
from automps.mps.canonical import canonical, truncated
from automps.mps.mps import MPS
from automps.mps.state_algebra import added, scaled

_NEGLIGIBLE = 1e-10


def unmixed(
    hamiltonian: Scaled, found: Sequence[Found], bond: int, threshold: float
) -> tuple[dict[int, MPS], bool]:
    """Better states for those that mixing shifts by more than `threshold`, by their place in
    `found`, and whether the bond was too small to hold some."""
    operator = hamiltonian.operator
    matrix = np.diag([complex(one.scaled_energy) for one in found])
    groups = [{index} for index in range(len(found))]
    for i, j in combinations(range(len(found)), 2):
        coupling = matrix[i, j] = matrix_element(found[i].mps, operator, found[j].mps)
        matrix[j, i] = coupling.conjugate()
        half_gap = abs(matrix[i, i] - matrix[j, j]) / 2
        if math.hypot(half_gap, abs(coupling)) - half_gap > threshold:
            merged = groups[i] | groups[j]
            groups = [merged if index in merged else group for index, group in enumerate(groups)]

    better: dict[int, MPS] = {}
    too_narrow = False
    for group in {tuple(sorted(group)) for group in groups if len(group) > 1}:
        block = matrix[np.ix_(group, group)]
        states, sums = [found[index].mps for index in group], []
        for weights in np.linalg.eigh(block if block.imag.any() else block.real)[1].T:
            total = reduce(added, map(scaled, states, weights.tolist()))
            sums.append(truncated(canonical(total), bond, _NEGLIGIBLE))
        if any(part.error > 100 * _NEGLIGIBLE for part in sums):
            too_narrow = True
        else:
            better |= {i: part.state for i, part in zip(group, sums, strict=True)}
    return better, too_narrow
