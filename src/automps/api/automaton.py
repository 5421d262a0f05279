"""`Automaton` and `pattern`: states and operators for every length at once, and their algebra."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Number
from typing import Any, NoReturn, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from automps.api.arguments import plain_texts, whole_number
from automps.api.diagram import Diagram
from automps.api.expression import Expression
from automps.api.pictures import FilePath, shown
from automps.api.wrapper import Wrapper
from automps.automata import automaton as core
from automps.automata.algebra import products, rational, reflections
from automps.automata.algebra.complement import complement
from automps.automata.algebra.equivalence import witness
from automps.automata.algebra.expansion import expand
from automps.automata.algebra.history import COMPARED_BY_NAME, Operation, derive
from automps.automata.algebra.minimize import minimize
from automps.automata.algebra.trim import trim
from automps.automata.algebra.whole_chain import require_spanning
from automps.automata.algebra.words import weight_of, words_of
from automps.automata.language import explicit, spelling
from automps.automata.language.explicit import Ends
from automps.automata.language.parser import parse_pattern
from automps.automata.language.provisos import on_site, on_sites
from automps.automata.language.spelling import Word
from automps.automata.mark import Mark
from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.diagrams import diagram as core_diagram
from automps.diagrams.sources.unplaced import warn_of_unspanned
from automps.diagrams.sources.unrolling import unroll, unroll_whole
from automps.drawing.automaton import draw_automaton
from automps.drawing.picture import Picture
from automps.spaces.catalogue import named_site
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

MAX_LENGTH = 1_000_000


def pattern(text: str, /, **parameters: object) -> Automaton:
    """The automaton of a pattern that spans the whole chain, such as `I* X X I*`.

    Parameters
    ----------
    text
        A weighted regular expression, whose letters are one-site operators or kets.
    **parameters
        The numbers and arrays that the weights name.

    Examples
    --------
    >>> am.pattern("I* J X X I*", J=2).words(3)
    {'I X X': 2.0, 'X X I': 2.0}
    """
    phrase = parse_pattern(plain_texts(text), plain_texts(parameters))
    if phrase.has_rows:
        raise phrase.mark.error(
            "a pattern for the whole chain has one row.", "Put a picture with ; under `local`."
        )
    spanning = () if phrase.kets else (core.Proviso("whole chain", mark=phrase.mark),)
    made = Automaton._wrap(replace(phrase.automaton, provisos=phrase.automaton.provisos + spanning))
    made._written = () if phrase.kets else ((phrase.automaton, phrase.mark),)
    return made


class Automaton(Expression, Wrapper[core.Automaton]):
    """A weighted finite automaton whose letters are kets or one-site operators.

    `+` is the union, `&` the intersection, and `@` the operator product or the application to a
    state. Letters are compared by name; `expand` compares them as matrices.

    Parameters
    ----------
    edges
        Each is (source, letter, target). The letter is a one-site pattern such as `"0.5 Z"`, and a
        number after the target multiplies it.
    initial, final
        Where walks begin and end: a state, a list of states, or a mapping from states to weights.
    closure
        `"open"`, or `"trace"` for walks that end where they began, with no `initial` or `final`.
    states
        The states in order. It may include some that lead nowhere.
    parameters
        The numbers and arrays that formulas name.

    Examples
    --------
    >>> edges = [("A", "|0>", "A"), ("A", "|1>", "B"), ("B", "|0>", "B")]
    >>> w = am.Automaton(edges, initial="A", final="B")
    >>> w("010"), w("011")
    (1.0, 0.0)
    """

    # The operator patterns that it adds up. What other algebra makes has words that nobody wrote.
    _written: tuple[tuple[core.Automaton, Mark], ...] = ()

    def __init__(
        self,
        edges: Iterable[Sequence[Any]],
        *,
        initial: Ends | None = None,
        final: Ends | None = None,
        closure: str = "open",
        states: Iterable[Hashable] | int | None = None,
        parameters: Mapping[str, object] | None = None,
    ) -> None:
        self._core = explicit.from_edges(
            edges, initial, final, closure, states, plain_texts(parameters), plain
        )

    @classmethod
    def from_tuple(
        cls,
        states: Iterable[Hashable] | int,
        alphabet: Word,
        matrices: ArrayLike | Mapping[Any, ArrayLike],
        initial: ArrayLike | None = None,
        final: ArrayLike | None = None,
    ) -> Self:
        """From the tuple (Q, Σ, W, α, Ω) that defines a weighted automaton.

        Parameters
        ----------
        states
            Q: the states' names, or their number.
        alphabet
            Σ: the letters. One that is a whole number is that ket.
        matrices
            W: a matrix [source, target] for each letter, in order or by letter.
        initial, final
            α and Ω: a weight for each state. Without them it closes with the trace.

        Examples
        --------
        >>> am.Automaton.from_tuple(2, [0, 1], [np.eye(2), [[0, 1], [0, 0]]], [1, 0], [0, 1])("010")
        1.0
        """
        return cls._wrap(explicit.from_tuple(states, alphabet, matrices, initial, final))

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states."""
        return self._core.states

    @property
    def alphabet(self) -> tuple[str, ...]:
        """Σ. A letter stays in it when trimming or an intersection leaves it no edge."""
        return tuple(map(str, spelling.full_alphabet(self._core)))

    @property
    def edges(self) -> list[tuple[str, str, str, complex]]:
        """(source, letter, target, weight). A weight by position is written before the letter."""
        names = self.states
        return [
            (names[e.source], _label(e), names[e.target], e.weight.number) for e in self._core.edges
        ]

    @property
    def initial(self) -> dict[str, complex]:
        """α by state. Under the trace, the factor on the walks that begin and end there."""
        return self._by_name(self._core.initial)

    @property
    def final(self) -> dict[str, complex]:
        """Ω by state. It is empty under the trace."""
        return self._by_name((state, weight.number) for state, weight in self._core.final)

    @property
    def closure(self) -> str:
        """`"open"`, or `"trace"` if a walk must end at the state where it began."""
        return self._core.closure

    def __call__(self, word: Word) -> complex:
        """The weight of a word.

        Parameters
        ----------
        word
            Such as `"0110"`, `"XXII"`, `"Sp I Sm"`, or a list of letters.
        """
        letters, _ = spelling.read_word(word, self._core)
        spelling.require_readable(letters, self._core)
        if not (weight := weight_of(self._core, letters)):
            spelling.require_absent(letters, self._core)
        return weight

    def words(self, length: int) -> dict[str, complex]:
        """The words of one length whose weight is not zero, with their weights.

        Parameters
        ----------
        length
            The number of letters in each word.

        Examples
        --------
        >>> sorted(am.pattern("|0>* |1> |0>*").words(3))
        ['001', '010', '100']
        """
        found = words_of(self._core, whole_number(length, "length", 0, MAX_LENGTH))
        return {spelling.spelled(word): weight for word, weight in found.items()}

    def diagram(self, length: int | Chain, /, *, trim: bool = True) -> Diagram:
        """The automaton unrolled over sites.

        Parameters
        ----------
        length
            The number of sites, or a chain.
        trim
            If false, keep the nodes that no walk uses.

        Examples
        --------
        >>> am.pattern("I* X X I*").diagram(5).bonds
        [2, 3, 3, 2]
        """
        if isinstance(length, Chain):
            chain = length._in_order()
            whole = unroll_whole(on_sites(self._core, chain), chain)
        else:
            whole = unroll_whole(
                _signed_by_name(self._core), whole_number(length, "length", 1, MAX_LENGTH)
            )
        return Diagram(whole).trim() if trim else Diagram(whole)

    def _diagram(self, chain: Chain) -> core_diagram.Diagram:
        automaton = on_sites(self._core, chain)
        of_a_model = "hamiltonian.pattern" in (self._place or "")  # `periodic` asks for `local`
        require_spanning(automaton, chain, open_only=of_a_model)
        return unroll(automaton, chain)

    def _warn_of_unplaced(self, chain: Chain) -> None:
        for automaton, mark in self._written:
            warn_of_unspanned(automaton, mark, len(chain))

    @property
    def _is_state(self) -> bool:
        return self._core.has_kets

    @overload
    def __add__(self, other: Automaton) -> Automaton: ...
    @overload
    def __add__(self, other: Expression | complex) -> Expression: ...
    def __add__(self, other: Expression | complex) -> Expression:
        if isinstance(other, Automaton) and self._place is None and other._place is None:
            total = self._combined(rational.union, other)
            total._written = self._written + other._written
            return total
        return super().__add__(other)

    @overload
    def __sub__(self, other: Automaton) -> Automaton: ...
    @overload
    def __sub__(self, other: Expression | complex) -> Expression: ...
    def __sub__(self, other: Expression | complex) -> Expression:
        return super().__sub__(other)

    def __mul__(self, factor: complex) -> Automaton:
        if isinstance(factor, Automaton):
            raise AutompsError(
                "A * B could mean one after the other, or a product on the same sites. "
                "Write A.concatenate(B) or A @ B."
            )
        if not isinstance(factor, Number):
            return NotImplemented
        scaled = self._derived(rational.scale, explicit.read_weight(factor, None))
        scaled._place, scaled._written = self._place, self._written if factor else ()
        return scaled

    __rmul__ = __mul__

    def __neg__(self) -> Automaton:
        return self * -1

    def __and__(self, other: Automaton) -> Automaton:
        if not isinstance(other, Automaton):
            return NotImplemented
        core.require_bare_kets(self._core, other._core)
        return self._combined(products.intersect, other)

    def __matmul__(self, other: Automaton) -> Automaton:
        if not isinstance(other, Automaton):
            raise AutompsError(
                f"@ takes another Automaton here, not {type(other).__name__}. On a chain, any "
                "operator multiplies as A.mpo(chain) @ B.mpo(chain) or A.mpo(chain) @ state."
            )
        return Automaton._wrap(derive(products.multiply, [self._core, other._core]))

    def __pow__(self, power: int) -> NoReturn:
        raise AutompsError(
            "A ** 2 could mean one after the other, or a product on the same sites. "
            "Write A.repeat(2) or A @ A."
        )

    def concatenate(self, *others: Automaton) -> Automaton:
        """A word of this automaton, followed by a word of each of the others.

        Parameters
        ----------
        *others
            The automata that follow, in order.
        """
        return self._combined(rational.concatenate, *others)

    def repeat(self, count: int) -> Automaton:
        """Several words in a row.

        Parameters
        ----------
        count
            How many.
        """
        count = whole_number(count, "count", 0)
        return self._derived(rational.repeat, count, count)

    def star(self) -> Automaton:
        """Any number of words in a row. The empty word must have weight zero."""
        return self._derived(rational.star)

    def adjoint(self) -> Automaton:
        """The Hermitian conjugate of an operator."""
        return self._derived(reflections.adjoint)

    def reverse(self) -> Automaton:
        """The mirror image: what was on site i is on site N − 1 − i, with fermion signs."""
        return self._derived(reflections.reverse)

    def complement(self, alphabet: Word | None = None) -> Automaton:
        """Weight 1 for each word that it does not accept.

        Parameters
        ----------
        alphabet
            The letters of those words. By default its own.
        """
        core.require_bare_kets(self._core)
        provisos = [proviso for proviso in self._core.provisos if proviso.kind != "letter"]
        if alphabet is None:
            letters = spelling.full_alphabet(self._core)
        else:
            letters, more = spelling.read_word(alphabet, self._core)
            provisos += more
        result = complement(self._core, letters)
        core.require_one_kind(result)
        provisos += core.letters_without_edges(letters, result)
        return Automaton._wrap(replace(result, provisos=(*provisos, COMPARED_BY_NAME)))

    def trim(self) -> Automaton:
        """Without the states that no accepted walk passes through."""
        return self._derived(trim)

    def minimize(self) -> Automaton:
        """An equivalent automaton with the least number of states.

        A trace automaton stays as it is unless an open one has fewer states.

        Examples
        --------
        >>> len(am.pattern("I* X I* + I* Z I*").minimize().states)
        2
        """
        return self._derived(minimize)

    def expand(self, site: str | Site) -> Automaton:
        """The same state or operator on sites of one kind, in the letters `|a>` or `|a><b|`.

        Those are independent, so `minimize` and `equivalent` then see through names.

        Parameters
        ----------
        site
            The kind of site, such as `"qubit"`.
        """
        kind = site if isinstance(site, Site) else named_site(site)
        return Automaton._wrap(expand(on_site(self._core, kind), kind))

    def equivalent(self, other: Automaton) -> bool:
        """Whether the two give the same weight to every word of every length.

        Parameters
        ----------
        other
            The automaton to compare with.

        Examples
        --------
        >>> am.pattern("X X*").equivalent(am.pattern("X* X"))
        True
        """
        return self.witness(other) is None

    def witness(self, other: Automaton) -> str | None:
        """A shortest word on which the two differ (it may be `""`), or None if there is none.

        Parameters
        ----------
        other
            The automaton to compare with.
        """
        core.require_one_kind(*self._cores(other))
        if (word := witness(self._core, other._core)) is None:
            return None
        core.require_bare_kets(self._core, other._core)  # X@|0> and |1> differ only by name
        return spelling.spelled(word)

    def draw(self, path: FilePath | None = None) -> Picture:
        """A picture of the states and edges.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        """
        edges = [(e.source, _label(e), e.weight.number, e.target) for e in self._core.edges]
        initial, final = (
            np.array([end.get(state, 0) for state in self.states])
            for end in (self.initial, self.final)
        )
        if self.closure == "trace" and (initial != 1).any():
            return Automaton._wrap(rational.opened(self._core)).draw(path)
        ends = (initial, final) if self.closure == "open" else (None, None)
        return shown(draw_automaton(self.states, edges, *ends), path)

    def _repr_svg_(self) -> str | None:
        try:
            return self.draw().svg()
        except AutompsError:  # too large, or no Graphviz: the notebook then shows the repr
            return None

    def __repr__(self) -> str:
        closure = ", trace closure" * (self.closure == "trace")
        return f"<Automaton: {len(self.states)} states, {len(self._core.edges)} edges{closure}>"

    def _derived(self, operation: Operation, *arguments: object) -> Automaton:
        return Automaton._wrap(derive(operation, [self._core], *arguments))

    def _combined(self, operation: Operation, *others: Automaton) -> Automaton:
        operands = self._cores(*others)
        core.require_one_kind(*operands)
        return Automaton._wrap(derive(operation, operands))

    def _cores(self, *others: Automaton) -> list[core.Automaton]:
        for other in others:
            if not isinstance(other, Automaton):
                raise AutompsError(
                    f"this takes an Automaton, not {type(other).__name__}. Make one with `pattern`."
                )
        return [automaton._core for automaton in (self, *others)]

    def _by_name(self, entries: Iterable[tuple[int, complex]]) -> dict[str, complex]:
        total: dict[str, complex] = {}
        for state, value in entries:
            total[self.states[state]] = total.get(self.states[state], 0) + value
        return total


def _label(edge: core.Edge) -> str:
    texts = [str(formula) for formula in edge.weight.formulas]
    return " ".join(
        [*(f"({t})" if " " in t and t[0] != "(" else t for t in texts), str(edge.letter)]
    )


def _signed_by_name(automaton: core.Automaton) -> core.Automaton:
    """Letters that will refuse a site on which their names gave the wrong fermion signs."""
    if automaton.history is None:
        return automaton
    edges = (e._replace(letter=replace(e.letter, signed_by_name=True)) for e in automaton.edges)
    return replace(automaton, edges=tuple(edges))
