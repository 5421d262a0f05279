"""What an automaton's edges weigh on each site, and where their letters exist."""

from collections.abc import Sequence

import numpy as np

from automps.automata.automaton import Edge
from automps.automata.formula import positions
from automps.automata.mark import error_at
from automps.base.arrays import Array, Indices, real_if_exact
from automps.spaces.lattice import Chain


class SiteWeights:
    """Sites with the same `support` allow the same edges; with the same `style`, weigh them alike.

    Given a length in place of a chain, every letter exists everywhere.
    """

    def __init__(self, edges: Sequence[Edge], chain: Chain | int) -> None:
        self.edges = edges
        letters = {letter: n for n, letter in enumerate(dict.fromkeys(e.letter for e in edges))}
        self.alphabet = tuple(letters)
        self.letter = np.array([letters[edge.letter] for edge in edges], np.int64)
        self._number = real_if_exact(np.array([edge.weight.number for edge in edges]))

        self._positions = positions(chain)
        sites, length = (chain.sites, len(chain)) if isinstance(chain, Chain) else ((), chain)
        products = dict.fromkeys(edge.weight.formulas for edge in edges)
        numbered = {formulas: n for n, formulas in enumerate(products)}
        self._product = np.array([numbered[edge.weight.formulas] for edge in edges], np.int64)
        formulas = {formula for product in products for formula in product}
        values = {formula: formula.values(self._positions) for formula in formulas}
        rows = [_product([values[formula] for formula in product], length) for product in products]
        self._values = real_if_exact(np.reshape(rows, (len(rows), length)).T)  # [site, product]

        kinds = {site: n for n, site in enumerate(dict.fromkeys(sites))}
        self._kind = np.array([kinds[site] for site in sites] if sites else [0] * length, np.int64)
        exists = [[letter.exists_on(site) for letter in letters] for site in kinds]
        self._exists = np.array(exists or [[True] * len(letters)], bool)  # [kind, letter]
        self.support = _classes(np.column_stack([self._kind, self._values != 0]))
        self.style = _classes(self._values)

    @property
    def some_letter_is_missing(self) -> bool:
        return not self._exists.all()

    def allowed(self, site: int, *, any_letter: bool = False) -> Array:
        """For each edge, whether it can stand on the site."""
        weighs = (self._values[site] != 0)[self._product] & (self._number != 0)
        return np.asarray(weighs & (any_letter | self._exists[self._kind[site]][self.letter]))

    def defined(self, site: int) -> Array:
        """For each edge, whether its formulas have a value on the site."""
        return np.asarray(np.isfinite(self._values[site])[self._product])

    def weights(self, site: int, edges: Indices, factor: Array) -> Array:
        """The weights of some edges on a site, each times a factor. They must be finite."""
        with np.errstate(all="ignore"):
            weights = self._number[edges] * self._values[site, self._product[edges]] * factor
        if not np.isfinite(weights).all():
            self.refuse(site, self.edges[edges[np.isfinite(weights).argmin()]])
        return real_if_exact(weights) if weights.dtype.kind == "c" else np.asarray(weights)

    def over_sites(self, edge: int) -> Array:
        """One edge's weight on each site: 0 where its letter is missing, NaN where it has none."""
        exists = self._exists[self._kind, self.letter[edge]]
        with np.errstate(all="ignore"):
            return np.where(exists, self._number[edge] * self._values[:, self._product[edge]], 0)

    def along(self, walk: Sequence[int], sites: Indices) -> Array:
        """The product of some edges' weights for each copy of them, on `sites`: [edge, copy]."""
        factors = np.array(
            [self.over_sites(edge)[at] for edge, at in zip(walk, sites, strict=True)]
        )
        factors = np.where(factors.all(axis=0), factors, 0)
        for step, copy in np.argwhere(~np.isfinite(factors))[:1]:
            self.refuse(int(sites[step, copy]), self.edges[walk[step]])
        return np.asarray(factors.prod(axis=0))

    def refuse(self, site: int, edge: Edge) -> None:
        for formula in edge.weight.formulas:
            formula.evaluate({name: values[site] for name, values in self._positions.items()})
        cause = f'the weight of "{edge.letter}" on site {site} is too large to be a finite number.'
        raise error_at(edge.mark, cause, "Rescale it.")


def _product(factors: list[Array], length: int) -> Array:
    """A factor that is zero switches the edge off, even where another has no value."""
    if not factors:
        return np.ones(length)
    with np.errstate(all="ignore"):
        return np.where((np.array(factors) == 0).any(axis=0), 0, np.prod(factors, axis=0))


def _classes(rows: Array) -> list[int]:
    """A number for each row, the same for equal rows."""
    seen: dict[bytes, int] = {}
    return [seen.setdefault(row.tobytes(), len(seen)) for row in rows]
