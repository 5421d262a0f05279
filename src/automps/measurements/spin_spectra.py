"""The entanglement spectrum of a state in reduced form."""

from collections import defaultdict
from functools import partial

import numpy as np

from automps.base.arrays import Array
from automps.blocks.factor import split
from automps.mps.mps import MPS
from automps.mps.tensors import RIGHTWARD, Tensors

_SCHMIDT = partial(split, keep=2**62, cutoff=1e-28, by_svd=True)  # drops only rounding


def spectra_by_spin(state: MPS) -> list[dict[int, Array]]:
    """For each inner cut and twice each spin to its left, the weights of multiplets, descending.

    The state is normalized, and canonical about its first site.
    """
    tensors, spectra = Tensors(state.sites), []
    for site in range(len(tensors) - 1):
        tensors.move_center(site, RIGHTWARD, _SCHMIDT)
        weights = defaultdict(list)
        for sector, rows in tensors.facing(site + 1, RIGHTWARD).matrices().items():
            weights[sector[-1]].append((abs(rows) ** 2).sum(axis=1))
        spectra.append({spin: _descending(weights[spin]) for spin in sorted(weights)})
    return spectra


def singlet_spectrum(by_spin: dict[int, Array]) -> Array:
    """The Schmidt weights. In a singlet, the members of a multiplet share its weight equally."""
    return _descending([np.repeat(w / (spin + 1), spin + 1) for spin, w in by_spin.items()])


def _descending(parts: list[Array]) -> Array:
    return -np.sort(-np.concatenate(parts))
