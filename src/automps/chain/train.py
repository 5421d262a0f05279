"""The form in which states and operators share their algebra: a row of block matrices.

near ─ site ─ far        A site maps (near charge, letter, far charge) to a dense matrix.
        │                A state's letter is its basis state. An operator's is
      letter             bra × dimension + ket.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from automps.arrays import Array, Indices
from automps.limits import number, require_memory

Sector: TypeAlias = tuple[int, ...]
Blocks: TypeAlias = dict[tuple[Sector, int, Sector], Array]

# The largest logarithm that one site takes on, far from overflow even when squared.
_MAX_SITE_LOG = 100.0


@dataclass(frozen=True, eq=False)
class Train:
    """exp(`log_scale`) times the product of the sites. A missing block is zero."""

    sites: tuple[Blocks, ...]
    log_scale: float = 0.0

    @cached_property
    def cuts(self) -> list[dict[Sector, int]]:
        """For each of the N + 1 cuts, the size of each of its sectors."""
        cuts: list[dict[Sector, int]] = [{} for _ in range(len(self.sites) + 1)]
        for index, site in enumerate(self.sites):
            for (near, _, far), block in site.items():
                cuts[index][near], cuts[index + 1][far] = block.shape
        return cuts

    @cached_property
    def dtype(self) -> np.dtype:
        """Complex if any block is."""
        kinds = {block.dtype for site in self.sites for block in site.values()}
        return np.result_type(np.float64, *kinds)

    def mirrored(self) -> "Train":
        """Read from the other end. Sectors keep their labels."""
        sites = (
            {(far, letter, near): block.T for (near, letter, far), block in site.items()}
            for site in reversed(self.sites)
        )
        return Train(tuple(sites), self.log_scale)

    def opened(self) -> "Train":
        """The trace of a train without charges, as one whose bond is (first node, present node)."""
        identity = np.eye(self.cuts[0][()])
        elements = identity.size * sum(b.size for site in self.sites for b in site.values())
        require_memory(3 * elements * self.dtype.itemsize, "measuring this ring")
        sites = [
            {key: np.kron(identity, block) for key, block in site.items()} for site in self.sites
        ]
        sites[0] = {key: identity.reshape(1, -1) @ block for key, block in sites[0].items()}
        sites[-1] = {key: block @ identity.reshape(-1, 1) for key, block in sites[-1].items()}
        return Train(tuple(sites), self.log_scale)


def combined(first: Sector, second: Sequence[int], moduli: Indices, sign: int = 1) -> Sector:
    """The sum of two charges or, with `sign` = −1, their difference."""
    return tuple(
        (a + sign * b) % modulus if modulus else a + sign * b
        for a, b, modulus in zip(first, second, moduli.tolist(), strict=True)
    )


def spread(log_factor: float, length: int, home: int = 0) -> list[float]:
    """One factor for each site, with product exp(`log_factor`): all at `home` if it is moderate."""
    if -math.inf < log_factor < -_MAX_SITE_LOG or log_factor > _MAX_SITE_LOG:
        return [number(1, log_factor / length, "each site's scale", "Scale it down.").real] * length
    return [1.0] * home + [math.exp(log_factor)] + [1.0] * (length - home - 1)


def summed(first: Train, second: Train, *, is_open: bool) -> Train:
    """The direct sum at every cut, but for the two ends of an open train, which are shared."""
    length, log_scale = len(first.sites), max(first.log_scale, second.log_scale)
    dtype = np.result_type(first.dtype, second.dtype)
    offsets = [{} if is_open and cut in (0, length) else at for cut, at in enumerate(first.cuts)]
    sizes = [
        ours | {sector: before.get(sector, 0) + size for sector, size in theirs.items()}
        for ours, theirs, before in zip(first.cuts, second.cuts, offsets, strict=True)
    ]
    sites: list[Blocks] = [{} for _ in range(length)]
    for part, starts in (first, [{}] * (length + 1)), (second, offsets):
        for index, factor in enumerate(spread(part.log_scale - log_scale, length)):
            for key, block in part.sites[index].items():
                near, _, far = key
                shape = sizes[index][near], sizes[index + 1][far]
                whole = sites[index].setdefault(key, np.zeros(shape, dtype))
                corner = whole[starts[index].get(near, 0) :, starts[index + 1].get(far, 0) :]
                corner[: block.shape[0], : block.shape[1]] += factor * block
    return Train(tuple(sites), log_scale)
