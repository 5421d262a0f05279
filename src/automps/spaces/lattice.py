"""Chains and grids of sites, with the charges that are conserved on them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from automps.arrays import Indices, frozen
from automps.errors import AutompsError, match_name, suggestion
from automps.spaces.catalogue import named_site
from automps.spaces.charges import Charge, wrapped
from automps.spaces.site import Site

Sites = str | Site | Sequence[str | Site]
Conserve = str | Iterable[str] | Mapping[str, float] | None


class Chain:
    """Sites in a row, counted from 0. A list of `sites` repeats until it fills the length.

    `conserve` names the charges to use. As a mapping it also gives the default sector.
    """

    def __init__(
        self, sites: Sites, length: int, *, conserve: Conserve = None, periodic: bool = False
    ) -> None:
        listed = [sites] if isinstance(sites, str | Site) else sites
        cell = [named_site(site) if isinstance(site, str) else site for site in listed]
        self.sites = tuple(cell[index % len(cell)] for index in range(length))
        self.shape: tuple[int, int] = (1, length)
        self.periodic: tuple[bool, bool] = (False, periodic)

        offered = {name: charge for site in cell for name, charge in site.charges.items()}
        asked = [conserve] if isinstance(conserve, str) else list(conserve or ())
        self.conserved: dict[str, Charge] = {}
        for name in asked:
            found = match_name(name, offered)
            if found is None:
                raise AutompsError(
                    f'these sites have no charge "{name}". {suggestion(name, offered)}'
                )
            self.conserved[found] = offered[found]
        self.sector = dict(conserve) if isinstance(conserve, Mapping) else {}
        self.moduli = frozen(np.array([c.modulus for c in self.conserved.values()], np.int64))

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
            tables[site] = frozen(wrapped(table, self.moduli))
        return tuple(tables[site] for site in self.sites)


class Grid(Chain):
    """Sites on `shape` = (rows, columns), numbered row × columns + column."""

    def __init__(
        self,
        sites: Sites,
        shape: Sequence[int],
        *,
        conserve: Conserve = None,
        periodic: bool | Sequence[bool] = False,
    ) -> None:
        rows, columns = shape
        super().__init__(sites, rows * columns, conserve=conserve)
        down, across = (periodic, periodic) if isinstance(periodic, bool) else periodic
        self.shape, self.periodic = (rows, columns), (down, across)
