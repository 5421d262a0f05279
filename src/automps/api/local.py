"""`local`: a pattern summed over every placement."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NoReturn

from automps.api.arguments import plain_texts
from automps.api.automaton import Automaton
from automps.api.expression import Expression
from automps.automata import automaton as core
from automps.automata.algebra.history import derive
from automps.automata.algebra.rational import concatenate, empty_weights, opened, union
from automps.automata.algebra.reflections import adjoint
from automps.automata.algebra.tidy import tidy
from automps.automata.language.parser import parse_pattern
from automps.automata.language.provisos import on_sites
from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.pictures import Picture, pictures
from automps.diagrams.sources.placement import place
from automps.diagrams.sources.unplaced import warn_of_unplaced
from automps.spaces.lattice import Chain, Grid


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
        The numbers and arrays that the weights name.

    Examples
    --------
    >>> H = am.local("J Z Z + h[i] X", J=1.0, h=[0.1, 0.2, 0.3, 0.4])
    >>> H.mpo(am.Chain("qubit", 4)).bonds
    [3, 3, 3]
    """
    if isinstance(patterns, str | bytes) or not isinstance(patterns, Iterable):
        patterns = [patterns]
    known = plain_texts(parameters)
    parts = [_own(part) if isinstance(part, Automaton) else _read(part, known) for part in patterns]
    return Local(derive(union, parts))


class Local(Expression):
    """What `local` returns."""

    def __init__(self, words: core.Automaton) -> None:
        self._core = words

    def __repr__(self) -> str:
        texts = dict.fromkeys(edge.mark.text for edge in self._core.edges if edge.mark)
        return f"<local: {', '.join(map(repr, texts))}>"

    def __matmul__(self, other: object) -> NoReturn:
        raise AutompsError(
            "a local sum depends on the sites, so multiply its .mpo(chain), or write it as "
            'pattern("I* (…) I*").'
        )

    def _diagram(self, chain: Chain) -> Diagram:
        return place(self._on(chain), chain)

    def _pictures(self, grid: Chain) -> list[Picture]:
        """The finite pictures of the sum, with their weights at each place."""
        found = pictures(self._on(grid), grid)
        self._warn_of_unplaced(grid)
        return found

    def _warn_of_unplaced(self, chain: Chain) -> None:
        warn_of_unplaced(self._core, chain)

    def _adjoint(self) -> Expression:
        conjugate = Local(derive(adjoint, [self._core]))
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

    def _on(self, chain: Chain) -> core.Automaton:
        for edge in self._core.edges:
            if edge.weight.below and edge.mark and not isinstance(chain, Grid):
                raise edge.mark.error(
                    "this letter is in a second row, but the sites form a chain.",
                    "Give the sites a `shape` (a Grid). To add terms, write + in place of ;.",
                )
        return on_sites(self._core, chain)


def _read(text: object, parameters: dict[str, object]) -> core.Automaton:
    if not isinstance(text, str):
        raise AutompsError(f'a local pattern is text such as "X X", not {type(text).__name__}.')
    phrase = parse_pattern(plain(text), parameters)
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
