"""The entanglement spectrum, by the charges of the sites on the left."""

from collections import defaultdict
from functools import partial

import numpy as np

from automps.base.arrays import Array
from automps.blocks.factor import split
from automps.mps.mps import MPS
from automps.mps.tensors import RIGHTWARD, Tensors
from automps.symmetry.symmetry import Sector

_SCHMIDT = partial(split, keep=2**62, cutoff=1e-28, by_svd=True)  # drops only rounding


def spectra_by_sector(state: MPS) -> list[dict[Sector, Array]]:
    """For each inner cut and each sector to its left, the weights, descending.

    The state is normalized, and canonical about its first site. In reduced form, each weight is
    that of a whole multiplet.
    """
    tensors, spectra = Tensors(state.sites), []
    for site in range(len(tensors) - 1):
        tensors.move_center(site, RIGHTWARD, _SCHMIDT)
        matrices = tensors.facing(site + 1, RIGHTWARD).matrices()
        spectra.append(
            {sector: _descending([(abs(m) ** 2).sum(axis=1)]) for sector, m in matrices.items()}
        )
    return spectra


def by_spin(spectrum: dict[Sector, Array]) -> dict[int, Array]:
    """A reduced state's weights by twice the spin alone."""
    weights = defaultdict(list)
    for sector, part in spectrum.items():
        weights[sector[-1]].append(part)
    return {spin: _descending(weights[spin]) for spin in sorted(weights)}


def singlet_spectrum(spectrum: dict[Sector, Array]) -> Array:
    """The Schmidt weights. In a singlet, the members of a multiplet share its weight equally."""
    return _descending([np.repeat(w / (s[-1] + 1), s[-1] + 1) for s, w in spectrum.items()])


def _descending(parts: list[Array]) -> Array:
    return -np.sort(-np.concatenate(parts))
