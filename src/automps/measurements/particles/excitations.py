"""Products of the excitations E(p, q) = Σ c†(p, σ) c(q, σ), from normal-ordered density matrices.

By Wick's theorem a product is a sum over the ways to group its factors. In a group, each factor's
annihilator meets the next one's creator, and leaves a Kronecker delta.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from automps.base.arrays import Array


def excitation_product(densities: Sequence[Array]) -> Array:
    """⟨E(p, q) E(r, s) …⟩ from the density matrices of 1 to k particles."""
    total, count = densities[-1].copy(), len(densities)
    _add_lower_terms(total, densities, count, range(2 * count))
    return total


def contracted_products(
    densities: Sequence[Array], contracted: Array, two_body: Array
) -> tuple[Array, Array]:
    """Σ ⟨E(p, q) E(r, s) X E(k, i)⟩ as [p, q, r, s, a, c], for two X, in a real state.

    The first has X = (cj|ki) E(a, j), and the second X = (ja|ki) E(j, c). `densities` are of 1 to 3
    particles, and `contracted` is the first sum in normal order.
    """
    first, second = contracted.copy(), contracted.transpose(1, 0, 3, 2, 5, 4).copy()
    _add_lower_terms(first, densities, 4, (0, 1, 2, 3, 4, 8), two_body, (8, 5, 6, 7))
    _add_lower_terms(second, densities, 4, (0, 1, 2, 3, 8, 5), two_body, (4, 8, 6, 7))
    return first, second


def _add_lower_terms(
    total: Array,
    densities: Sequence[Array],
    count: int,
    free: Sequence[int],
    weights: Array | None = None,
    weighted: Sequence[int] = (),
) -> None:
    """Factor k has the indices 2k and 2k + 1. `total` has those in `free`."""
    for groups in _partitions(count):
        if len(groups) == count:
            continue
        same = {2 * b: 2 * a + 1 for one in groups for a, b in pairwise(one)}
        ends = [index for one in groups for index in (2 * one[0], 2 * one[-1] + 1)]
        output, others = ([same.get(k, k) for k in indices] for indices in (free, weighted))
        present = [k for k in dict.fromkeys(output) if k in ends + others]
        absent = [k for k in dict.fromkeys(output) if k not in present]
        operands: list[Any] = [densities[len(groups) - 1], ends]
        operands += [weights, others] if others else []
        diagonal = np.einsum(total, output, absent + present)  # a view
        diagonal += np.einsum(*operands, present, optimize=True)


def _partitions(count: int) -> Iterator[list[list[int]]]:
    if not count:
        yield []
        return
    for groups in _partitions(count - 1):
        yield [*groups, [count - 1]]
        for k, group in enumerate(groups):
            yield [*groups[:k], [*group, count - 1], *groups[k + 1 :]]
