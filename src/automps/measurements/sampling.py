"""Single amplitudes, and exact samples from their squares."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from automps.base.arrays import Array, Indices
from automps.mps.elements import sum_of_walks
from automps.mps.mps import MPS
from automps.mps.vectorized import elements_of_state

_BATCH = 4096


def amplitude(state: MPS, configuration: Sequence[int]) -> tuple[complex, float]:
    """⟨configuration|state⟩, as a number and the logarithm of a factor on it."""
    state, sites = state.opened(), []
    for tensor, chosen in zip(state.sites, configuration, strict=True):
        data = np.zeros_like(tensor.data)
        for (_, letter, _, view), (*_, block) in zip(
            tensor.blocks(data), tensor.blocks(), strict=True
        ):
            if letter == chosen:
                view[...] = block
        sites.append(tensor.with_data(data))
    return sum_of_walks(elements_of_state(replace(state, sites=tuple(sites))), state.log_scale)


def samples(state: MPS, count: int, generator: np.random.Generator) -> Indices:
    """Independent configurations [sample, site] of a state that is canonical about site 0.

    Each site is drawn from its exact probabilities given the sites before it, in O(d χ²).
    """
    drawn = np.empty((count, len(state.sites)), np.int64)
    for start in range(0, count, _BATCH):
        batch = drawn[start : start + _BATCH]
        _draw(state, generator.random(batch.shape), batch)
    return drawn


def _draw(state: MPS, uniform: Array, drawn: Indices) -> None:
    # For each sector: which samples are in it, and their normalized vectors [sample, bond].
    groups = {0: (np.arange(len(drawn)), np.ones((len(drawn), 1)))}
    for index, site in enumerate(state.sites):
        moved = {(a, s, b): groups[a][1] @ block for a, s, b, block in site.blocks() if a in groups}
        chances = np.zeros((len(drawn), site.basis.dimension))
        for (near, letter, _), vectors in moved.items():
            chances[groups[near][0], letter] = (abs(vectors) ** 2).sum(axis=1)
        running = chances.cumsum(axis=1)
        drawn[:, index] = (running <= uniform[:, index, None] * running[:, -1:]).sum(axis=1)
        arriving: dict[int, list[tuple[Indices, Array]]] = {}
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
