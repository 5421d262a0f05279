"""A network on a grid multiplied out into one array."""

from collections.abc import Sequence
from math import prod

import numpy as np

from automps.automata.agents.tiling import LEFT, TORUS, UP, neighbour
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.limits import number
from automps.blocks.labelled import Labelled, contract

MAX_DENSE_ELEMENTS = 2**26


def require_small(sizes: Sequence[int]) -> None:
    if prod(sizes) > MAX_DENSE_ELEMENTS:
        raise AutompsError(
            f"the dense form on these {len(sizes)} sites would have more than "
            f"{MAX_DENSE_ELEMENTS:,} elements. Use fewer sites."
        )


def labelled(sites: Sequence[Array], shape: tuple[int, int]) -> list[Labelled]:
    """Each site's last index is labelled by its number."""
    operands = []
    for index, site in enumerate(sites):
        above, before = (neighbour(index, leg, shape, TORUS) for leg in (UP, LEFT))
        labels = ((above, "down"), (before, "right"), (index, "right"), (index, "down"), index)
        operands.append(Labelled(site, labels))
    return operands


def contracted(sites: Sequence[Array], shape: tuple[int, int], log_scale: float = 0.0) -> Array:
    """The dense array of a network, with one index for each site's last."""
    scale = number(1, log_scale, "the scale", "Call `normalize()` first.")
    whole = contract(labelled(sites, shape), range(len(sites)), "Use fewer sites.")
    return np.asarray(scale * whole)
