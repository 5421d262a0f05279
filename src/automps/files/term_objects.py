"""Reading terms that are given in Python, as a list or as arrays."""

from collections.abc import Iterable
from numbers import Complex
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from automps.base.arrays import finite_numbers, is_integer
from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.diagrams.sources.term_list import SITE_FORMS, TermList, named_site
from automps.files.terms import TermReader, conjugate_advice


def read_list(reader: TermReader, terms: Iterable[Any]) -> None:
    """Add each text, number or (weight, factors) pair to the reader."""
    for number, term in enumerate([terms] if _is_one_term(terms) else terms):
        try:
            _add(reader, number, term)
        except OverflowError:
            raise reader.error(number, "the weight is not finite.") from None


def bulk_terms(operators: object, sites: ArrayLike | None, weights: ArrayLike | None) -> TermList:
    listed = operators.split() if isinstance(operators, str) else operators
    names = list(listed) if isinstance(listed, Iterable) else []
    if sites is None or not names or not all(isinstance(name, str) for name in names):
        raise AutompsError(
            'terms in bulk need operators and sites: terms("Sp Sm", sites=[[0, 7]], weights=[2]).'
        )
    if advice := conjugate_advice(written := " ".join(names)):
        raise AutompsError(f'cannot read "{written}". {advice}')
    table = finite_numbers(sites, "sites")
    if table.ndim == 1 and (len(names) == 1 or not table.size):
        table = table.reshape(-1, len(names))
    if table.shape == (len(names),):
        table = table[None]
    if table.ndim not in (2, 3) or table.shape[1] != len(names):
        raise AutompsError(
            f"sites must have a row for each term and {len(names)} columns, one for each of "
            f"{' '.join(names)}, but its shape is {table.shape}. {SITE_FORMS}"
        )
    if np.iscomplexobj(table) or (table % 1).any() or (np.abs(table) > 2**53).any():
        raise AutompsError("sites must be whole numbers.")
    values = finite_numbers(1 if weights is None else weights, "weights")
    if values.shape not in ((), (len(table),)):
        raise AutompsError(
            f"weights must be one number, or one for each of the {len(table)} rows of sites, "
            f"but its shape is {values.shape}."
        )
    table = table.astype(np.int64)
    if table.ndim == 3:
        numbers = [named_site(site) for site in table.reshape(-1, table.shape[2]).tolist()]
        table = np.array(numbers, np.int64).reshape(table.shape[:2])
    return TermList.of_one_shape(names, table, np.broadcast_to(values, len(table)))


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
            reader.add_factors(
                number, complex(weight), [(name, [*map(int, np.ravel(k))]) for name, k in factors]
            )
        case (Complex(), [*_] as factors) if any(map(_has_coordinates, factors)):
            raise reader.error(number, f"cannot read {term!r}. {SITE_FORMS}")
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
            site = site.tolist() if isinstance(site, np.ndarray) else site
            return all(map(is_integer, site if isinstance(site, list | tuple) else [site]))
    return False


def _has_coordinates(factor: object) -> bool:
    match factor:
        case (str(), _, _, *_):
            return True
    return False
