"""The canonical form of a uniform MPS, from the fixed points of its transfer operator.

Orús and Vidal, Phys. Rev. B 78, 155117 (2008).
"""

import math
from collections.abc import Sequence

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.gauge import times
from automps.blocks.rows import singular
from automps.blocks.tensor import Tensor
from automps.environments.overlap_transfer import (
    mirror_image,
    overlap_transfer,
    unit_vector,
)
from automps.krylov.arnoldi import dominant
from automps.krylov.gmres import Deflated, geometric_sum
from automps.krylov.operator import Sum
from automps.mps.uniform_mps import UniformMPS, between, matrix_basis, scaled_rows
from automps.mps.uniform_truncation import in_schmidt_basis
from automps.spaces.lattice import Chain

_ROUNDING = 1e-15


def canonical(chain: Chain, tensors: Sequence[Tensor]) -> tuple[UniformMPS, float]:
    """The state of one cell's tensors, and the logarithm of its norm's growth for each site.

    States of no weight are dropped. A sum of several vacua stays one.
    """
    dtype = np.result_type(float, *(tensor.data for tensor in tensors))
    tensors = [tensor.with_data(tensor.data.astype(dtype)) for tensor in tensors]
    tensors, log_growth = _of_moderate_growth(tensors)
    rest, left = _fixed_point(tensors)
    _, right = _fixed_point(mirror_image(tensors))
    return _from_fixed_points(chain, tensors, left, right), log_growth + rest / 2 / len(tensors)


def recanonical(state: UniformMPS, *, from_left: bool = True) -> UniformMPS:
    """The state that its left, or else its right, tensors make. The others are only a guess."""
    tensors, first = state.left if from_left else state.right, state.matrices[0]
    unit = unit_vector(first.near).astype(state.dtype)
    guess = density(first if from_left else first.mirrored())
    backward = mirror_image(tensors) if from_left else tensors
    transfer, _ = overlap_transfer(backward, backward)
    found = geometric_sum(Deflated(transfer, guess, unit), guess, guess, _ROUNDING, 2000)
    return _from_fixed_points(state.chain, tensors, *(None, found)[:: 1 if from_left else -1])


def density(matrix: Tensor) -> Array:
    """The environment of all that lies beyond a bond matrix, on its near bond."""
    return times(matrix, matrix.with_data(matrix.data.conj()).mirrored()).data


def _of_moderate_growth(tensors: list[Tensor]) -> tuple[list[Tensor], float]:
    """Scaled so that a long cell cannot overflow, and the mean logarithm of the factors."""
    sizes = [float(np.linalg.norm(site.data)) / site.near.dimension**0.5 or 1 for site in tensors]
    scaled = [site.with_data(site.data / size) for site, size in zip(tensors, sizes, strict=True)]
    return scaled, float(np.log(sizes).mean())


def _fixed_point(tensors: Sequence[Tensor]) -> tuple[float, Array]:
    """The logarithm of the largest eigenvalue, and the part of the unit matrix that has it."""
    transfer, _ = overlap_transfer(tensors, tensors)
    unit = unit_vector(tensors[0].near).astype(tensors[0].data.dtype)
    remnant = unit
    for _ in range(tensors[0].near.dimension):  # rounding hides that a matrix is nilpotent
        if not (remnant := transfer(remnant)).any():
            raise AutompsError("this state is zero on an infinite chain.")
        remnant = remnant / abs(remnant).max()
    values, _ = dominant(transfer, unit, 0, by="LR")
    value = float(values[0].real)
    # Inverse iteration from the unit matrix stays positive, also where the value is degenerate.
    scaled, found = Sum([(1 / (value * (1 + 1e-9)), transfer)]), unit
    for _ in range(3):
        found = geometric_sum(scaled, 1e-9 * found, found, _ROUNDING, 2000)
        found = found / (found @ unit)
    return math.log(value), found


def _from_fixed_points(
    chain: Chain, tensors: Sequence[Tensor], left: Array | None, right: Array | None
) -> UniformMPS:
    """None stands for the unit matrix, on the side on which the tensors are orthonormal."""
    lefts = _roots(tensors, left)
    rights = mirror_image(_roots(mirror_image(tensors), right))
    centers = list(map(between, lefts, tensors, rights[1:]))
    matrices = list(map(times, lefts, rights[:-1]))
    return in_schmidt_basis(chain, centers, matrices, 2**62, _ROUNDING)[0]


def _roots(tensors: Sequence[Tensor], fixed_point: Array | None) -> list[Tensor]:
    """For each cut, with both ends, the matrix that makes all behind it orthonormal."""
    basis = matrix_basis(tensors[0].basis.symmetry, tensors[0].basis.direction)
    if fixed_point is None:
        roots = [Tensor(site.near, basis, site.near, unit_vector(site.near)) for site in tensors]
    else:
        roots = []
        for environment in overlap_transfer(tensors, tensors)[0].along(fixed_point)[:-1]:
            bond = environment.ket
            _, weights, rows = singular(Tensor(bond, basis, bond, environment.data.conj()), basis)
            roots.append(scaled_rows(rows, np.sqrt(weights / weights.sum())))
    return [*roots, roots[0]]
