"""What the public states and operators on a grid have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, TypeVar

from automps.api.lattice import Chain, as_public
from automps.api.pictures import FilePath, shown
from automps.api.wrapper import Wrapper
from automps.automata.agents.tiling import neighbour
from automps.base.arrays import Array
from automps.drawing.boxes import draw_grid
from automps.drawing.picture import Picture
from automps.grid import pepo, peps
from automps.interop import quimb_networks

Core = TypeVar("Core", peps.PEPS, pepo.PEPO)


class ProjectedPairs(ABC, Wrapper[Core]):
    """A tensor on each site of a grid, linked to its neighbours. It never changes."""

    @property
    def grid(self) -> Chain:
        """Its sites."""
        return as_public(self._core.grid)

    @property
    def bonds(self) -> list[int]:
        """The dimension of every link: site by site, the one to the right and then the one down."""
        grid = self._core.grid
        return [
            sizes[leg]
            for site, sizes in enumerate(self._legs())
            for leg in (2, 3)
            if sizes[leg] > 1 or neighbour(site, leg, grid.shape, grid.periodic) is not None
        ]

    @property
    def bond(self) -> int:
        """The largest of `bonds`."""
        return max(self.bonds, default=1)

    @abstractmethod
    def tensors(self) -> list[Array]: ...

    def to_quimb(self) -> Any:
        """quimb's class of the same name, whose site (x, y) is (row, column)."""
        kind = type(self._core).__name__
        return quimb_networks.grid_network(kind, self.tensors(), self.grid.shape)

    def draw(self, path: FilePath | None = None) -> Picture:
        """A picture of boxes and lines.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        """
        grid, operator = self.grid, isinstance(self._core, pepo.PEPO)
        picture = draw_grid(grid.shape, self.bond, operator=operator, periodic=grid.periodic)
        return shown(picture, path)

    def __repr__(self) -> str:
        rows, columns = self.grid.shape
        return f"<{type(self).__name__}: {rows} × {columns}, bond {self.bond}>"

    @abstractmethod
    def _legs(self) -> list[tuple[int, ...]]:
        """The sizes of each site's indices, beginning with up, left, right and down."""
