"""Measuring a small state through its whole vector.

Contracting the ket alone costs the square root of contracting bra and ket together. On a small
torus, that makes an exact answer affordable.
"""

from collections.abc import Sequence
from math import exp, prod

import numpy as np

from automps.base.arrays import Array
from automps.blocks.labelled import largest_intermediate
from automps.grid.dense import contracted, labelled
from automps.grid.peps import normalized
from automps.grid.reading import Reading
from automps.grid.terms import Terms

_MAX_AMPLITUDES, _MAX_ELEMENTS = 2**16, 2**24


def is_small(sites: Sequence[Array], shape: tuple[int, int]) -> bool:
    if prod(site.shape[4] for site in sites) > _MAX_AMPLITUDES:
        return False
    return largest_intermediate(labelled(sites, shape), range(len(sites))) <= _MAX_ELEMENTS


def read_whole(
    sites: Sequence[Array],
    shape: tuple[int, int],
    operator: Terms | Sequence[Array],
    *,
    apart: bool = False,
) -> Reading:
    """The operator O is given by its terms, or by the sites of O·ψ.

    With `apart`, the values are those of the terms, and not of the sites.
    """
    (vector,), log_norm = normalized([contracted(sites, shape).ravel()])
    if not vector.any():
        return Reading(np.full(shape, np.nan), np.nan, np.inf, exact=True)
    values = np.zeros(
        len(operator.products) if apart and isinstance(operator, Terms) else len(sites), complex
    )
    if isinstance(operator, Terms):
        for term, (weight, factors) in enumerate(operator.products):
            acted = vector
            for site, number in factors:
                before, size = prod(operator.dimensions[:site]), operator.dimensions[site]
                stacked = acted.reshape(before, size, -1)
                acted = np.tensordot(operator.matrices[number], stacked, (1, 1)).swapaxes(0, 1)
            values[term if apart else factors[0][0]] += weight * np.vdot(vector, acted)
    else:
        values[0] = np.vdot(vector, contracted(operator, shape)) / exp(log_norm)
    # Rounding is relative to what the amplitudes would be if nothing cancelled.
    _, log_uncancelled = normalized([contracted([np.abs(site) for site in sites], shape)])
    rounding = float(np.finfo(float).eps * np.exp(log_uncancelled - log_norm))
    return Reading(values if apart else values.reshape(shape), log_norm, rounding, exact=True)
