"""The public signalling agent."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice
from numbers import Integral
from typing import Any, Self

import numpy as np

from automps.api.expression import Expression
from automps.api.local import Local
from automps.api.pictures import FilePath, shown
from automps.api.wrapper import Wrapper
from automps.automata.agents import agent as core
from automps.automata.agents.layouts import Periodic, Rows, directions, tiling_of_picture, tiling_on
from automps.automata.agents.pictures import agent_of_pictures
from automps.automata.agents.table import Signals, agent_from_table
from automps.automata.agents.tiling import laid_out
from automps.automata.language.parameters import Parameters
from automps.base.errors import AutompsError
from automps.base.typeset import plain
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources import frontier
from automps.drawing.agent import draw_agent
from automps.drawing.picture import Picture
from automps.spaces.lattice import Chain

MAX_PICTURES = 100_000
MAX_DRAWN_SIDE = 6


class Agent(Expression, Wrapper[core.Agent]):
    """A weighted finite signalling agent: an operator or a state for grids of every size.

    Each of `initial`, `final` and `corner` is a signal's name, a list or a table of weights.

    Parameters
    ----------
    rules
        Each is (up, left, letter, right, down), and its letter may carry a weight.
    initial
        The signals that enter at the top and left.
    final
        The signals that may leave at the bottom and right.
    corner
        The signals that the bottom-right site must send.
    closure
        `"open"`, or `"trace"` for signals that go round the periodic directions.
    parameters
        The numbers and arrays that formulas name.

    Examples
    --------
    >>> rules = [("a", "a", "|0>", "a", "a"), ("b", "b", "|1>", "b", "b")]
    >>> cat = am.Agent(rules, initial=["a", "b"], final=["a", "b"])
    >>> cat("11; 11"), cat("01; 11")
    (1.0, 0.0)
    """

    def __init__(
        self,
        rules: Iterable[Sequence[Any]],
        *,
        initial: Signals | None = None,
        final: Signals | None = None,
        corner: Signals | None = None,
        closure: str = "open",
        parameters: Parameters = None,
    ) -> None:
        if not isinstance(rules, Iterable):
            raise AutompsError(
                f"`rules` is a list of [up, left, letter, right, down], not {rules!r}."
            )
        self._core = agent_from_table(
            map(_plain, rules), initial, final, corner, closure, parameters
        )

    @classmethod
    def from_local(cls, expression: Expression, grid: Chain) -> Self:
        """The agent for a `local` sum of pictures. It then serves every open grid.

        Parameters
        ----------
        expression
            A `local` sum, whose weights do not depend on position.
        grid
            The sites on which the pictures are read. Those too large for it are left out.

        Examples
        --------
        >>> agent = am.Agent.from_local(am.local("X; X"), am.Grid("qubit", (2, 2)))
        >>> sorted(agent.pictures((2, 2)))
        ['I X; I X', 'X I; X I']
        """
        pictures = []
        for factor, part in expression._parts:
            if not isinstance(part, Local):
                raise AutompsError("only a `local` sum compiles to an agent. Use PEPO for others.")
            for picture in part._pictures(grid):
                spare = np.subtract(grid.shape, picture.shape) + 1
                weights = np.unique(picture.weights[: max(spare[0], 0), : max(spare[1], 0)])
                if len(weights) > 1:
                    raise AutompsError(
                        "an agent does not know where it stands, but these weights depend on "
                        "position. Use PEPO(expression, grid)."
                    )
                cells = {(row, column): letter for row, column, letter in picture.cells}
                pictures += [(factor * weight, cells) for weight in weights.tolist() if weight]
        return cls._wrap(agent_of_pictures(pictures))

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the signals."""
        return self._core.signals

    @property
    def rules(self) -> list[tuple[str, str, str, str, str, complex]]:
        """Each as (up, left, letter, right, down, weight), which the constructor also takes."""
        names = self.signals
        return [
            (names[up], names[left], str(letter), names[right], names[down], weight)
            for up, left, letter, right, down, weight in self._core.rules
        ]

    def __call__(self, picture: Rows, *, periodic: Periodic = False) -> complex:
        """The weight of a picture.

        Parameters
        ----------
        picture
            Such as `"I X X; I X X"`, `["IXX", "IXX"]` or `"01; 10"`.
        periodic
            Whether signals wrap round: one truth value, or one for each direction.
        """
        weight = frontier.total_weight(
            frontier.required_moves(tiling_of_picture(self._core, picture, periodic))
        )
        return weight if weight.imag else weight.real

    def pictures(self, shape: Sequence[int], *, periodic: Periodic = False) -> dict[str, complex]:
        """Every picture of one shape that it accepts, with its weight.

        Parameters
        ----------
        shape
            (rows, columns).
        periodic
            Whether signals wrap round: one truth value, or one for each direction.
        """
        tiling = laid_out(self._core, _shape(shape), directions(periodic))
        words = list(islice(frontier.words(frontier.required_moves(tiling)), MAX_PICTURES + 1))
        if len(words) > MAX_PICTURES:
            raise AutompsError(
                f"this agent accepts more than {MAX_PICTURES:,} pictures of that shape. "
                "Ask for a smaller shape, or for the weight of one picture."
            )
        rows, columns = tiling.shape
        spans = [slice(row * columns, (row + 1) * columns) for row in range(rows)]
        return {"; ".join(" ".join(map(str, word[s])) for s in spans): w for word, w in words}

    def draw(
        self,
        path: FilePath | None = None,
        *,
        shape: Sequence[int] | None = None,
        picture: Rows | None = None,
        periodic: Periodic = False,
    ) -> Picture:
        """The rules and, under them, one picture with its signals.

        Parameters
        ----------
        path
            A file to write the picture to, ending in .svg, .png or .dot.
        shape
            Show some picture of these (rows, columns).
        picture
            Show this picture, such as `"I X; I X"`.
        periodic
            Whether signals wrap round: one truth value, or one for each direction.
        """
        if picture is not None:
            tiling = tiling_of_picture(self._core, picture, periodic)
        elif shape is not None:
            rows, columns = (min(side, MAX_DRAWN_SIDE) for side in _shape(shape))
            tiling = laid_out(self._core, (rows, columns), directions(periodic))
        else:
            return shown(draw_agent(self._core), path)
        moves = frontier.required_moves(tiling)
        if picture is not None and not moves[0]:
            raise AutompsError("the agent rejects this picture, so it has no signals to draw.")
        rules = frontier.one_tiling(moves) if moves[0] else []
        return shown(draw_agent(self._core, tiling.shape, rules), path)

    def __add__(self, other: Expression | complex) -> Expression:
        alike = isinstance(other, Agent) and self._core.closes_like(other._core)
        if isinstance(other, Agent) and alike and self._place == other._place is None:
            return self._wrap(core.union(self._core, other._core))
        return super().__add__(other)

    def __mul__(self, factor: complex) -> Expression:
        if (product := super().__mul__(factor)) is NotImplemented or self._place:
            return product
        return self._wrap(core.scaled(self._core, factor))

    def __and__(self, other: Agent) -> Agent:
        if not isinstance(other, Agent):
            return NotImplemented
        return self._wrap(core.intersection(self._core, other._core))

    def __repr__(self) -> str:
        return f"<Agent: {len(self.signals)} signals, {len(self._core.rules)} rules>"

    @property
    def _is_state(self) -> bool:
        return self._core.is_state

    def _diagram(self, chain: Chain) -> Diagram:
        return frontier.diagram(frontier.required_moves(tiling_on(self._core, chain)))


def _plain(row: Any) -> Any:
    """Pasted punctuation is made plain in the letter. Signals keep their names."""
    if isinstance(row, list | tuple) and len(row) >= 5 and isinstance(row[2], str):
        return (*row[:2], plain(row[2]), *row[3:])
    return row


def _shape(shape: Sequence[int]) -> tuple[int, int]:
    if np.shape(shape) != (2,) or not all(isinstance(n, Integral) and n > 0 for n in shape):
        raise AutompsError(f"a shape is (rows, columns), both at least 1, but found {shape!r}.")
    return int(shape[0]), int(shape[1])
