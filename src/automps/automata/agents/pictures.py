"""Finite pictures compiled to an agent's rules.

Each row of a picture passes what it has read to the right, and the last column passes it down.
The bottom-right cell thus knows the whole picture, and applies its weight. It then sends a
boundary signal right and down. No rule lets two boundaries cross, so the grid holds at most one
picture, and the signal at the grid's corner says whether it holds one. This generalizes the
four-X agent of Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008).

    X ─ X   ·            A signal names all the letters behind it. Pictures that begin
        │                alike share signals, and how many there are does not depend
    X ─ X ━ boundary     on the size of the grid.
        ┃   interior
"""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from automps.automata.agents.agent import Agent, Rule
from automps.automata.letter import IDENTITY, Letter

EXTERIOR, BOUNDARY, INTERIOR = range(3)
# (up, left, right, down) of the rules that hold the identity away from the picture.
BACKGROUND = (
    (EXTERIOR, EXTERIOR, EXTERIOR, EXTERIOR),
    (EXTERIOR, BOUNDARY, BOUNDARY, INTERIOR),
    (BOUNDARY, EXTERIOR, INTERIOR, BOUNDARY),
    (INTERIOR, INTERIOR, INTERIOR, INTERIOR),
)

_Letter = TypeVar("_Letter", bound=Hashable)


class Step(NamedTuple, Generic[_Letter]):
    """The rule at one cell. With no letter it only passes signals on."""

    cell: tuple[int, int]
    signals: tuple[int, int, int, int]
    letter: _Letter | None

    @property
    def is_last(self) -> bool:
        return self.signals[3] == BOUNDARY


class Compiler(Generic[_Letter]):
    """Numbers the signals of any number of pictures, horizontal and vertical ones separately."""

    def __init__(self) -> None:
        self._across: dict[Hashable, int] = {}
        self._down: dict[Hashable, int] = {}

    @property
    def count(self) -> int:
        return 3 + max(len(self._across), len(self._down))

    def steps(self, cells: Mapping[tuple[int, int], _Letter]) -> Iterator[Step[_Letter]]:
        """The rules that one picture uses, in reading order."""
        starts: dict[int, int] = {}
        for row, column in sorted(cells):
            starts.setdefault(row, column)
        last_row, last_column = max(starts), max(column for _, column in cells)
        up = EXTERIOR
        for row in range(min(starts), last_row + 1):
            left = EXTERIOR
            for column in range(starts.get(row, last_column), last_column):
                letter = cells.get((row, column))
                right = self._across.setdefault((left, letter), 3 + len(self._across))
                yield Step((row, column), (EXTERIOR, left, right, EXTERIOR), letter)
                left = right
            letter = cells.get((row, last_column))
            if row == last_row:
                yield Step((row, last_column), (up, left, BOUNDARY, BOUNDARY), letter)
            else:
                down = self._down.setdefault((up, left, letter), 3 + len(self._down))
                yield Step((row, last_column), (up, left, EXTERIOR, down), letter)
                up = down


def agent_of_pictures(
    pictures: Iterable[tuple[complex, Mapping[tuple[int, int], Letter]]],
) -> Agent:
    """The agent that accepts each picture, with its weight, in every place where it fits."""
    compiler: Compiler[Letter] = Compiler()
    weights: dict[tuple[tuple[int, int, int, int], Letter], complex]
    weights = {(signals, IDENTITY): 1.0 for signals in BACKGROUND}
    for weight, cells in pictures:
        for step in compiler.steps(cells):
            key = (step.signals, step.letter or IDENTITY)
            weights[key] = weights.get(key, 0.0) + weight if step.is_last else 1.0
    rules = tuple(
        Rule(up, left, letter, right, down, weight)
        for ((up, left, right, down), letter), weight in weights.items()
    )
    numbers = np.arange(compiler.count)
    parts = (f"part-{number}" for number in range(1, compiler.count - 2))
    return Agent(
        ("exterior", "boundary", "interior", *parts),
        rules,
        initial=1.0 * (numbers == EXTERIOR),
        final=1.0 * (numbers <= INTERIOR),
        corner=1.0 * np.isin(numbers, (BOUNDARY, INTERIOR)),
        scale=np.ones(compiler.count),
    )
