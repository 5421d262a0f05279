"""The public chain and grid, whose sites can gain operators that are written as patterns."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import cast

from numpy.typing import ArrayLike

from automps.automata.language.onsite import site_matrix
from automps.automata.language.parameters import Parameters
from automps.base.arrays import Array, finite_numbers
from automps.base.errors import AutompsError, located
from automps.base.typeset import plain
from automps.spaces import lattice
from automps.spaces.lattice import Conserve, Sites, unit_cell
from automps.spaces.site import Site

Operators = Mapping[str, str | ArrayLike] | None


class Chain(lattice.Chain):
    """Sites in a row, counted from 0. A list of `sites` repeats until it fills the length.

    `conserve` names the charges to use; as a mapping it also gives the default sector.
    `operators` names matrices or one-site patterns, which may use `parameters` and earlier
    names. Each goes on every kind of site that it fits.

        Chain(["electron", "boson-3"], 20, conserve={"Nf": 10}, operators={"Q": "B + Bdag"})
    """

    def __init__(
        self,
        sites: Sites,
        length: int,
        *,
        conserve: Conserve = None,
        periodic: bool = False,
        operators: Operators = None,
        parameters: Parameters = None,
    ) -> None:
        cell = _with_operators(sites, operators, parameters)
        super().__init__(cell, length, conserve=conserve, periodic=periodic)


class Grid(lattice.Grid, Chain):
    """Sites on `shape` = (rows, columns), numbered row × columns + column.

    `periodic` is one truth value, or one for each direction. The rest is as for `Chain`.
    """

    def __init__(
        self,
        sites: Sites,
        shape: Sequence[int],
        *,
        conserve: Conserve = None,
        periodic: bool | Sequence[bool] = False,
        operators: Operators = None,
        parameters: Parameters = None,
    ) -> None:
        cell = _with_operators(sites, operators, parameters)
        super().__init__(cell, shape, conserve=conserve, periodic=periodic)


def as_public(chain: lattice.Chain) -> Chain:
    """A chain that was read from a file, as the public class, which adds only a constructor."""
    if isinstance(chain, Chain):
        return chain
    public = copy(chain)
    public.__class__ = Grid if isinstance(chain, lattice.Grid) else Chain
    return cast(Chain, public)


def _with_operators(sites: Sites, operators: Operators, parameters: Parameters) -> list[Site]:
    cell = unit_cell(sites)
    if operators is not None and not isinstance(operators, Mapping):
        raise AutompsError(f"operators must be a table by name, not {operators!r}.")
    grown = {site: site for site in cell}
    for name, definition in (operators or {}).items():
        with located(f"operators.{name}"):
            refusals = []
            for kind, site in grown.items():
                try:
                    matrix = _matrix(definition, site, parameters)
                except AutompsError as refusal:
                    refusals.append(refusal)
                else:
                    grown[kind] = site.with_operators({name: matrix})
            if len(refusals) == len(grown):
                raise refusals[0]
    return [grown[site] for site in cell]


def _matrix(definition: str | ArrayLike, site: Site, parameters: Parameters) -> Array:
    if isinstance(definition, str):
        return site_matrix(plain(definition), site, parameters)
    matrix = finite_numbers(definition, "the matrix")
    if matrix.shape != (site.dimension, site.dimension):
        raise AutompsError(
            f"the matrix has shape {matrix.shape}, but on a {site.name} site an operator is "
            f"{site.dimension} × {site.dimension}."
        )
    return matrix
