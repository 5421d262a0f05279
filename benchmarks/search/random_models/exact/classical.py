"""The lowest levels of a diagonal Hamiltonian, by dynamic programming along the chain."""

import numpy as np


def levels(spaces, terms, count: int) -> np.ndarray:
    """`best` has an axis for each site that a later term needs, and one for the lowest sums."""
    ends = [max(site for _, site in factors) for _, factors in terms]
    needed = list(range(len(spaces)))
    for end, (_, factors) in zip(ends, terms, strict=True):
        for _, site in factors:
            needed[site] = max(needed[site], end)
    best, active = np.zeros(1), []
    for site, space in enumerate(spaces):
        active.append(site)
        best = np.repeat(best[..., None, :], space.dimension, axis=-2)
        for weight, factors in (one for one, end in zip(terms, ends, strict=True) if end == site):
            for name, other in factors:
                shape = [-1 if one == other else 1 for one in active]
                weight = weight * spaces[other].operators[name].diagonal().reshape(*shape, 1)
            best = best + weight
        for done in [other for other in active if needed[other] == site]:
            best = np.moveaxis(best, active.index(done), -2)
            best = np.sort(best.reshape(*best.shape[:-2], -1))[..., :count]
            active.remove(done)
    return best
