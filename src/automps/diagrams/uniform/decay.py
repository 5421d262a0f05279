"""The refusal of a sum whose terms do not fade with their length."""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from automps.base.arrays import Array, offsets, thin_svd
from automps.base.errors import AutompsError
from automps.diagrams.transitions import Transitions
from automps.diagrams.uniform.least import components

_ROUNDING = 1e-13
_LARGEST_PRODUCT = 64  # basis states


class NotExtensiveError(AutompsError):
    """So that a caller can look for the part at fault."""


def require_decay(sites: Sequence[Transitions]) -> None:
    """Each loop between the two identity channels must shrink the norm of a term."""
    for loop in _loops(sites):
        rate = _rate_of_one_letter(loop) or _rate_at_most(loop)
        if rate > 1 - _ROUNDING:
            raise NotExtensiveError(
                "this sum is not extensive: its terms do not fade with their length, so it has no "
                f"finite value for each site. A loop keeps up to {rate:.3g} of their weight at "
                'each site. Give it a smaller weight, as in "Z (0.6 I)* Z".'
            )


def _loops(sites: Sequence[Transitions]) -> Iterator[list[Array]]:
    """Each strongly connected set of inner channels, as arrays [left, right, bra, ket]."""
    first = offsets(np.array([len(site.source_charges) for site in sites]))
    ahead = np.roll(first[:-1], -1)
    source = np.concatenate([start + s.source for start, s in zip(first, sites, strict=False)])
    target = np.concatenate([start + s.target for start, s in zip(ahead, sites, strict=True)])
    label = components(source, target, first[-1], "strong")
    looping = label[source][label[source] == label[target]]
    for one in np.setdiff1d(looping, label[[0, first[1] - 1]]):
        members, arrays = np.split(label == one, first[1:-1]), []
        for site, near, far in zip(sites, members, members[1:] + members[:1], strict=True):
            size, kept = site.ket.max() + 1, near[site.source] & far[site.target]
            left, right = np.cumsum(near)[site.source] - 1, np.cumsum(far)[site.target] - 1
            array = np.zeros((near.sum(), far.sum(), size, size), site.value.dtype)
            array[left[kept], right[kept], site.bra[kept], site.ket[kept]] = site.value[kept]
            arrays.append(array)
        yield arrays


def _rate_of_one_letter(loop: Sequence[Array]) -> float | None:
    """Exact, if all the edges of a site are multiples of one matrix."""
    steps = []
    for array in loop:
        weights, sizes, letters = thin_svd(array.reshape(-1, array[0, 0].size))
        if sizes[1:].sum() > _ROUNDING * sizes[0]:
            return None
        norm = sizes[0] * np.linalg.norm(letters[0].reshape(array.shape[2:]), 2)
        steps.append(norm * weights[:, 0].reshape(array.shape[:2]))
    return _radius(steps, len(loop))


def _rate_at_most(loop: Sequence[Array]) -> float:
    """From the norms of the blocks, which are taken over a few sites at a time."""
    turns = max(1, 6 // len(loop))
    joined: list[Array] = []
    for array in list(loop) * turns:
        if joined and joined[-1].shape[2] * array.shape[2] <= _LARGEST_PRODUCT:
            pair = np.einsum("abij,bckl->acikjl", joined[-1], array)
            joined[-1] = pair.reshape(*pair.shape[:2], -1, pair.shape[4] * pair.shape[5])
        else:
            joined.append(array)
    return _radius([np.linalg.norm(array, 2, axis=(2, 3)) for array in joined], turns * len(loop))


def _radius(steps: Sequence[Array], sites: int) -> float:
    return float(abs(np.linalg.eigvals(reduce(np.matmul, steps))).max() ** (1 / sites))
