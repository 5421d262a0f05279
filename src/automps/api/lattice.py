"""The public chain and grid, whose sites can gain operators that are written as patterns."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import cast

from automps.automata.language.parameters import Parameters
from automps.automata.language.site_operators import Operators, with_operators
from automps.spaces import lattice
from automps.spaces.lattice import Conserve, Sites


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
        cell = with_operators(sites, operators, parameters)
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
        cell = with_operators(sites, operators, parameters)
        super().__init__(cell, shape, conserve=conserve, periodic=periodic)


def as_public(chain: lattice.Chain) -> Chain:
    """A chain that was read from a file, as the public class, which adds only a constructor."""
    if isinstance(chain, Chain):
        return chain
    public = copy(chain)
    public.__class__ = Grid if isinstance(chain, lattice.Grid) else Chain
    return cast(Chain, public)
