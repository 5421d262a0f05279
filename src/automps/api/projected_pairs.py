"""What the public states and operators on a grid have in common."""

from abc import ABC, abstractmethod
from os import PathLike
from typing import Any, Generic, Self, TypeVar

from automps.api.lattice import Chain, as_public
from automps.api.pictures import shown
from automps.automata.agents.tiling import neighbour
from automps.base.arrays import Array
from automps.drawing.boxes import draw_grid
from automps.drawing.picture import Picture
from automps.grid import pepo, peps
from automps.interop import quimb_networks

Core = TypeVar("Core", peps.PEPS, pepo.PEPO)


class ProjectedPairs(ABC, Generic[Core]):
    """A tensor on each site of a grid, linked to its neighbours. It never changes."""

    _core: Core

    @classmethod
    def _wrap(cls, core: Core) -> Self:
        wrapped = cls.__new__(cls)
        wrapped._core = core
        return wrapped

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

    def draw(self, path: str | PathLike[str] | None = None) -> Picture:
        """Boxes and lines, also saved to `path` if given."""
        grid, operator = self.grid, isinstance(self._core, pepo.PEPO)
        picture = draw_grid(grid.shape, self.bond, operator=operator, periodic=grid.periodic)
        return shown(picture, path)

    def __repr__(self) -> str:
        rows, columns = self.grid.shape
        return f"<{type(self).__name__}: {rows} × {columns}, bond {self.bond}>"

    @abstractmethod
    def _legs(self) -> list[tuple[int, ...]]:
        """The sizes of each site's indices, beginning with up, left, right and down."""
