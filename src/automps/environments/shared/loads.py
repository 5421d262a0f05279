"""What each rank holds and sends in a pass, counted from the divisions without running them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from automps.base.arrays import Array
from automps.environments.shared.division import Division, Side
from automps.environments.shared.routes import journeys
from automps.mps.tensors import LEFTWARD, RIGHTWARD

MATVECS = 6  # in a typical step
_OTHER_TENSORS = 8  # for two extensions, the sketch, the diagonal and two factorizations


def numbers_held(divisions: Sequence[Division], sizes: Sequence[Array]) -> Array:
    """By rank, at the end of the pass that leaves it more. `sizes` is [cut][channel]."""
    held = np.zeros((2, len(divisions[0].near(RIGHTWARD).needs)))
    for site, division in enumerate(divisions):
        held[0] += _stored(division.near(RIGHTWARD), RIGHTWARD) @ sizes[site]
        held[1] += _stored(division.near(LEFTWARD), LEFTWARD) @ sizes[site + 1]
    return np.asarray(held.max(axis=0))


def numbers_sent(
    divisions: Sequence[Division], sizes: Sequence[Array], tensors: Sequence[float]
) -> Array:
    """By rank. A step extends both environments, and passes whole `tensors` along a tree.

    Each rank hands on about one copy of a tensor that is broadcast, and one of each sum.
    """
    count = len(divisions[0].near(RIGHTWARD).needs)
    sent = np.full(count, float(count > 1) * (2 * MATVECS + _OTHER_TENSORS) * sum(tensors))
    for (before, after), size in zip(pairwise(divisions), sizes[1:], strict=False):
        sides = before.far(RIGHTWARD).needs, after.near(RIGHTWARD).needs
        for have, need in sides, sides[::-1]:
            home, to_home, from_home = journeys(have, need, summing=True)
            sent += to_home @ size + np.bincount(home, from_home.sum(axis=0) * size, count)
    return sent


def _stored(side: Side, direction: int) -> Array:
    """[rank, channel]. The identity takes no room."""
    unit = np.arange(len(side.cut.charges)) == side.cut.identities[direction < 0]
    return np.asarray((side.needs | side.cut.is_identity) & ~unit)
