"""Single amplitudes, and exact samples from their squares, in the lattice's numbering."""

from collections.abc import Sequence

import numpy as np

from automps.base.arrays import Array, Indices
from automps.mps.elements import walked_on, walks_total
from automps.mps.mps import MPS
from automps.mps.reordering import exchange_sign

_BATCH = 4096


def amplitude(state: MPS, configuration: Sequence[int]) -> tuple[complex, float]:
    """⟨configuration|state⟩, as a number and the logarithm of a factor on it."""
    chain = state.chain
    configuration = np.array(configuration)[chain.order].tolist()
    odd = [site.parity[chosen] for site, chosen in zip(chain.sites, configuration, strict=True)]
    values = np.ones(1) * (1 if chain._order is None else exchange_sign(odd, chain.order))
    exponents, sector = np.zeros(1, np.int64), 0
    for tensor, chosen in zip(state.opened().sites, configuration, strict=True):
        # The configuration fixes the charge at every cut, so one block of each site counts.
        onward = {(near, letter): (far, block) for near, letter, far, block in tensor.blocks()}
        if (sector, chosen) not in onward:
            return 0.0, 0.0
        sector, block = onward[sector, chosen]
        values, exponents = walked_on(values, exponents, block)
    return walks_total(values, exponents, state.log_scale)


def samples(state: MPS, count: int, generator: np.random.Generator) -> Indices:
    """Independent configurations [sample, site] of a state that is canonical about site 0.

    Each site is drawn from its exact probabilities given the sites before it, in O(d χ²).
    """
    drawn = np.empty((count, len(state.sites)), np.int64)
    for start in range(0, count, _BATCH):
        batch = drawn[start : start + _BATCH]
        _draw(state, generator.random(batch.shape), batch)
    return drawn if state.chain._order is None else drawn[:, state.chain._places]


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
