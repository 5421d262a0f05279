"""The angular momentum Λ about a linear molecule's axis, which D2h leaves open.

PySCF numbers an irrep of D∞h or C∞v as 10 ⌊Λ / 2⌋ plus that of the subgroup. So Σ⁺ shares its
subgroup's irrep with one half of Δ, and Π with Φ.
"""

import math

import numpy as np

from automps.base.arrays import Array, Indices, thin_svd
from automps.base.errors import AutompsError

_ODD, _SINE = (2, 3, 6, 7), (1, 3, 4, 6)


def momentum(irrep: int) -> int:
    """Λ, with a minus for the half of a pair that goes as a sine."""
    size = irrep // 10 * 2 + (irrep % 10 in _ODD)
    return -size if irrep % 10 in _SINE else size


def paired_blocks(labels: Indices) -> list[tuple[Indices, ...]]:
    """For each irrep of two dimensions, its block [cosines, sines] of a matrix over orbitals."""
    momenta, blocks = np.array(list(map(momentum, labels.tolist()))), []
    for label in np.unique(labels[momenta != 0] & ~1):
        own = labels & ~1 == label
        cosines, sines = np.flatnonzero(own & (momenta > 0)), np.flatnonzero(own & (momenta < 0))
        if len(cosines) != len(sines):
            raise AutompsError(
                "the active space has only one orbital of a degenerate pair. Make both active, or "
                'build the molecule with symmetry="D2h", or "C2v" if it has no inversion center.'
            )
        blocks.append(np.ix_(cosines, sines))
    return blocks


def turning(one_body: Array, two_body: Array, labels: Indices) -> Array:
    """The antisymmetric matrix that turns the orbitals about the axis.

    Labels give neither an orbital's partner nor its sign. So this is the mixing of cosines with
    sines that changes the integrals least, scaled to each pair's Λ.
    """
    blocks, count = paired_blocks(labels), len(labels)
    allowed = np.zeros((count, count), bool)
    for block in blocks:
        allowed[block] = True
    changes = np.array([_change(one_body, two_body, *pair) for pair in np.argwhere(allowed)])
    mixing, generator = np.zeros((2, count, count))
    mixing[allowed] = np.linalg.eigh(changes @ changes.T)[1][:, 0]
    for block in blocks:
        left, _, right = thin_svd(mixing[block])
        generator[block] = momentum(int(labels[block[0][0, 0]])) * left @ right
    return generator - generator.T


def has_momentum(wanted: int, generator: Array, one: Array, two: Array) -> bool:
    """Of a state with these density matrices. The subgroup leaves only every other Λ."""
    square = np.einsum("pq,rs,pqrs", generator, generator, two, optimize=True)
    square += np.vdot(generator @ generator, one)
    return abs(math.sqrt(abs(square)) - wanted) < 1


def _change(one_body: Array, two_body: Array, first: int, second: int) -> Array:
    """Of the integrals, to first order in the angle between two orbitals."""
    one, two = np.zeros_like(one_body), np.zeros_like(two_body)
    for change, integrals in (one, one_body), (two, two_body):
        change[first], change[second] = integrals[second], -integrals[first]
    two += two.transpose(1, 0, 2, 3)
    return np.append(one + one.T, two + two.transpose(2, 3, 0, 1))
