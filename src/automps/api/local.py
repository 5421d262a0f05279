"""`local`: a pattern summed over every placement."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from typing import NoReturn

from automps.api.arguments import plain_texts
from automps.api.automaton import Automaton
from automps.api.expression import Expression
from automps.automata import automaton as core
from automps.automata.algebra.history import derive
from automps.automata.algebra.rational import concatenate, empty_weights, opened, union
from automps.automata.algebra.reflections import adjoint
from automps.automata.algebra.tidy import tidy
from automps.automata.formula import GEOMETRY, POSITION
from automps.automata.language.parser import parse_pattern
from automps.automata.language.provisos import on_sites
from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.clusters import Placement, as_products, pattern_placements
from automps.diagrams.sources.pictures import Picture, pictures
from automps.diagrams.sources.placement import place
from automps.diagrams.sources.products import Products
from automps.diagrams.sources.terms import products_diagram
from automps.diagrams.sources.unplaced import warn_of_unplaced
from automps.spaces.lattice import Chain, Grid, require_rectangular

_WORD = re.compile(r"[^\W\d]\w*")


def local(
    patterns: str | Automaton | Iterable[str | Automaton], /, **parameters: object
) -> Expression:
    """The sum of a pattern, or of a list of them, over every placement that fits.

    Placements wrap round periodic directions. On mixed sites a word goes wherever its letters
    exist. A word that has no placement, such as one longer than the system, gives a warning.

    Parameters
    ----------
    patterns
        Text such as `"J Sz Sz + h[i] Sx"`, an automaton, or a list of those.
    **parameters
        The numbers and arrays that the weights name. Weights may also use the site's number
        `i`, its cell's `row` and `col`, its place `k` in the cell, and its position `x` and `y`.

    Examples
    --------
    >>> H = am.local("J Z Z + h[i] X", J=1.0, h=[0.1, 0.2, 0.3, 0.4])
    >>> H.mpo(am.Chain("qubit", 4)).bonds
    [3, 3, 3]
    """
    if isinstance(patterns, str | bytes) or not isinstance(patterns, Iterable):
        patterns = [patterns]
    known, listed = plain_texts(parameters), list(patterns)

    def read(variables: Collection[str]) -> core.Automaton:
        parts = [
            _own(p) if isinstance(p, Automaton) else _read(p, known, variables) for p in listed
        ]
        return derive(union, parts)

    words = {word for part in listed if isinstance(part, str) for word in _WORD.findall(part)}
    geometry = tuple(name for name in GEOMETRY if name in words and name not in known)
    with suppress(AutompsError):
        if geometry:
            by_position = read((*POSITION, *geometry))
            with suppress(AutompsError):
                return Local(by_position, (geometry, read(POSITION)))
            return Local(by_position)
    return Local(read(POSITION))


class Local(Expression):
    """What `local` returns.

    If x, y or k were read as positions, `otherwise` has those names, and the words for sites
    that have an operator so called.
    """

    def __init__(
        self,
        words: core.Automaton,
        otherwise: tuple[tuple[str, ...], core.Automaton] | None = None,
    ) -> None:
        self._core, self._otherwise = words, otherwise

    def __repr__(self) -> str:
        texts = dict.fromkeys(edge.mark.text for edge in self._core.edges if edge.mark)
        return f"<local: {', '.join(map(repr, texts))}>"

    def __matmul__(self, other: object) -> NoReturn:
        raise AutompsError(
            "a local sum depends on the sites, so multiply its .mpo(chain), or write it as "
            'pattern("I* (…) I*").'
        )

    def _diagram(self, chain: Chain) -> Diagram:
        if _is_rectangular(chain):
            return place(self._on(chain), chain)
        return products_diagram(self._products(chain), chain)

    def _products(self, chain: Chain) -> Products:
        if _is_rectangular(chain):  # where a pattern may have loops
            return super()._products(chain)
        return as_products(pattern_placements(self._on(chain), chain))

    def _placements(self, chain: Chain) -> list[Placement]:
        """The finite words of the sum, each wherever it fits."""
        return self._placed(lambda on: [*pattern_placements(self._on(on), on)], chain._in_order())

    def _pictures(self, grid: Chain) -> list[Picture]:
        """The finite pictures of the sum, with their weights at each place."""
        require_rectangular(grid, "an agent")
        found = pictures(self._on(grid), grid)
        self._warn_of_unplaced(grid)
        return found

    def _warn_of_unplaced(self, chain: Chain) -> None:
        if len(chain.lattice.basis) == 1:  # otherwise each word is one letter, which has a site
            warn_of_unplaced(self._meant_on(chain), chain)

    def _adjoint(self) -> Expression:
        conjugate = Local(derive(adjoint, [self._core]))
        if self._otherwise:
            conjugate._otherwise = self._otherwise[0], derive(adjoint, [self._otherwise[1]])
        conjugate._place = self._place
        return conjugate

    def _automaton(self) -> Automaton:
        """`I* (…) I*`, which is this sum on an open chain."""
        if any(edge.weight.below for edge in self._core.edges):
            raise AutompsError(
                "a picture with several rows has no automaton for every size of grid. "
                "Draw its diagram or its agent."
            )
        idle = parse_pattern("I*").automaton
        return Automaton._wrap(derive(tidy, [derive(concatenate, [idle, self._core, idle])]))

    def _meant_on(self, chain: Chain) -> core.Automaton:
        names, words = self._otherwise or ((), self._core)
        is_operator = any(name in site.operators for name in names for site in set(chain.sites))
        return words if is_operator else self._core

    def _on(self, chain: Chain) -> core.Automaton:
        words = self._meant_on(chain)
        for edge in words.edges:
            if edge.weight.below and edge.mark and not isinstance(chain, Grid):
                raise edge.mark.error(
                    "this letter is in a second row, but the sites form a chain.",
                    "Give the sites a `shape` (a Grid). To add terms, write + in place of ;.",
                )
        return on_sites(words, chain)


def _is_rectangular(chain: Chain) -> bool:
    return not (chain.lattice.basis[1:] or any(chain.shift) or chain.flux)


def _read(
    text: object, parameters: dict[str, object], variables: Collection[str]
) -> core.Automaton:
    if not isinstance(text, str):
        raise AutompsError(f'a local pattern is text such as "X X", not {type(text).__name__}.')
    phrase = parse_pattern(plain(text), parameters, variables)
    if phrase.kets:
        raise phrase.mark.error(
            "a local pattern holds operators, not kets.",
            'Write a state as a pattern for the whole chain, such as "|0>* |1> |0>*".',
        )
    if phrase.can_be_empty:
        raise phrase.mark.error(
            "this pattern can be empty, and the empty word has no placement.",
            "Give each term at least one letter: X X* is one or more X.",
        )
    return phrase.automaton


def _own(automaton: Automaton) -> core.Automaton:
    if automaton._core.has_kets or empty_weights(opened(automaton._core)):
        raise AutompsError(
            "a local pattern holds operators, and at least one in each word. This automaton "
            "holds kets or accepts the empty word."
        )
    return automaton._core
