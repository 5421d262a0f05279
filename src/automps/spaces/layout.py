"""A finite piece of a lattice: how its sites are numbered, where they lie, and how it wraps."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices, is_integer
from automps.base.errors import AutompsError
from automps.spaces.geometry import LINE, Lattice, Link, dual

SiteName = int | Sequence[int]


class Placed(NamedTuple):
    """Copies of a few sites of the infinite lattice, one for each cell at which they all exist.

    `sites` is [copy, member]. `coordinates` is [copy, member, (row, column, k)] before wrapping,
    and `windings` is [copy, member, direction]: how often the member lies round each direction.
    """

    sites: Indices
    coordinates: Indices
    windings: Indices


class Layout:
    """The geometry of a chain or a grid. Everything here is in the lattice's numbering."""

    lattice: Lattice = LINE
    """The `name`, `vectors` and `basis` of the lattice."""

    shift: tuple[int, int] = (0, 0)
    """For each direction, how many cells along the other a way round it takes."""

    def __init__(self, length: int, periodic: bool = False) -> None:
        self.shape: tuple[int, int] = (1, length)
        self.periodic: tuple[bool, bool] = (False, periodic)

    @property
    def positions(self) -> Array:
        """Where each site lies, as [site, (x, y)]."""
        return self.lattice.position(self._coordinates)

    @property
    def momenta(self) -> Array:
        """The wave vectors that fit, as [cell, (qx, qy)]. An open direction counts as closed."""
        steps = np.indices(self.shape).reshape(2, -1).T
        return np.asarray(steps @ np.linalg.inv(self._periods).T @ self.lattice.reciprocal)

    def index(self, site: SiteName) -> int:
        """The number of a site.

        Parameters
        ----------
        site
            `[row, column, k]`, or `[row, column]` if the cell has one site, or the number itself.

        Examples
        --------
        >>> am.Grid("qubit", (4, 2), lattice="kagome").index([1, 0, 2])
        8
        """
        sizes = (*self.shape, len(self.lattice.basis))
        if is_integer(site):
            if 0 <= site < (count := sizes[0] * sizes[1] * sizes[2]):
                return int(site)
            raise AutompsError(f"a site must be a whole number from 0 to {count - 1}, not {site}.")
        name = self._full_name(site)
        if not all(0 <= part < size for part, size in zip(name, sizes, strict=True)):
            raise self._no_such_site(name)
        return int(np.ravel_multi_index(name, sizes))

    def neighbours(self, shell: int = 1) -> Indices:
        """The two sites of each bond of a shell, as [bond, 2].

        Each bond of the infinite lattice counts once for each cell, so a narrow cylinder can hold
        a pair twice.

        Parameters
        ----------
        shell
            1 for nearest neighbours, 2 for the next, and so on.

        Examples
        --------
        >>> am.Chain("qubit", 3, periodic=True).neighbours().tolist()
        [[0, 1], [1, 2], [2, 0]]
        """
        return self._shell(shell).sites

    @property
    def _coordinates(self) -> Indices:
        """[site, (row, column, k)]."""
        return np.indices((*self.shape, len(self.lattice.basis))).reshape(3, -1).T

    @property
    def _periods(self) -> Indices:
        """[direction, (rows, columns)]: the way once round each direction, in cells."""
        return np.array([[self.shape[0], self.shift[0]], [self.shift[1], self.shape[1]]])

    def _full_name(self, site: object) -> tuple[int, ...]:
        """(row, column, k), not yet checked against the size."""
        parts = list(site) if isinstance(site, Iterable) and not isinstance(site, str) else []
        has_basis = len(self.lattice.basis) > 1
        if not 2 + has_basis <= len(parts) <= 3 or not all(map(is_integer, parts)):
            form = "[row, column, k]" if has_basis else "[row, column]"
            raise AutompsError(f"a site here is a whole number or {form}, not {site!r}.")
        return (*map(int, parts), 0)[:3]

    def _no_such_site(self, name: Sequence[int]) -> AutompsError:
        if self.lattice == LINE and name[0]:
            return AutompsError(
                f"{list(name[:2])} gives a site two numbers, but a chain has one row. Give the "
                "sites a `shape`, or number them by row × columns + column."
            )
        last = [self.shape[0] - 1, self.shape[1] - 1, len(self.lattice.basis) - 1]
        shown = 3 if last[2] or name[2] else 2
        return AutompsError(
            f"there is no site {list(name[:shown])}. Each index counts from 0, and the last site "
            f"is {last[:shown]}."
        )

    def _wrapped(self, coordinates: Indices) -> tuple[Indices, Indices]:
        """The site at each […, (row, column, k)], or −1 past an open edge, and its windings."""
        cells = coordinates[..., :2].copy()
        windings = np.zeros_like(cells)
        for axis in (0, 1) if self.shift[0] else (1, 0):  # a shift can cross the other seam
            if self.periodic[axis]:
                windings[..., axis] = cells[..., axis] // self.shape[axis]
                cells -= windings[..., axis, None] * self._periods[axis]
        k, size = coordinates[..., 2], len(self.lattice.basis)
        inside = ((cells >= 0) & (cells < self.shape)).all(axis=-1) & (k >= 0) & (k < size)
        sites = (cells[..., 0] * self.shape[1] + cells[..., 1]) * size + k
        return np.where(inside, sites, -1), windings

    def _placed(self, members: Indices) -> Placed:
        """Every copy of the sites [member, (row, column, k)], with the first in each cell."""
        cells = np.indices((*self.shape, 1)).reshape(3, -1).T
        coordinates = cells[:, None] + members - members[:1] * (1, 1, 0)
        sites, windings = self._wrapped(coordinates)
        fits = (sites >= 0).all(axis=1)
        return Placed(sites[fits], coordinates[fits], windings[fits])

    def _bonds(self, links: Iterable[Link], what: str) -> Placed:
        """Every copy of some links, by their first site. `what` names them in a refusal."""
        parts = [self._placed(np.array([[0, 0, a], [*offset, b]])) for a, b, offset in links]
        bonds = Placed(*map(np.concatenate, zip(*parts, strict=True)))
        self._require_proper(bonds, what)
        order = np.argsort(bonds.sites[:, 0], kind="stable")
        return Placed(*(array[order] for array in bonds))

    def _require_proper(self, placed: Placed, what: str) -> None:
        """Refuse what fits nowhere, or meets itself."""
        if not len(placed.sites):
            cells = "{} × {} cells".format(*self.shape)
            size = f"{self.shape[1]} sites" if self.lattice == LINE else cells
            raise AutompsError(f"{what} fits nowhere on {size}.")
        rising = np.sort(placed.sites, axis=1)
        if len(twice := rising[:, 1:][np.diff(rising) == 0]):
            is_wrapped = len(np.unique(placed.coordinates[0], axis=0)) == rising.shape[1]
            way = ", round a periodic direction. Make that one longer" * is_wrapped
            raise AutompsError(f"{what} would join site {twice[0]} to itself{way}.")

    def _shell(self, number: int) -> Placed:
        return self._bonds(self.lattice.shell(number), f"shell {number}")

    def _shortest(self, steps: Array) -> Array:
        """Each step [pair, (x, y)], taken the shortest way round."""
        if not any(self.periodic):
            return steps
        images, _ = self._images(steps)
        squares = np.einsum("ipk,ipk->ip", images, images)
        first = (squares <= squares.min(axis=0) * (1 + 1e-9)).argmax(axis=0)
        return np.asarray(images[first, np.arange(len(steps))])

    def _images(self, steps: Array) -> tuple[Array, Indices]:
        """Steps [pair, (x, y)] moved by whole periods, the shortest among them, and the windings.

        Both are [image, pair, 2].
        """
        periods = self._periods @ np.array(self.lattice.vectors)
        turns = _reduced(np.eye(2, dtype=np.int64)[list(self.periodic)], periods)
        nearest = -(steps @ dual(turns @ periods).T).round().astype(np.int64)
        around = np.array(list(product((0, -1, 1), repeat=len(turns))), np.int64)
        windings = (nearest + around[:, None]) @ turns
        return steps + windings @ periods, windings


def _reduced(turns: Indices, periods: Array) -> Indices:
    """The two shortest ways round a torus, by Lagrange's reduction."""
    while len(turns) == 2:
        turns = turns[np.argsort(np.linalg.norm(turns @ periods, axis=1), kind="stable")]
        short, long = turns @ periods
        if abs(share := short @ long / (short @ short)) <= 0.5 + 1e-9:
            break
        turns[1] -= round(share) * turns[0]
    return turns
