"""Whether an operator commutes with the total spin, by turning a random probe."""

import numpy as np
from scipy.linalg import expm
from scipy.sparse import coo_array

from automps.base.arrays import Array
from automps.mps.mpo import MPO
from automps.spaces.multiplets import raising

_PROBES, _ANGLE = 4, 1.0
_FAULT, _ROUNDING = 1e-11, 4e-15  # beside the largest term that moves anything; beside the trace


def is_scalar(operator: MPO) -> bool:
    """For an open operator on a chain that conserves Sz.

    Its trace with a product of random matrices must not change when they are all turned about y.
    That is linear in the operator, so it sees a fault of 1e-11, which a norm would not.
    """
    if operator.sites[-1].target_charges[0, -1]:
        return False
    chain, rng = operator.chain, np.random.default_rng(0)
    turns = {
        site: expm(_ANGLE * (raising(site) - raising(site).T) / 2) for site in set(chain.sites)
    }
    values, largest = np.ones((1, 2 * _PROBES), complex), np.array([[1.0, 0.0]])
    for site, space in zip(operator.sites, chain.sites, strict=True):
        probes, turn = _probes(space.parity, rng), turns[space]
        weights = np.concatenate([probes, turn @ probes @ turn.T]).reshape(2 * _PROBES, -1).T
        count, letter = len(site.target_charges), site.bra * len(turn) + site.ket
        shape, at = (count, len(values) * len(weights)), site.source * len(weights) + letter
        edges = coo_array((site.value, (site.target, at)), shape)
        values = edges @ (values[:, None] * weights).reshape(-1, 2 * _PROBES)
        # The heaviest walks: any, and those with an element off the diagonal, as no constant has.
        heaviest, moving = largest[site.source].T * abs(site.value)
        largest = np.zeros((count, 2))
        np.maximum.at(largest[:, 0], site.target, heaviest)
        np.maximum.at(largest[:, 1], site.target, np.where(site.bra == site.ket, moving, heaviest))
    change = abs(values[0, :_PROBES] - values[0, _PROBES:]).max()
    rounding = _ROUNDING * len(chain) * max(abs(values).max(), largest[0, 0])
    return bool(change <= _FAULT * largest[0, 1] + rounding)


def _probes(parity: Array, rng: np.random.Generator) -> Array:
    """With elements of size 1, but weight 1 for the identity and for a fermion string."""
    size = len(parity)
    probes: Array = np.exp(2j * np.pi * rng.random((_PROBES, size, size)))
    for odd in np.unique(parity):
        at = np.flatnonzero(parity == odd)
        excess = probes[:, at, at].sum(axis=1, keepdims=True) - (odd == parity.min())
        probes[:, at, at] -= excess / len(at)
    return probes
