"""Operators written as a list of terms."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Complex
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from automps.api.expression import Expression
from automps.base.arrays import distinct, finite_numbers, is_integer
from automps.base.errors import AutompsError, is_foreign, type_name
from automps.base.typeset import plain
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.term_list import TermList, joined
from automps.diagrams.sources.terms import terms_diagram
from automps.files.terms import ONE_NUMBER, TermReader, split_conjugate
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

Term = str | complex | tuple[complex, str | Sequence[tuple[str, int]]]

_MAX_SUSPECTS = 100


class Terms(Expression):
    """A sum of products of one-site operators. Get one from `terms`."""

    def __init__(self, core: TermList) -> None:
        self._core = core

    def _diagram(self, chain: Chain) -> Diagram:
        return terms_diagram(self._core, chain)

    @classmethod
    def _diagrams(
        cls, parts: Sequence[tuple[complex, Self]], chain: Chain
    ) -> list[tuple[complex, Diagram]]:
        """One diagram for all, in which terms of different lists share their nodes."""
        try:
            return [(1, terms_diagram(joined([(w, part._core) for w, part in parts]), chain))]
        except AutompsError:
            super()._diagrams(parts, chain)  # the list at fault knows the line
            raise

    def _pieces(self, sites: tuple[int, ...]) -> Iterator[Expression]:
        core = self._core
        touching = np.isin(core.site, sites)
        span = max(sites, default=0) + 1
        pairs, _ = distinct((core.term * span + core.site)[touching])
        covering = np.flatnonzero(
            np.bincount(pairs // span, minlength=len(core.count)) == len(sites)
        )
        elsewhere = np.bincount(core.term[~touching], minlength=len(core.count))[covering]
        for term in covering[np.argsort(elsewhere, kind="stable")][:_MAX_SUSPECTS].tolist():
            place = ", ".join(filter(None, [self._place, core.place(term)]))
            yield Terms(core.select(np.array([term])))._at(place)

    def __repr__(self) -> str:
        return f"<{len(self._core.count)} terms>"


def acts_as(site: Site, standard: Site, names: Iterable[str]) -> bool:
    """Whether these operators are on `site` what they are on `standard`."""
    return np.array_equal(site.parity, standard.parity) and all(
        name in site.operators and np.array_equal(site.operators[name], standard.operators[name])
        for name in names
    )


def terms(
    terms: str | Iterable[Term] | None = None,
    *,
    file: str | os.PathLike[str] | None = None,
    sites: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Expression:
    """A sum of terms. Factors multiply as written, in any order of sites, and may repeat a site.

        terms("0.5 Sp0 Sm7")                                  # text, one term a line
        terms([(0.5, "Sp0 Sm7"), (2, [("Sz", 1), ("Sz", 3)])])
        terms(file="hamiltonian.txt")
        terms("Sp Sm", sites=[[0, 7], [1, 3]], weights=[0.5, 2])  # in bulk, from arrays

    Weights in text may be formulas in `parameters`. A term that ends in `+ h.c.` also adds its
    adjoint, with the conjugate weight.
    """
    if (terms is None) == (file is None):
        raise AutompsError("give either the terms or a file of them.")
    if not isinstance(file, str | os.PathLike | None):
        raise AutompsError(f"file must be a path, not a {type(file).__name__}.")
    if sites is not None or weights is not None:
        names, sign = split_conjugate(plain(terms)) if isinstance(terms, str) else (terms, 0)
        bulk = Terms(_bulk(names, sites, weights))
        return bulk + sign * bulk.adjoint() if sign else bulk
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
        for number, term in enumerate([terms] if _is_one_term(terms) else terms):
            try:
                _add(reader, number, term)
            except OverflowError:
                raise reader.error(number, "the weight is not finite.") from None
    else:
        advice = "For a file, use terms(file=…)." if isinstance(terms, os.PathLike) else ""
        raise AutompsError(f"terms must be text or a list, not {type_name(terms)}. {advice}")
    written, conjugated = Terms(reader.terms()), reader.conjugated()
    return written if conjugated is None else written + Terms(conjugated).adjoint()


def _is_one_term(terms: object) -> bool:
    """Whether this is (0.5, "X0"), which does not mean the two terms 0.5 and X0."""
    match terms:
        case tuple((Complex(), str() | [[*_], *_])):
            return True
    return False


def _add(reader: TermReader, number: int, term: Any) -> None:
    match term:
        case str():
            _add_lines(reader, number, term, 1)
        case Complex():
            reader.add_factors(number, complex(term), [])
        case (Complex() as weight, str() as text):
            _add_lines(reader, number, text if text.strip() else "1", complex(weight))
        case (Complex() as weight, [*_] as factors) if all(map(_is_factor, factors)):
            reader.add_factors(number, complex(weight), [(name, int(k)) for name, k in factors])
        case (Complex(), [*_] as factors) if any(map(_has_coordinates, factors)):
            raise reader.error(number, f"cannot read {term!r}. {ONE_NUMBER}")
        case _:
            raise reader.error(
                number,
                f'cannot read {term!r}. Write "0.5 Sp0 Sm7", (0.5, "Sp0 Sm7") or '
                '(0.5, [("Sp", 0), ("Sm", 7)]).',
            )


def _add_lines(reader: TermReader, number: int, text: str, weight: complex) -> None:
    for line in plain(text).splitlines():
        if written := line.partition("#")[0].strip():
            reader.add_text(number, written, weight)


def _is_factor(factor: object) -> bool:
    match factor:
        case (str(), site):
            return is_integer(site)
    return False


def _has_coordinates(factor: object) -> bool:
    match factor:
        case (str(), (_, _)) | (str(), _, _):
            return True
    return False


def _bulk(operators: object, sites: ArrayLike | None, weights: ArrayLike | None) -> TermList:
    listed = operators.split() if isinstance(operators, str) else operators
    names = list(listed) if isinstance(listed, Iterable) else []
    if sites is None or not names or not all(isinstance(name, str) for name in names):
        raise AutompsError(
            'terms in bulk need operators and sites: terms("Sp Sm", sites=[[0, 7]], weights=[2]).'
        )
    table = finite_numbers(sites, "sites")
    if table.ndim == 1 and (len(names) == 1 or not table.size):
        table = table.reshape(-1, len(names))
    if table.shape == (len(names),):
        table = table[None]
    if table.ndim != 2 or table.shape[1] != len(names):
        raise AutompsError(
            f"sites must have a row for each term and {len(names)} columns, one for each of "
            f"{' '.join(names)}, but its shape is {table.shape}. {ONE_NUMBER}"
        )
    if np.iscomplexobj(table) or (table % 1).any() or (np.abs(table) > 2**53).any():
        raise AutompsError("sites must be whole numbers.")
    values = finite_numbers(1 if weights is None else weights, "weights")
    if values.shape not in ((), (len(table),)):
        raise AutompsError(
            f"weights must be one number, or one for each of the {len(table)} rows of sites, "
            f"but its shape is {values.shape}."
        )
    return TermList.of_one_shape(names, table.astype(np.int64), np.broadcast_to(values, len(table)))
