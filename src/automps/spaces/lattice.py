"""Chains and grids of sites, with the charges that are conserved on them."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from automps.base.arrays import Indices, frozen, is_integer
from automps.base.errors import AutompsError, match_name, suggestion
from automps.spaces.catalogue import named_site
from automps.spaces.geometry import SQUARE, Lattice, lattice_of
from automps.spaces.layout import Layout
from automps.spaces.orders import Order, order_of
from automps.spaces.site import Site
from automps.symmetry.charges import Charge
from automps.symmetry.symmetry import Symmetry

Sites = str | Site | Sequence[str | Site]
Conserve = str | Iterable[str] | Mapping[str, Any] | None

MAX_SITES = 1_000_000
_SZ = Charge([0], unit=0.5)


class Chain(Layout):
    """Sites in a row, counted from 0. A list of `sites` repeats until it fills the length.

    `conserve` names the charges to use. As a mapping it also gives the default sector.
    Chains are equal when states on them can be combined: their operators' names may differ.

    `sites` and `charges` follow the MPS, as every tensor does. With an `order`, what users give
    and get by site is translated where it enters and leaves, by `_places` and `order`.
    """

    orbitals: tuple[int, ...] | None = None
    """For a molecule, the orbital on each site."""

    has_total_spin = False
    """Whether S is conserved. `conserved` then ends with the Sz that it implies."""

    flux: Mapping[str, tuple[float, float]] = MappingProxyType({})
    """By charge, the phase that one unit of it gains round each direction."""

    _order: Indices | None = None

    def __init__(
        self,
        sites: Sites,
        length: int,
        *,
        conserve: Conserve = None,
        periodic: bool = False,
    ) -> None:
        if not is_integer(length) or not 1 <= length <= MAX_SITES:
            raise AutompsError(
                f"the number of sites must be a whole number from 1 to {MAX_SITES:,}, "
                f"not {length!r}."
            )
        cell = unit_cell(sites)
        if len(cell) > length:
            raise AutompsError(f"{len(cell)} sites are listed, but the length is only {length}.")
        self.sites: tuple[Site, ...] = (cell * (length // len(cell) + 1))[:length]
        Layout.__init__(self, int(length), _truth(periodic))
        self._largest_dimension = max(site.dimension for site in cell)
        self.has_fermions = any(site.parity.any() for site in cell)
        self._conserve(conserve)

    @property
    def order(self) -> Indices:
        """The site at each place of the MPS."""
        return np.arange(len(self)) if self._order is None else self._order

    @property
    def _places(self) -> Indices:
        """The place in the MPS of each site."""
        return np.argsort(self.order)

    def _visit(self, order: Order) -> None:
        """Set the order, while the chain is being made."""
        before, places = self._order, self._places
        self._order = order_of(self, order)
        if before is not None or self._order is not None:
            self._hold(tuple(self.sites[place] for place in places[self.order].tolist()))

    def _hold(self, sites: tuple[Site, ...]) -> None:
        """Set the sites, while the chain is being made."""
        self.sites = sites
        for derived in "charges", "_multiplets", "_first_alike":
            vars(self).pop(derived, None)

    def _in_order(self, order: Order = None) -> Self:
        """The same lattice under another MPS: by default, one that follows the numbering."""
        if order is None and self._order is None:
            return self
        other = copy(self)
        other._visit(order)
        return other

    def _conserve(self, conserve: Conserve) -> None:
        asked = [conserve] if isinstance(conserve, str) else () if conserve is None else conserve
        names = list(asked) if isinstance(asked, Iterable) else [asked]
        if not all(isinstance(name, str) for name in names):
            raise AutompsError(
                f'conserve must be a name, a list of names, or a table such as {{"Sz": 0}}, '
                f"not {conserve!r}."
            )
        self.conserved: dict[str, Charge] = {}
        self.sector: dict[str, float] = {}
        kinds = list(dict.fromkeys(self.sites))
        offered = {key: None for site in kinds for key in site.charges}
        spins = [name for name in names if name in ("S", "s") and not match_name(name, offered)]
        if spins[1:]:
            raise AutompsError('conserve names "S" twice.')
        self.has_total_spin = bool(spins)
        for name in names:
            found, charge = (
                ("S", None) if name in spins else _shared_charge(kinds, name, self.has_total_spin)
            )
            if found in self.conserved:
                raise AutompsError(f'conserve names "{found}" twice.')
            if charge:
                self.conserved[found] = charge
            if isinstance(conserve, Mapping) and conserve[name] is not None:
                self.sector[found] = conserve[name]
        if self.has_total_spin:
            if not any(_doubled_sz(site).any() for site in kinds):
                raise AutompsError(
                    'S needs sites with a spin, which give the operators "Sp" and "Sz".'
                )
            self.conserved.pop("Sz", None)
            self.conserved["Sz"] = _SZ
        self._symmetry = Symmetry([charge.modulus for charge in self.conserved.values()])
        self.moduli = self._symmetry.moduli
        for derived in "charges", "_multiplets":
            vars(self).pop(derived, None)

    def __len__(self) -> int:
        return len(self.sites)

    @cached_property
    def charges(self) -> tuple[Indices, ...]:
        """For each site, an array [basis state, conserved charge]. Equal sites share one."""
        tables = {}
        for site in set(self.sites):
            table = np.zeros((site.dimension, len(self.conserved)), np.int64)
            for column, name in enumerate(self.conserved):
                if name in site.charges:
                    table[:, column] = site.charges[name].values
            if self.has_total_spin:
                table[:, -1] = _doubled_sz(site)
            tables[site] = frozen(self._symmetry.wrapped(table))
        return tuple(tables[site] for site in self.sites)

    @cached_property
    def _first_alike(self) -> Indices:
        """For each site, the first site of the same kind."""
        first: dict[Site, int] = {}
        return frozen(np.array([first.setdefault(site, k) for k, site in enumerate(self.sites)]))

    @property
    def _conserved_names(self) -> list[str]:
        """As they were asked for."""
        return ["S" if self.has_total_spin and name == "Sz" else name for name in self.conserved]

    def without_charges(self) -> Self:
        """The same sites, with nothing conserved."""
        plain = copy(self)
        plain._conserve(None)
        return plain

    def _difference(self, other: "Chain") -> str | None:
        if other is self:
            return None
        if len(self) != len(other):
            return f"one has {len(self)} sites and the other {len(other)}"
        if self.shape != other.shape:
            return f"one has the shape {self.shape} and the other {other.shape}"
        if list(self.conserved) != list(other.conserved):
            ours, theirs = (", ".join(chain.conserved) or "nothing" for chain in (self, other))
            return f"one conserves {ours} and the other {theirs}"
        if not np.array_equal(self.order, other.order):
            return "their MPS visit the sites in different orders"
        in_order = tuple(range(len(self)))
        if (self.orbitals or in_order) != (other.orbitals or in_order):
            return "their orbitals are in different orders"
        pairs = dict(zip(zip(self.sites, other.sites, strict=True), self.order, strict=True))
        for (a, b), k in pairs.items():
            if not np.array_equal(a.parity, b.parity) or a.name != b.name:
                return f"site {k} is {a!r} in one and {b!r} in the other"
            if any(a.charges.get(name) != b.charges.get(name) for name in self.conserved):
                return f"site {k} carries different charges in the two"
        return None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chain) and self._difference(other) is None

    def __hash__(self) -> int:
        return hash((self.shape, *self.conserved))

    def __repr__(self) -> str:
        names = list(dict.fromkeys(site.name for site in self.sites))
        grid = isinstance(self, Grid)
        parts = [repr(names if names[1:] else names[0]), repr(self.shape if grid else len(self))]
        if grid and self.lattice != SQUARE:
            parts.append(f"lattice={self.lattice.name!r}")
        if self.conserved:
            parts.append(f"conserve={self.sector or self._conserved_names!r}")
        if any(self.periodic):
            parts.append(f"periodic={self.periodic if grid else True}")
        if any(self.shift):
            parts.append(f"shift={self.shift}")
        if self.flux:
            parts.append(f"flux={self.flux}")
        if self._order is not None:
            parts.append(f"order=[{', '.join(map(str, self._order[:4]))}{', …' * (len(self) > 4)}]")
        return f"{type(self).__name__}({', '.join(parts)})"


class Grid(Chain):
    """Cells on `shape` = (rows, columns). Site = (row × columns + column) × basis + k."""

    lattice = SQUARE

    def __init__(
        self,
        sites: Sites,
        shape: Sequence[int],
        *,
        conserve: Conserve = None,
        periodic: bool | Sequence[bool] = False,
        lattice: str | Mapping[str, Any] | Lattice = SQUARE,
        shift: int | Sequence[int] = 0,
    ) -> None:
        sizes = list(shape) if isinstance(shape, Iterable) else []
        if len(sizes) != 2 or not all(is_integer(size) and size > 0 for size in sizes):
            raise AutompsError(
                f"shape must be two whole numbers of 1 or more, rows and columns, not {shape!r}."
            )
        rows, columns = map(int, sizes)
        self.lattice, cell = lattice_of(lattice), unit_cell(sites)
        size = len(self.lattice.basis)
        if len(cell) > 1 and len(cell) % size:
            raise AutompsError(
                f"{len(cell)} kinds of site are listed, but a cell of this lattice has {size} "
                "sites. Give one kind, or one for each."
            )
        Chain.__init__(self, cell, rows * columns * size, conserve=conserve)
        wraps = list(periodic) if isinstance(periodic, Iterable) else [periodic] * 2
        if len(wraps) != 2:
            raise AutompsError(
                f"periodic must be true, false, or one of those for each of the two directions, "
                f"not {periodic!r}."
            )
        self.shape, self.periodic = (rows, columns), (_truth(wraps[0]), _truth(wraps[1]))
        if not any(self.lattice.vectors[1]) and (columns > 1 or self.periodic[1]):
            raise AutompsError(
                "a lattice with one vector has one open column: give shape = [cells, 1], and for "
                "a ring periodic = [true, false]."
            )
        self.shift = _shift(self, shift)


def by_direction(chain: Chain, given: Any, what: str) -> tuple[Any, Any]:
    """A shift or a flux for each direction. One value is for the last periodic direction."""
    if isinstance(given, Iterable) and not isinstance(given, str):
        values = list(given)
    else:
        values = [given, 0] if chain.periodic == (True, False) else [0, given]
    if len(values) != 2:
        raise AutompsError(f"{what} must be one number, or one for each direction, not {given!r}.")
    if any(value != 0 and not wraps for value, wraps in zip(values, chain.periodic, strict=True)):
        raise AutompsError(f"a {what} goes round a periodic direction, and this one is open.")
    return values[0], values[1]


def _shift(grid: Grid, given: object) -> tuple[int, int]:
    first, second = shifts = by_direction(grid, given, "shift")
    if not all(is_integer(shift) and abs(shift) <= MAX_SITES for shift in shifts):
        raise AutompsError(f"a shift is a whole number of cells, not {given!r}.")
    if first and (second or not any(grid.lattice.vectors[1])):
        raise AutompsError("only one direction can have a shift, and it lies along the other.")
    return int(first), int(second)


def require_rectangular(chain: Chain, what: str) -> None:
    """Refuse for `what`, which reads the sites as plain rows and columns, a chain that is more."""
    extras = {
        "an `order`": chain._order is not None,
        "several sites in a cell": len(chain.lattice.basis) > 1,
        "a `shift`": any(chain.shift),
        "a `flux`": bool(chain.flux),
    }
    if found := [name for name, is_there in extras.items() if is_there]:
        raise AutompsError(f"{what} is not supported on a lattice with {' and '.join(found)}.")


def require_same(first: Chain, second: Chain) -> None:
    """Refuse, naming the difference, two chains whose states do not combine."""
    if difference := first._difference(second):
        raise AutompsError(f"the two chains differ: {difference}. Build both on one chain.")


def unit_cell(sites: Sites) -> tuple[Site, ...]:
    """The sites that one name, one site or a list of them stands for."""
    listed = list(sites) if isinstance(sites, Iterable) and not isinstance(sites, str) else [sites]
    if not listed or not all(isinstance(site, str | Site) for site in listed):
        raise AutompsError(
            f'sites must be a name such as "spin-1/2", a Site, or a list of those, not {sites!r}.'
        )
    return tuple(site if isinstance(site, Site) else named_site(str(site)) for site in listed)


def _truth(periodic: object) -> bool:
    if not isinstance(periodic, bool | np.bool_):
        raise AutompsError(f"periodic must be true or false, not {periodic!r}.")
    return bool(periodic)


def _doubled_sz(site: Site) -> Indices:
    """Of each basis state, from the operator. A site without Sp has no spin."""
    if not site.operators.keys() & {"Sp", "Sz"}:
        return np.zeros(site.dimension, np.int64)
    z = 2 * site.operators.get("Sz", np.full((1, 1), 0.1))
    values: Indices = z.diagonal().real.round().astype(np.int64)
    if "Sp" not in site.operators or abs(z - np.diag(values)).max() > 1e-10:
        raise AutompsError(
            f'S needs both "Sp" and "Sz" on a {site.name} site, and Sz must be diagonal, with '
            "multiples of 1/2."
        )
    return values


def _shared_charge(kinds: Sequence[Site], name: str, has_spin: bool) -> tuple[str, Charge]:
    """The charge that `name` means. Sites that lack it carry none of it."""
    offered = {key: None for site in kinds for key in site.charges}
    if has_spin and name.casefold() == "sz":
        return "Sz", _SZ
    found = match_name(name, offered)
    if found is None:
        raise AutompsError(f'these sites have no charge "{name}". {suggestion(name, offered)}')
    first, *others = (site for site in kinds if found in site.charges)
    ours = first.charges[found]
    for other in others:
        theirs = other.charges[found]
        if (ours.modulus, ours.unit, ours.sign) != (theirs.modulus, theirs.unit, theirs.sign):
            raise AutompsError(
                f'"{found}" has a different modulus or unit on {first.name} and {other.name} '
                "sites, so it does not add up. Define sites on which it agrees, or has two names."
            )
    return found, ours
