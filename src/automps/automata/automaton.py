"""The weighted automaton (Q, Σ, W, α, Ω), as data.

Source: Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008).
"""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from automps.automata.formula import Formula
from automps.automata.letter import Letter
from automps.automata.mark import Mark
from automps.base.arrays import Array, real_if_exact
from automps.base.errors import AutompsError

MAX_STATES = 50_000
MAX_EDGES = 200_000
MAX_FORMULAS = 100


class Weight(NamedTuple):
    """What stands in front of a letter: a number, times formulas in that letter's position.

    In a picture, `below` puts the letter at the start of the next row.
    """

    number: complex = 1.0
    formulas: tuple[Formula, ...] = ()
    below: bool = False

    def times(self, other: "Weight") -> "Weight":
        formulas = self.formulas + other.formulas
        if len(formulas) > MAX_FORMULAS:
            raise AutompsError(
                f"one letter has more than the limit of {MAX_FORMULAS} weights by position."
            )
        if len(formulas) > 1:
            formulas = tuple(sorted(formulas, key=str))
        return Weight(multiplied(self.number, other.number), formulas, self.below or other.below)

    def scaled(self, number: complex) -> "Weight":
        return Weight(multiplied(self.number, number), self.formulas, self.below)


class Edge(NamedTuple):
    """A transition. `mark` is where its letter was written, if it was."""

    source: int
    letter: Letter
    target: int
    weight: Weight = Weight()
    mark: Mark | None = None

    def between(self, source: int, target: int) -> "Edge":
        return Edge(source, self.letter, target, self.weight, self.mark)


class Proviso(NamedTuple):
    """A deferred check: an assumption that `provisos.py` verifies once the sites are known.

    One of kind "letter" only says that the alphabet holds a letter which may be on no edge.
    """

    kind: Literal[
        "operator", "ket", "number", "exponent", "h.c.", "whole chain", "compared by name", "letter"
    ]
    name: str = ""
    mark: Mark | None = None
    terms: "tuple[tuple[Automaton, Mark], ...]" = ()


@dataclass(frozen=True, eq=False)
class History:
    """How an automaton was made, kept because fermion signs entered: see `history.py`."""

    operation: str
    operands: "tuple[Automaton | History, ...]"
    arguments: tuple[object, ...]

    def steps(self) -> "list[History]":
        """Itself and all before it, each after its operands."""
        done: dict[History, None] = {}
        pending = [self]  # a stack, since a sum made in a loop has a deep history
        while pending:
            if new := [o for o in pending[-1].operands if isinstance(o, History) and o not in done]:
                pending += new
            else:
                done[pending.pop()] = None
        return list(done)

    def __reduce__(self) -> tuple[Any, ...]:
        """As a flat list, because pickle recurses. A number stands for an earlier step."""
        number: dict[object, int] = {step: n for n, step in enumerate(self.steps())}
        flat = [
            (step.operation, [number.get(o, o) for o in step.operands], step.arguments)
            for step in self.steps()
        ]
        return _from_steps, (flat,)


def _from_steps(flat: list[tuple[str, list[Any], tuple[object, ...]]]) -> History:
    steps: list[History] = []
    for operation, operands, arguments in flat:
        earlier = tuple(steps[o] if isinstance(o, int) else o for o in operands)
        steps.append(History(operation, earlier, arguments))
    return steps[-1]


@dataclass(frozen=True, eq=False)
class Automaton:
    """A word's weight is the sum over its walks of initial × edges × final. Repeated entries add.

    Under the trace closure a walk ends where it began: `initial` weighs that state, and `final`
    is empty.
    """

    states: tuple[str, ...]
    edges: tuple[Edge, ...]
    initial: tuple[tuple[int, complex], ...]
    final: tuple[tuple[int, Weight], ...]
    closure: Literal["open", "trace"] = "open"
    provisos: tuple[Proviso, ...] = ()
    history: History | None = None

    @cached_property
    def leaving(self) -> list[list[Edge]]:
        """The edges out of each state."""
        leaving: list[list[Edge]] = [[] for _ in self.states]
        for edge in self.edges:
            leaving[edge.source].append(edge)
        return leaving

    @cached_property
    def accepting(self) -> list[list[Weight]]:
        """The final weights of each state."""
        accepting: list[list[Weight]] = [[] for _ in self.states]
        for state, weight in self.final:
            accepting[state].append(weight)
        return accepting

    @cached_property
    def alphabet(self) -> tuple[Letter, ...]:
        return tuple(dict.fromkeys(edge.letter for edge in self.edges))

    @property
    def has_kets(self) -> bool:
        return any(letter.ket is not None for letter in self.alphabet)


def end_vectors(automaton: Automaton) -> tuple[Array, Array]:
    """The boundary vectors α and Ω."""
    initial, final = np.zeros((2, len(automaton.states)), complex)
    for state, value in automaton.initial:
        initial[state] += value
    for state, weight in automaton.final:
        final[state] += weight.number
    return real_if_exact(initial), real_if_exact(final)


def letters_without_edges(letters: Iterable[Letter], automaton: Automaton) -> list[Proviso]:
    """Provisos that keep `letters` in the alphabet, over which the complement is taken."""
    on_edges = set(automaton.alphabet)
    return [Proviso("letter", str(letter)) for letter in letters if letter not in on_edges]


def multiplied(first: complex, second: complex) -> complex:
    product = first * second
    if not cmath.isfinite(product) or (product == 0 and first != 0 and second != 0):
        raise AutompsError(
            f"the weight {first:g} × {second:g} is beyond the range of floating-point numbers. "
            "Rescale the weights."
        )
    return product


def require_within_limits(states: int, edges: int) -> None:
    if states > MAX_STATES or edges > MAX_EDGES:
        raise AutompsError(
            f"this automaton would pass the limit of {MAX_STATES:,} states and {MAX_EDGES:,} "
            "edges. Write A* for any number of repeats, or minimize its parts first."
        )


def require_one_kind(*automata: Automaton) -> None:
    """Refuse a mixture of kets and operators."""
    letters = [letter for automaton in automata for letter in automaton.alphabet]
    kinds = {letter.ket is None: letter for letter in reversed(letters)}
    if len(kinds) > 1:
        raise AutompsError(
            f'the ket "{kinds[False]}" is mixed with the operator "{kinds[True]}". '
            "A state has only kets, and an operator has none: a projector is |0><0|."
        )


def require_bare_kets(*automata: Automaton) -> None:
    """Refuse to read amplitudes from letters such as `X@|0>`, which only a site can work out."""
    letters = (letter for automaton in automata for letter in automaton.alphabet)
    if any(letter.factors and letter.ket is not None for letter in letters):
        raise AutompsError(
            "this state has operators applied to its kets, so its amplitudes depend on the "
            'sites. Write them out first, as in .expand("qubit").'
        )


def unique_names(names: Iterable[str]) -> tuple[str, ...]:
    """The names, with a number added to each repeat. Empty names stay empty."""
    listed = list(names)
    taken, copies = set(listed), dict[str, int]()
    for index, name in enumerate(listed):
        if name in copies:
            while listed[index] in taken:
                copies[name] += 1
                listed[index] = f"{name}.{copies[name]}"
            taken.add(listed[index])
        elif name:
            copies[name] = 1
    return tuple(listed)
