"""The public chain and grid, whose operators, charges, sector and flux may be written as text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, cast

from automps.api.expression import Expression
from automps.api.infinite_chain import MayBeInfinite
from automps.api.lattice_picture import lattice_picture
from automps.api.pictures import FilePath, shown
from automps.api.site_charges import Charges, with_charges
from automps.automata.clock import at_time
from automps.automata.language.lattice_values import Flux, flux_of, lattice_table, sector_of
from automps.automata.language.parameters import Parameters
from automps.automata.language.site_operators import Operators, with_operators
from automps.diagrams.sources.site_order import automatic_order
from automps.drawing.picture import Picture
from automps.spaces import lattice as core
from automps.spaces.lattice import Conserve, Sites
from automps.spaces.multiplets import site_multiplets
from automps.spaces.orders import Order

_SOME_TIME = 0.7368  # for weights that depend on time: no round number, at which one might vanish


class Chain(core.Chain, MayBeInfinite):
    """Sites in a row, counted from 0.

    Parameters
    ----------
    sites
        A name such as `"spin-1/2"`, a `Site`, or a list of those, which repeats to fill the system.
    length
        The number of sites, or `"infinite"`. The values under `conserve` are then for each site.
    conserve
        The names of the charges to use. A mapping such as `{"Sz": 0}` also gives the default
        sector, by numbers or by formulas in `length` and the parameters. `"S"` is the total spin.
    periodic
        Whether the last site is a neighbour of the first.
    flux
        The phase that a particle gains on its way round, or without particles a unit of Sz. A
        mapping such as `{"Sz": "pi"}` names the charge.
    order
        The sites as the MPS visits them: a list, `"rows"`, `"columns"`, `"snake"`, `"folded"`, or
        a Hamiltonian, for an order that suits its couplings. Sites keep their numbers.
    charges
        More charges by name, as diagonal one-site patterns that may depend on position: `"i N"`,
        or `{"operator": "col N", "modulus": 4}`.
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
        flux: Flux = None,
        order: Order | Expression = None,
        charges: Charges = None,
        operators: Operators = None,
        parameters: Parameters = None,
    ) -> None:
        cell = with_operators(sites, operators, parameters)
        super().__init__(cell, length, periodic=periodic)
        _complete(self, conserve, flux, order, charges, parameters)

    def draw(
        self, path: FilePath | None = None, *, hamiltonian: Expression | None = None
    ) -> Picture:
        """A picture of the sites where they lie, with the path of the MPS.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        hamiltonian
            An expression, whose terms are drawn in a colour for each kind.

        Examples
        --------
        >>> grid = am.Grid("qubit", (3, 2), lattice="kagome")
        >>> "Z Z" in grid.draw(hamiltonian=am.pairs("Z Z", shell=1)).dot
        True
        """
        return shown(lattice_picture(self, hamiltonian), path)


class Grid(core.Grid, Chain):
    """Cells in rows and columns. A site's number is (row × columns + column) × basis size + k.

    Parameters
    ----------
    sites
        A name such as `"spin-1/2"`, a `Site`, or a list of those, which repeats to fill the system.
    shape
        (rows, columns) of cells.
    conserve
        The names of the charges to use. A mapping such as `{"Sz": 0}` also gives the default
        sector, by numbers or by formulas in `length` and the parameters. `"S"` is the total spin.
    periodic
        One truth value, or one for each direction.
    lattice
        `"square"`, `"triangular"`, `"honeycomb"`, `"kagome"`, or a table of `vectors` and `basis`.
    shift
        The cells along the other direction that one way round also takes. Like `flux`, it is for
        the last periodic direction, or a pair with an entry for each.
    flux
        The phase that a particle gains on its way round, or without particles a unit of Sz. A
        mapping such as `{"Sz": "pi"}` names the charge.
    order
        The sites as the MPS visits them: a list, `"rows"`, `"columns"`, `"snake"`, `"folded"`, or
        a Hamiltonian, for an order that suits its couplings. Sites keep their numbers.
    charges
        More charges by name, as diagonal one-site patterns that may depend on position: `"i N"`,
        or `{"operator": "col N", "modulus": 4}`.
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
    >>> am.Grid("t-J", (4, 2), lattice="kagome", conserve={"N": "length - 2"}).sector
    {'N': 22}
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
        flux: Flux = None,
        order: Order | Expression = None,
        charges: Charges = None,
        operators: Operators = None,
        parameters: Parameters = None,
    ) -> None:
        cell = with_operators(sites, operators, parameters)
        geometry = lattice_table(lattice, parameters)
        super().__init__(cell, shape, periodic=periodic, lattice=geometry, shift=shift)
        _complete(self, conserve, flux, order, charges, parameters)


def _complete(
    chain: core.Chain,
    conserve: Conserve,
    flux: Flux,
    order: Order | Expression,
    charges: Charges,
    parameters: Parameters,
) -> None:
    """Each of these needs the sites in their places, and the ones before it."""
    chain._hold(with_charges(chain, charges, parameters))
    chain._conserve(sector_of(chain, conserve, parameters))
    if chain.has_total_spin:  # refuse at once an Sp that is no spin's, or changes another charge
        site_multiplets(chain)
    chain.flux = flux_of(chain, flux, parameters)
    if isinstance(order, Expression):
        with at_time(_SOME_TIME):
            order = automatic_order(order._placed_products(chain), chain)
    chain._visit(order)


def as_public(chain: core.Chain) -> Chain:
    """A chain that was read from a file, as the public class, which adds only a constructor."""
    if isinstance(chain, Chain):
        return chain
    public = copy(chain)
    public.__class__ = Grid if isinstance(chain, core.Grid) else Chain
    return cast(Chain, public)
