"""The weighted finite signalling agent, and its algebra.

             up
              ↓
    left → letter → right
              ↓
            down

A picture's weight is the sum, over all ways of giving each site a rule so that neighbours agree
on the signal between them, of the product of the rules' weights.

Source: Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008).
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from automps.automata.automaton import unique_names
from automps.automata.letter import Letter
from automps.base.arrays import Array
from automps.base.errors import AutompsError

MAX_RULES = 100_000


class Rule(NamedTuple):
    up: int
    left: int
    letter: Letter
    right: int
    down: int
    weight: complex = 1.0


@dataclass(frozen=True, eq=False)
class Agent:
    """The arrays give a weight for each signal.

    `initial` weights the signals that enter at the top and left, and `final` those that leave at
    the bottom and right. The bottom-right site uses `corner` in place of `final`. Under the trace
    closure, a signal that leaves in a periodic direction enters again on the other side. `scale`
    is one more weight on the signal that the bottom-right site sends right, which lets each part
    of a sum have its own coefficient.
    """

    signals: tuple[str, ...]
    rules: tuple[Rule, ...]
    initial: Array
    final: Array
    corner: Array
    scale: Array
    closure: Literal["open", "trace"] = "open"

    @property
    def alphabet(self) -> tuple[Letter, ...]:
        return tuple(dict.fromkeys(rule.letter for rule in self.rules))

    @property
    def has_boundary(self) -> bool:
        return bool(self.initial.any())

    @property
    def is_state(self) -> bool:
        return any(rule.letter.ket is not None for rule in self.rules)

    def closes_like(self, other: "Agent") -> bool:
        return self.closure == other.closure and (
            self.closure == "open" or self.has_boundary == other.has_boundary
        )


def scaled(agent: Agent, factor: complex) -> Agent:
    return replace(agent, scale=agent.scale * factor)


def union(first: Agent, second: Agent) -> Agent:
    """Weights add. No rule joins the two sets of signals, so a picture keeps to one of them."""
    _require_alike(first, second, "added")
    offset = len(first.signals)
    moved = (
        Rule(up + offset, left + offset, letter, right + offset, down + offset, weight)
        for up, left, letter, right, down, weight in second.rules
    )
    vectors = (np.concatenate(pair) for pair in zip(_vectors(first), _vectors(second), strict=True))
    initial, final, corner, scale = vectors
    signals = unique_names([*first.signals, *second.signals])
    return Agent(signals, (*first.rules, *moved), initial, final, corner, scale, first.closure)


def intersection(first: Agent, second: Agent) -> Agent:
    """Weights multiply: each link carries a signal of both, and letters are compared by name."""
    _require_alike(first, second, "intersected")
    keys = _keys(first) | _keys(second)
    by_name = defaultdict(list)
    for rule in second.rules:
        by_name[keys[rule.letter]].append(rule)
    if (count := sum(len(by_name[keys[rule.letter]]) for rule in first.rules)) > MAX_RULES:
        raise AutompsError(f"this intersection has {count} rules, and the limit is {MAX_RULES}.")

    pairs: dict[tuple[int, int], int] = {}

    def both(one: int, other: int) -> int:
        return pairs.setdefault((one, other), len(pairs))

    rules = tuple(
        Rule(
            both(a.up, b.up),
            both(a.left, b.left),
            a.letter,
            both(a.right, b.right),
            both(a.down, b.down),
            a.weight * b.weight,
        )
        for a in first.rules
        for b in by_name[keys[a.letter]]
    )
    # With these, an agent that has boundary signals keeps some even if no rule is left.
    both(int(np.abs(first.initial).argmax()), int(np.abs(second.initial).argmax()))
    ones, others = np.array(list(pairs)).T
    vectors = (a[ones] * b[others] for a, b in zip(_vectors(first), _vectors(second), strict=True))
    initial, final, corner, scale = vectors
    signals = unique_names([f"{first.signals[a]} & {second.signals[b]}" for a, b in pairs])
    return Agent(signals, rules, initial, final, corner, scale, first.closure)


def _keys(agent: Agent) -> dict[Letter, str]:
    """Names are compared ignoring case, but an agent with both spellings may mean two letters."""
    spellings: dict[str, str] = {}
    for letter in agent.alphabet:
        if (other := spellings.setdefault(letter.key, str(letter))) != str(letter):
            raise AutompsError(
                f'"{other}" and "{letter}" count as one letter where letters are compared by '
                "name. Spell them alike, or give one of them another name."
            )
    return {letter: letter.key for letter in agent.alphabet}


def _vectors(agent: Agent) -> tuple[Array, ...]:
    return agent.initial, agent.final, agent.corner, agent.scale


def _require_alike(first: Agent, second: Agent, verb: str) -> None:
    if first.rules and second.rules and first.is_state != second.is_state:
        raise AutompsError(f"an agent of kets and an agent of operators cannot be {verb}.")
    if not first.closes_like(second):
        raise AutompsError(
            f"these agents cannot be {verb}, because they are closed differently. "
            "Give both the same `closure`, and boundary signals to both or to neither."
        )
