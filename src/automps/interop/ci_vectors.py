"""Between an MPS and PySCF's CI vector, which is a matrix [up string, down string]."""

import math

import numpy as np

from automps.algorithms.dmrg.exact import as_state
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.measurements.determinants import determinants, sorting_signs
from automps.mps.mps import MPS
from automps.mps.sector_basis import configurations, sector_basis
from automps.spaces.lattice import Chain

MAX_DETERMINANTS = 12_000_000
"""Enough for any filling of 14 orbitals."""


def vector_shape(orbitals: int, up: int, down: int) -> tuple[int, int]:
    return math.comb(orbitals, up), math.comb(orbitals, down)


def require_expandable(shape: tuple[int, int], needed_by: str) -> None:
    if math.prod(shape) > MAX_DETERMINANTS:
        raise AutompsError(
            f"{needed_by} needs a full CI vector, and this active space has "
            f"{math.prod(shape):,} determinants, but at most {MAX_DETERMINANTS:,} are expanded."
        )


def ci_vector(state: MPS, shape: tuple[int, int]) -> Array:
    """Of a state that is canonical about site 0, without its scale."""
    occupations, values = determinants(state, 0)
    vector = np.zeros(shape, values.dtype)
    vector[_addresses(occupations)] = values
    return vector


def state_of_vector(vector: Array, chain: Chain, charge: Indices) -> MPS:
    """Its part in that sector, exactly."""
    basis, orbitals = sector_basis(chain, charge), np.array(chain.orbitals)
    by_site = configurations(basis).astype(np.int8)
    values = vector[_addresses(by_site[:, np.argsort(orbitals)])]
    return as_state(chain, basis, values * sorting_signs(by_site, orbitals))


def _addresses(occupations: Array) -> tuple[Indices, Indices]:
    """Strings are numbered as their binary numbers ascend, with orbital 0 the lowest bit."""
    count, found = occupations.shape[1], []
    for bit in 1, 2:
        address, filled = np.zeros((2, len(occupations)), np.int64)
        for orbital, is_filled in enumerate((occupations.T & bit) > 0):
            filled += is_filled
            ways = [min(math.comb(orbital, k), MAX_DETERMINANTS) for k in range(count + 1)]
            address += is_filled * np.take(ways, filled)
        found.append(address)
    return found[0], found[1]
