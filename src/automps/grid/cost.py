"""What a contraction will take, known from the shapes before anything is allocated."""

from collections.abc import Iterator, Sequence
from math import prod

from automps.base.limits import require_memory
from automps.grid.comb import Row
from automps.grid.seams import opened_shapes

Shapes = Sequence[Sequence[int]]
_SPARE = 4  # the channels can need a few times the bond that the norm alone would
_FIRST_BONDS = (16, 8, 4)


class Cost:
    """For a bra and a ket whose sites have these shapes, around an operator with these edges."""

    def __init__(self, bras: Shapes, kets: Shapes, comb: Sequence[Row], itemsize: int) -> None:
        shape = rows, columns = len(comb), len(comb[0])
        layers = zip(opened_shapes(bras, shape), opened_shapes(kets, shape), strict=True)
        doubled = [[a * b for a, b in zip(bra, ket, strict=True)] for bra, ket in layers]
        self._rows = [doubled[row * columns : (row + 1) * columns] for row in range(rows)]
        self._edges = sum(len(edges) for row in comb for edges in row) / len(doubled)
        self._itemsize, self.sites = itemsize, len(doubled)

    def first_bond(self, work: float) -> int:
        return next((bond for bond in _FIRST_BONDS if self.work(bond) <= work), _FIRST_BONDS[-1])

    def work(self, bond: int) -> float:
        """Multiplications to take every edge over every site once."""
        return self._edges * sum(
            left
            * right
            * (max(left, right) * _corner(legs) + prod(legs[:4]) ** 0.75 * legs[4] ** 0.5)
            for row in self._bounded(bond)
            for legs, left, right in row
        )

    def require_room(self, bond: int, *, eigenproblem: bool = False) -> None:
        rows = list(self._bounded(bond))
        sites = [site for row in rows for site in row]
        carried = [[left * right * _corner(legs) for legs, left, right in row] for row in rows]
        boundaries = sum(left * right * max(legs[0], legs[3]) for legs, left, right in sites)
        elements = self._edges * (
            2 * max(map(sum, carried)) + 3 * max(map(max, carried)) + boundaries
        )
        elements += 4 * sum(prod(legs) ** 0.5 for legs, _, _ in sites)
        if eigenproblem:
            norms = [prod(legs[:4]) for legs, _, _ in sites]
            elements += 2 * sum(norms) + max(norms) * (2 * self._edges + 8 * sites[0][0][4])
        largest = round(max(max(legs[:4]) for legs, _, _ in sites) ** 0.5)
        require_memory(
            self._itemsize * elements,
            f"contracting bonds of {largest} with a boundary bond of {bond}",
            "Lower `boundary_bond`, or the bond of the state.",
        )

    def _bounded(self, bond: int) -> Iterator[list[tuple[list[int], int, int]]]:
        """Each site's legs, with bounds on the boundary's bonds to its left and right."""
        bond, cuts = min(bond, 10**30), range(len(self._rows[0]) - 1)
        crossing = [
            max(prod(row[cut][2] for row in rows) for rows in (self._rows[1:], self._rows[:-1]))
            for cut in cuts
        ]
        for row in self._rows:
            widths = [max(legs[0], legs[3]) for legs in row]
            sides = (min(prod(widths[: cut + 1]), prod(widths[cut + 1 :])) for cut in cuts)
            bonds = [min(bond, _SPARE * min(pair)) for pair in zip(sides, crossing, strict=True)]
            yield list(zip(row, [1, *bonds], [*bonds, 1], strict=True))


def _corner(legs: Sequence[int]) -> int:
    return max(legs[0], legs[3]) * max(legs[1], legs[2])
