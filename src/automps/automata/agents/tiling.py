"""An agent laid out on a grid: the rules that each site may use."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from automps.automata.agents.agent import Agent, Rule
from automps.automata.letter import Letter
from automps.base.errors import AutompsError

UP, LEFT, RIGHT, DOWN = range(4)  # the legs of a site: leg k faces leg 3 − k
OPEN, TORUS = (False, False), (True, True)

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Tiling:
    """The weights of the boundary signals are in the rules. `traced` is (down, across)."""

    shape: tuple[int, int]
    traced: tuple[bool, bool]
    rules: tuple[tuple[Rule, ...], ...]


def signals_of(rule: Rule) -> tuple[int, int, int, int]:
    """In the order of the legs."""
    return rule.up, rule.left, rule.right, rule.down


def neighbour(site: int, leg: int, shape: tuple[int, int], traced: tuple[bool, bool]) -> int | None:
    """The site at the far end of a leg, or None at an open edge."""
    row, column = divmod(site, shape[1])
    row, column = row + (-1, 0, 0, 1)[leg], column + (0, -1, 1, 0)[leg]
    if not (traced[0] or 0 <= row < shape[0]) or not (traced[1] or 0 <= column < shape[1]):
        return None
    return row % shape[0] * shape[1] + column % shape[1]


def laid_out(
    agent: Agent,
    shape: tuple[int, int],
    periodic: tuple[bool, bool],
    allowed: Callable[[int, Letter], bool] = lambda site, letter: True,
) -> Tiling:
    """The agent on a grid, using at each site only the letters that are `allowed` there."""
    traced = _traced(agent, periodic)
    last = shape[0] * shape[1] - 1
    sites = []
    for site in range(last + 1):
        leaving = agent.corner if site == last else agent.final
        ends = enumerate((agent.initial, agent.initial, leaving, leaving))
        weighed = [(leg, w) for leg, w in ends if neighbour(site, leg, shape, traced) is None]
        if site == last:
            weighed.append((RIGHT, agent.scale))
        rules = [rule for rule in agent.rules if allowed(site, rule.letter)]
        for leg, weights in weighed:
            rules = [
                r._replace(weight=r.weight * weights[signals_of(r)[leg]].item()) for r in rules
            ]
        sites.append([rule for rule in rules if rule.weight])
    return Tiling(shape, traced, tuple(map(tuple, pruned(sites, signals_of, shape, traced))))


def pruned(
    sites: Sequence[Sequence[_Item]],
    legs: Callable[[_Item], Sequence[int]],
    shape: tuple[int, int],
    traced: tuple[bool, bool],
) -> list[Sequence[_Item]]:
    """Drop each rule that has a signal which the neighbour on that side never uses."""
    kept, waiting = list(sites), dict.fromkeys(range(len(sites)))
    while waiting:
        site, _ = waiting.popitem()
        for leg in range(4):
            if (other := neighbour(site, leg, shape, traced)) is None:
                continue
            offered = {legs(rule)[leg] for rule in kept[site]}
            fitting = [rule for rule in kept[other] if legs(rule)[3 - leg] in offered]
            if len(fitting) < len(kept[other]):
                kept[other], waiting[other] = fitting, None
    return kept


def _traced(agent: Agent, periodic: tuple[bool, bool]) -> tuple[bool, bool]:
    if agent.closure == "open":
        if any(periodic):
            raise AutompsError(
                "this agent has boundary signals only, so it would ignore the seam of a periodic "
                'grid. Give it closure = "trace", or write the terms with `local`.'
            )
        return OPEN
    if agent.has_boundary:
        if not any(periodic):
            raise AutompsError(
                'closure = "trace" with boundary signals is for a cylinder, but this grid is '
                "open. Set `periodic`, or leave out `closure`."
            )
        return periodic
    if any(periodic) and not all(periodic):
        raise AutompsError(
            "a cylinder has open ends. Give the agent `initial` and `final` signals for them."
        )
    return TORUS
