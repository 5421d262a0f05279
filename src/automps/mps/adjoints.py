"""Which channels of an operator are each other's adjoints, as those of Sp and Sm are.

Between a state and itself, the environment of such a channel is the conjugate transpose of its
partner's, so only one of the two has to be computed.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.diagrams.transitions import Transitions
from automps.spaces.lattice import Chain

_ROUNDING = 1e-15


class Adjoints(NamedTuple):
    """Behind a cut, channel b's adjoint is `factor[b]` times channel `partner[b]`, or -1."""

    partner: tuple[int, ...]
    factor: tuple[complex, ...]


def adjoints_at_cuts(chain: Chain, sites: Sequence[Transitions], direction: int) -> list[Adjoints]:
    """For each cut from left to right, of the sites that a walk in this direction has passed."""
    onward, found = cache(_onward), [Adjoints((0,), (1.0,))]
    for site, space in list(zip(sites, chain.sites, strict=True))[::direction]:
        found.append(onward(site, space.dimension, direction, found[-1]))
    return found[::direction]


def _onward(site: Transitions, dimension: int, direction: int, near: Adjoints) -> Adjoints:
    """Those of the next cut, by matching each channel's edges with the adjoints of another's."""
    source, target = (site.source, site.target)[::direction]
    count = len((site.source_charges, site.target_charges)[direction > 0])
    partners = np.array(near.partner)[source]
    own = _edge_lists(
        count, target, (source * dimension + site.bra) * dimension + site.ket, site.value
    )
    mirrored = _edge_lists(
        count,
        target,
        (partners * dimension + site.ket) * dimension + site.bra,
        site.value.conj() * np.array(near.factor)[source],
    )
    by_places: dict[bytes, list[int]] = {}
    for channel, (places, _) in enumerate(own):
        by_places.setdefault(places.tobytes(), []).append(channel)

    partner, factor = [-1] * count, [0j] * count
    for channel, (places, values) in enumerate(mirrored):
        candidates = by_places.get(places.tobytes(), []) if len(places) else []
        if not candidates:
            continue
        others = np.array([own[other][1] for other in candidates])
        with np.errstate(all="ignore"):
            ratios = values / others
            fits = (abs(ratios / ratios[:, :1] - 1) <= _ROUNDING).all(axis=1)
        if fits.any():
            partner[channel], factor[channel] = candidates[fits.argmax()], ratios[fits.argmax(), 0]
    return Adjoints(tuple(partner), tuple(factor))


def _edge_lists(
    count: int, target: Indices, places: Indices, values: Array
) -> list[tuple[Indices, Array]]:
    order = np.lexsort((places, target))
    ends = np.searchsorted(target[order], np.arange(count + 1)).tolist()
    places, values = places[order], values[order]
    return [(places[a:b], values[a:b]) for a, b in pairwise(ends)]
