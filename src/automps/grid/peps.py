"""The projected entangled pair state, as data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from automps.automata.agents.tiling import neighbour
from automps.base.arrays import Array, frozen, real_if_exact
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain, require_rectangular

LEGS = ("up", "left", "right", "down")


@dataclass(frozen=True, eq=False)
class PEPS:
    """exp(`log_scale`) times the network of `sites`, each [up, left, right, down, basis state].

    The last row's down index is the first row's up index, and so across. On an open edge it has
    size 1.
    """

    grid: Chain
    sites: tuple[Array, ...]
    log_scale: float = 0.0


def from_sites(grid: Chain, sites: Iterable[Array], log_scale: float = 0.0) -> PEPS:
    """With each tensor's norm moved into the scale, so that no product of them overflows."""
    units, log_lengths = normalized(sites)
    return PEPS(grid, tuple(frozen(real_if_exact(site)) for site in units), log_scale + log_lengths)


def normalized(sites: Iterable[Array]) -> tuple[list[Array], float]:
    """Tensors of unit norm, and the logarithm of the product of their norms."""
    units, log_scale = [], 0.0
    for site in sites:
        largest = np.abs(site).max() or 1.0
        length = np.linalg.norm(site / largest) or 1.0
        units.append(site / largest / length)
        log_scale += float(np.log(largest) + np.log(length))
    return units, log_scale


def require_no_fermions(grid: Chain) -> None:
    if not isinstance(grid, Chain):
        raise AutompsError(f'a Grid is needed, such as Grid("spin-1/2", (4, 4)), not {grid!r}.')
    require_rectangular(grid, "a PEPS or PEPO")
    for site in grid.sites:
        if site.parity.any():
            raise AutompsError(
                f'fermions on a PEPS or PEPO are not supported, and "{site.name}" sites hold '
                'fermions. Use ansatz = "mps", which follows their signs along the rows.'
            )


def require_fitting(grid: Chain, sites: Sequence[Array]) -> None:
    """Refuse tensors whose sizes do not match the sites or one another."""
    if len(sites) != len(grid):
        rows, columns = grid.shape
        raise AutompsError(
            f"a {rows} × {columns} grid needs {len(grid)} tensors, not {len(sites)}."
        )
    places = [divmod(site, grid.shape[1]) for site in range(len(grid))]
    for place, tensor, site in zip(places, sites, grid.sites, strict=True):
        if tensor.ndim != 5 or tensor.shape[4] != site.dimension or not tensor.size:
            raise AutompsError(
                f"the tensor at {place} has shape {tensor.shape}. It needs five indices, "
                f"[up, left, right, down, basis state], the last of size {site.dimension}."
            )
    for index, (place, tensor) in enumerate(zip(places, sites, strict=True)):
        for leg, size in enumerate(tensor.shape[:4]):
            other = neighbour(index, leg, grid.shape, grid.periodic)
            start = f"the {LEGS[leg]} index of the tensor at {place} has size {size}, but"
            if other is None and size != 1:
                raise AutompsError(f"{start} at an open edge it must have size 1.")
            if other is not None and size != sites[other].shape[3 - leg]:
                raise AutompsError(
                    f"{start} the {LEGS[3 - leg]} index at {places[other]}, which it joins, "
                    f"has size {sites[other].shape[3 - leg]}."
                )


def site_shapes(
    dimensions: Sequence[int], shape: tuple[int, int], periodic: tuple[bool, bool], bond: int
) -> list[tuple[int, ...]]:
    """The shape of each site when every link of the grid has this bond."""
    return [
        (*(1 if neighbour(site, leg, shape, periodic) is None else bond for leg in range(4)), size)
        for site, size in enumerate(dimensions)
    ]
