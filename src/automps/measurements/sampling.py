"""Single amplitudes, and exact samples from their squares."""

from collections.abc import Sequence

import numpy as np

from automps.arrays import Array, Indices
from automps.chain.factorization import contracted
from automps.chain.train import Sector, Train

_BATCH = 4096


def amplitude(state: Train, configuration: Sequence[int]) -> tuple[complex, float]:
    """⟨configuration|state⟩, as a number and the logarithm of a factor on it."""
    sites = tuple(
        {key: block for key, block in site.items() if key[1] == letter}
        for site, letter in zip(state.sites, configuration, strict=True)
    )
    return contracted(Train(sites, state.log_scale))


def samples(
    state: Train, dimensions: Sequence[int], count: int, generator: np.random.Generator
) -> Indices:
    """Independent configurations [sample, site] of a train that is canonical about site 0.

    Each site is drawn from its exact probabilities given the sites before it, in O(d χ²).
    """
    drawn = np.empty((count, len(dimensions)), np.int64)
    for start in range(0, count, _BATCH):
        batch = drawn[start : start + _BATCH]
        _draw(state, dimensions, generator.random(batch.shape), batch)
    return drawn


def _draw(state: Train, dimensions: Sequence[int], uniform: Array, drawn: Indices) -> None:
    # For each sector: which samples are in it, and their normalized vectors [sample, bond].
    groups = {sector: (np.arange(len(drawn)), np.ones((len(drawn), 1))) for sector in state.cuts[0]}
    for index, (site, dimension) in enumerate(zip(state.sites, dimensions, strict=True)):
        moved = {key: groups[key[0]][1] @ block for key, block in site.items() if key[0] in groups}
        chances = np.zeros((len(drawn), dimension))
        for (near, letter, _), vectors in moved.items():
            chances[groups[near][0], letter] = (abs(vectors) ** 2).sum(axis=1)
        running = chances.cumsum(axis=1)
        drawn[:, index] = (running <= uniform[:, index, None] * running[:, -1:]).sum(axis=1)
        arriving: dict[Sector, list[tuple[Indices, Array]]] = {}
        for (near, letter, far), vectors in moved.items():
            chosen = drawn[groups[near][0], index] == letter
            if len(members := groups[near][0][chosen]):
                unit = vectors[chosen] / np.sqrt(chances[members, letter, None])
                arriving.setdefault(far, []).append((members, unit))
        groups = {
            far: (
                np.concatenate([part[0] for part in parts]),
                np.vstack([part[1] for part in parts]),
            )
            for far, parts in arriving.items()
        }
