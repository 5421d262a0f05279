"""Operators written as a list of terms."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from automps.api.expression import Expression, Weighted
from automps.api.timed_terms import read_now_or_later
from automps.base.arrays import distinct
from automps.base.errors import AutompsError, is_foreign, type_name
from automps.base.typeset import plain
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.products import Products
from automps.diagrams.sources.term_list import TermList, joined
from automps.diagrams.sources.terms import term_products, terms_diagram
from automps.files.term_objects import bulk_terms, read_list
from automps.files.terms import TermReader, split_conjugate
from automps.spaces.lattice import Chain

Term = str | complex | tuple[complex, str | Sequence[tuple[str, int]]]

_MAX_SUSPECTS = 100


class Terms(Expression):
    """A sum of products of one-site operators. Get one from `terms`."""

    def __init__(self, core: TermList) -> None:
        self._core = core

    def _diagram(self, chain: Chain) -> Diagram:
        return terms_diagram(self._core, chain)

    def _products(self, chain: Chain) -> Products:
        return term_products(self._core, chain)

    @classmethod
    def _diagrams(cls, parts: Weighted[Self], chain: Chain) -> Weighted[Diagram]:
        """One diagram for all, in which terms of different lists share their nodes."""
        try:
            return [(1, terms_diagram(joined([(w, part._core) for w, part in parts]), chain))]
        except AutompsError:
            super()._diagrams(parts, chain)  # the list at fault knows the line
            raise

    def _pieces(self, sites: tuple[int, ...], chain: Chain) -> Iterator[Expression]:
        core, _ = self._core.on(chain)
        touching = np.isin(core.site, sites)
        span = max(sites, default=0) + 1
        pairs, _ = distinct((core.term * span + core.site)[touching])
        covering = np.flatnonzero(
            np.bincount(pairs // span, minlength=len(core.count)) == len(sites)
        )
        elsewhere = np.bincount(core.term[~touching], minlength=len(core.count))[covering]
        for term in covering[np.argsort(elsewhere, kind="stable")][:_MAX_SUSPECTS].tolist():
            place = ", ".join(filter(None, [self._place, core.place(term)]))
            yield Terms(self._core.select(np.array([term])))._at(place)

    def __repr__(self) -> str:
        return f"<{len(self._core.count)} terms>"


def terms(
    terms: str | Iterable[Term] | None = None,
    *,
    file: str | os.PathLike[str] | None = None,
    sites: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Expression:
    """A sum of terms. Factors multiply as written, in any order of sites, and may repeat a site.

    A site is its number, or `[row, column]`, or `[row, column, k]`, as in `Sz[2, 0, 1]`.
    A term that ends in `+ h.c.` also adds its adjoint, with the conjugate weight.

    Parameters
    ----------
    terms
        Text with one term a line, or a list of terms. With `sites`, the operators' names.
    file
        A file of such text, in place of `terms`.
    sites
        For terms in bulk, an array [term, factor] of the sites that the operators act on.
    weights
        For terms in bulk, one number, or one for each row of `sites`.
    parameters
        The numbers and arrays that formulas name.

    Examples
    --------
    >>> am.terms("0.5 Sp0 Sm7")
    <1 terms>
    >>> am.terms([(0.5, "Sp0 Sm7"), (2, [("Sz", 1), ("Sz", 3)])])
    <2 terms>
    >>> am.terms("Sp Sm", sites=[[0, 7], [1, 3]], weights=[0.5, 2])
    <2 terms>
    """
    if (terms is None) == (file is None):
        raise AutompsError("give either the terms or a file of them.")
    if not isinstance(file, str | os.PathLike | None):
        raise AutompsError(f"file must be a path, not a {type(file).__name__}.")
    if sites is not None or weights is not None:
        names, sign = split_conjugate(plain(terms)) if isinstance(terms, str) else (terms, 0)
        bulk = Terms(bulk_terms(names, sites, weights))
        return bulk + sign * bulk.adjoint() if sign else bulk
    terms = list(terms) if isinstance(terms, Iterator) else terms
    return read_now_or_later(partial(_read, terms, file, parameters))


def _read(terms: Any, file: Any, parameters: Mapping[str, Any] | None) -> Expression:
    if file is not None:
        reader = TermReader(f"{os.fspath(file)}, line", parameters)
        reader.read_file(file)
    elif isinstance(terms, str):
        reader = TermReader("line", parameters)
        reader.read(terms)
    elif isinstance(terms, Iterable) and not (
        isinstance(terms, Mapping | bytes) or is_foreign(terms)
    ):
        reader = TermReader("term", parameters)
        read_list(reader, terms)
    else:
        advice = "For a file, use terms(file=…)." if isinstance(terms, os.PathLike) else ""
        raise AutompsError(f"terms must be text or a list, not {type_name(terms)}. {advice}")
    written, conjugated = Terms(reader.terms()), reader.conjugated()
    return written if conjugated is None else written + Terms(conjugated).adjoint()
