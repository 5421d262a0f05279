"""Momenta as users write them."""

from collections.abc import Iterable

import numpy as np

from automps.automata.language.number_lists import MAX_NUMBERS, number_list
from automps.automata.language.parameters import Parameters
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain, Grid

_PAIRS = 'on a lattice each momentum is [qx, qy], as in [["pi", "pi"]] or [["0:pi:9", 0]].'


def momenta_of(chain: Chain, given: object, parameters: Parameters = None) -> Array:
    """[momentum] on a chain, and [momentum, (qx, qy)] on a grid. None gives the lattice's own.

    On a grid, a range for qx, for qy or for both makes a line of momenta.
    """
    if not isinstance(chain, Grid):
        return chain.momenta[:, 0] if given is None else np.array(number_list(given, parameters))
    if given is None:
        return chain.momenta
    lines = []
    for pair in _listed(given):
        if len(parts := _listed(pair)) != 2:
            raise AutompsError(_PAIRS)
        x, y = (number_list(part, parameters) for part in parts)
        if len(x) != len(y) and min(len(x), len(y)) > 1:
            raise AutompsError(f"a line has {len(x)} values of qx, but {len(y)} of qy.")
        lines.append(np.column_stack(np.broadcast_arrays(x, y)))
        if sum(map(len, lines)) > MAX_NUMBERS:
            raise AutompsError(f"a list has at most {MAX_NUMBERS:,} points. Use a coarser grid.")
    return np.concatenate(lines)


def phases_of(chain: Chain, momenta: Array) -> Array:
    """q·r, as [momentum, site]."""
    vectors = momenta.reshape(len(momenta), -1)
    return np.asarray(vectors @ chain.positions[:, : vectors.shape[1]].T)


def _listed(given: object) -> list[object]:
    if isinstance(given, str) or not isinstance(given, Iterable) or not (items := list(given)):
        raise AutompsError(_PAIRS)
    return items
