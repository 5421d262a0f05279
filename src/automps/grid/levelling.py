"""A diagonal gauge that spreads a state's scale evenly over the grid, as in matrix balancing.

A boundary MPS loses components that are below the rounding error of its largest one. So a component
of the state that is tiny in some rows and large in others would be lost before the rows where it
matters. The diagonal gauge that minimizes the product of the site tensors' norms gives each
component the same relative weight at every site. It is found by iteration with momentum.
"""

from collections.abc import Sequence

import numpy as np

from automps.automata.agents.tiling import DOWN, RIGHT
from automps.base.arrays import Array
from automps.grid.peps import normalized

_MOMENTUM = 0.9
_MAX_WORK = 1e8  # elements visited, over all rounds
_TINY = 1e-200


def levelled(sites: Sequence[Array], shape: tuple[int, int]) -> tuple[list[Array], float]:
    """The same state with tensors of unit norm, and the logarithm of the scale taken out."""
    sites, given = normalized(sites)
    legs = np.max([site.shape[:4] for site in sites], axis=0)
    weights = np.zeros((*shape, *legs))  # [row, column, up, left, right, down]
    for place, site in zip(np.ndindex(shape), sites, strict=True):
        weights[(*place, *map(slice, site.shape[:4]))] = (np.abs(site) ** 2).sum(axis=-1)

    # The logarithm of the factor on the weight of each signal that a site sends right, and down.
    right, down = np.zeros((*shape, legs[RIGHT])), np.zeros((*shape, legs[DOWN]))
    across, along = right, down
    # The residual on each link adds up along a column, then over the sites on one side of a cut.
    settled = min(1e-2, 10 / max(shape) ** 3)
    for _ in range(min(50 * max(shape), int(_MAX_WORK / weights.size))):
        updates = _step(weights, RIGHT), _step(weights, DOWN)
        if max(np.abs(update).max() for update in updates) < settled:
            break
        kept = _MOMENTUM * (np.vdot(updates[0], across) + np.vdot(updates[1], along) > 0)
        across, along = (
            (kept * a + b).clip(-8, 8) for a, b in zip((across, along), updates, strict=True)
        )
        weights *= np.einsum("xyu,xyl,xyr,xyd->xyulrd", *_factors(across, along))
        weights /= weights.sum(axis=(2, 3, 4, 5), keepdims=True) + _TINY
        right, down = right + across, down + along

    logs, moved = _on_legs(right / 2, down / 2), 0.0
    for index, place in enumerate(np.ndindex(shape)):
        site = sites[index]
        own = (log[place][:size] for log, size in zip(logs, site.shape, strict=False))
        exponents = np.where(site.any(axis=-1), sum(np.ix_(*own)), -np.inf)
        largest = float(exponents.max()) if site.any() else 0.0
        sites[index], moved = site * np.exp(exponents - largest)[..., None], moved + largest
    sites, left = normalized(sites)
    return sites, given + moved + left


def _step(weights: Array, leg: int) -> Array:
    """Part of the way to where both ends of each link give a signal the same share."""
    near = np.einsum(weights, range(6), [0, 1, 2 + leg])
    far = np.roll(np.einsum(weights, range(6), [0, 1, 5 - leg]), -1, axis=3 - leg)
    return np.asarray(np.log((far + _TINY) / (near + _TINY)) * (near * far > 0) / 5)


def _on_legs(right: Array, down: Array) -> tuple[Array, ...]:
    """Up, left, right and down: what one end of a link gains, the other loses."""
    return -np.roll(down, 1, axis=0), -np.roll(right, 1, axis=1), right, down


def _factors(right: Array, down: Array) -> list[Array]:
    return [np.exp(log) for log in _on_legs(right, down)]
