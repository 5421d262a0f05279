"""The public chain and grid, whose sites can gain operators that are written as patterns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, cast

from automps.automata.language.parameters import Parameters
from automps.automata.language.site_operators import Operators, with_operators
from automps.spaces import lattice
from automps.spaces.lattice import Conserve, Sites
from automps.spaces.multiplets import site_multiplets
from automps.spaces.orders import Order


class Chain(lattice.Chain):
    """Sites in a row, counted from 0.

    Parameters
    ----------
    sites
        A name such as `"spin-1/2"`, a `Site`, or a list of those, which repeats to fill the system.
    length
        The number of sites.
    conserve
        The names of the charges to use. A mapping such as `{"Sz": 0}` also gives the default
        sector. `"S"` is the total spin.
    periodic
        Whether the last site is a neighbour of the first.
    order
        The sites as the MPS visits them.
    operators
        More operators by name, as matrices or one-site patterns, which may use `parameters` and
        earlier names. Each goes on every kind of site that it fits.
    parameters
        The numbers and arrays that formulas name.

    Examples
    --------
    >>> chain = am.Chain("spin-1/2", 10, conserve={"Sz": 0})
    >>> len(chain), chain.sector
    (10, {'Sz': 0})
    >>> mixed = am.Chain(["electron", "boson-3"], 20, operators={"Q": "B + Bdag"})
    """

    def __init__(
        self,
        sites: Sites,
        length: int,
        *,
        conserve: Conserve = None,
        periodic: bool = False,
        order: Order = None,
        operators: Operators = None,
        parameters: Parameters = None,
    ) -> None:
        cell = with_operators(sites, operators, parameters)
        super().__init__(cell, length, conserve=conserve, periodic=periodic, order=order)
        _require_multiplets(self)


class Grid(lattice.Grid, Chain):
    """Sites in rows and columns, numbered row × columns + column.

    Parameters
    ----------
    sites
        A name such as `"spin-1/2"`, a `Site`, or a list of those, which repeats to fill the system.
    shape
        (rows, columns).
    conserve
        The names of the charges to use. A mapping such as `{"Sz": 0}` also gives the default
        sector. `"S"` is the total spin.
    periodic
        One truth value, or one for each direction.
    lattice
        A name, or a table of `vectors` and `basis`.
    shift
        Cells along the other direction, for one way round.
    order
        The sites as the MPS visits them.
    operators
        More operators by name, as matrices or one-site patterns, which may use `parameters` and
        earlier names. Each goes on every kind of site that it fits.
    parameters
        The numbers and arrays that formulas name.

    Examples
    --------
    >>> cylinder = am.Grid("spin-1/2", (6, 4), periodic=(False, True))
    >>> len(cylinder)
    24
    """

    def __init__(
        self,
        sites: Sites,
        shape: Sequence[int],
        *,
        conserve: Conserve = None,
        periodic: bool | Sequence[bool] = False,
        lattice: str | Mapping[str, Any] = "square",
        shift: int | Sequence[int] = 0,
        order: Order = None,
        operators: Operators = None,
        parameters: Parameters = None,
    ) -> None:
        cell = with_operators(sites, operators, parameters)
        super().__init__(
            cell,
            shape,
            conserve=conserve,
            periodic=periodic,
            lattice=lattice,
            shift=shift,
            order=order,
        )
        _require_multiplets(self)


def _require_multiplets(chain: lattice.Chain) -> None:
    """Refuse S at once if a site's Sp and Sz are no spin, or Sp changes another charge."""
    if chain.has_total_spin:
        site_multiplets(chain)


def as_public(chain: lattice.Chain) -> Chain:
    """A chain that was read from a file, as the public class, which adds only a constructor."""
    if isinstance(chain, Chain):
        return chain
    public = copy(chain)
    public.__class__ = Grid if isinstance(chain, lattice.Grid) else Chain
    return cast(Chain, public)
