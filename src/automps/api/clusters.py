"""`clusters`: a term on a triangle, a plaquette or any few sites, repeated in every cell."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from automps.api.arguments import plain_texts
from automps.api.expression import Expression
from automps.automata.language.finite import cluster_terms
from automps.automata.language.parser import parse_pattern
from automps.base.arrays import Array
from automps.base.errors import AutompsError, located, warn
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.clusters import Placement, as_products, with_letters, word_placements
from automps.diagrams.sources.couplings import VARIABLES, coupling_rule, measured
from automps.diagrams.sources.products import Products
from automps.diagrams.sources.terms import products_diagram
from automps.spaces.lattice import Chain
from automps.spaces.layout import Placed

Strength: TypeAlias = str | Callable[..., complex] | ArrayLike


class Clusters(Expression):
    """A pattern with a letter for each site of a cluster, on every copy of the cluster."""

    _NAME = "clusters"

    def __init__(
        self, operators: str, coupling: Strength | None, parameters: Mapping[str, Any]
    ) -> None:
        self._operators, self._parameters = plain_texts(operators), plain_texts(parameters)
        parse_pattern(
            self._operators, self._parameters, VARIABLES
        )  # errors need not wait for sites
        self._rule = coupling_rule(1 if coupling is None else coupling, self._parameters)

    def _copies(self, chain: Chain) -> tuple[Placed, Array]:
        """Where it stands, and the share of the coupling that each copy gets, or all do."""
        raise NotImplementedError

    def _placements(self, chain: Chain) -> list[Placement]:
        chain = chain._in_order()
        placed, shares = self._copies(chain)
        size = placed.sites.shape[1]
        words = cluster_terms(self._operators, size, chain, self._parameters)
        fitting = [with_letters(letters, placed, chain) for _, letters in words]
        used = np.zeros(len(placed.sites), bool)
        for (_, letters), copies in zip(words, fitting, strict=True):
            used[copies] = True
            if len(used) and not len(copies):
                warn(
                    f'the word "{" ".join(map(str, letters))}" has no placement, so the result '
                    "lacks that term: nowhere do these sites have its operators, in that order."
                )
        ends = [0, min(1, size - 1)]
        first, second = chain.lattice.position(placed.coordinates[used][:, ends]).swapaxes(0, 1)
        values = self._rule(
            chain, *placed.sites[used][:, ends].T, measured(second - first).__getitem__
        )
        weights = np.zeros(len(used), values.dtype)
        weights[used] = values
        weights *= shares
        return [
            placement
            for (factor, letters), copies in zip(words, fitting, strict=True)
            for placement in word_placements(
                letters, placed, copies, factor * weights[copies], chain
            )
        ]

    def _products(self, chain: Chain) -> Products:
        return as_products(self._placements(chain))

    def _diagram(self, chain: Chain) -> Diagram:
        return products_diagram(self._products(chain), chain)

    def __repr__(self) -> str:
        return f"{self._NAME}({self._operators!r}, …)"


class AtOffsets(Clusters):
    """What `clusters` returns."""

    def __init__(
        self,
        operators: str,
        offsets: Iterable[Sequence[int]],
        coupling: Strength | None,
        parameters: Mapping[str, Any],
    ) -> None:
        self._offsets = list(offsets) if isinstance(offsets, Iterable) else []
        if not isinstance(operators, str) or not self._offsets:
            raise AutompsError(
                "clusters needs operators and an offset for each, as in "
                'clusters("Z Z Z", [[0, 0], [0, 1], [1, 0]]).'
            )
        super().__init__(operators, coupling, parameters)

    def _copies(self, chain: Chain) -> tuple[Placed, Array]:
        with located("offsets"):
            members = np.array([chain._full_name(offset) for offset in self._offsets])
            size = len(chain.lattice.basis)
            if len(outside := members[(members[:, 2] < 0) | (members[:, 2] >= size)]):
                raise AutompsError(f"{outside[0].tolist()} has a k outside 0 to {size - 1}.")
        placed = chain._placed(members)
        chain._require_proper(placed, "this cluster")
        return placed, np.ones(1)


def clusters(
    operators: str,
    offsets: Iterable[Sequence[int]],
    coupling: Strength | None = None,
    **parameters: Any,
) -> Expression:
    """A pattern on a few sites, such as a triangle or a plaquette, in every cell where it fits.

    Parameters
    ----------
    operators
        The pattern, with a letter for each offset. They multiply in the order written.
    offsets
        Each site as `[rows, columns, k]` from the cell. k may be left out if a cell has one site.
    coupling
        As in `pairs`, where `i` and `j` are the first two sites. By default 1.
    **parameters
        The numbers and arrays that the formulas name.

    Examples
    --------
    >>> ring = am.clusters("Sp Sm Sp Sm + h.c.", [[0, 0], [0, 1], [1, 1], [1, 0]])
    >>> ring.mpo(am.Grid("spin-1/2", (2, 2))).bonds
    [2, 2, 2]
    """
    return AtOffsets(operators, offsets, coupling, parameters)
