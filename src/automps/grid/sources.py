"""Diagrams and agents as the steps and the rules of a grid."""

from dataclasses import replace

from automps.automata.agents.agent import Agent, scaled
from automps.automata.agents.layouts import tiling_on
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources import frontier
from automps.grid import pepo
from automps.grid.collector import Collector
from automps.grid.steps import Steps, steps_of_diagram
from automps.spaces.lattice import Chain

# An agent with more pictures or moves than this for each site is contracted as it stands.
_AGENT_TERMS, _AGENT_MOVES = 32, 400


def collect_agent(collector: Collector, factor: complex, agent: Agent, grid: Chain) -> bool:
    """Add its pictures as terms, and say whether they were few enough."""
    moves = frontier.moves(tiling_on(agent, grid), 4000 + _AGENT_MOVES * len(grid))
    if moves is None:
        return False
    steps = diagram_steps(factor, frontier.diagram(moves), grid, kets=False)
    return collector.add_walks(steps, _AGENT_TERMS * len(grid))


def site_sizes(grid: Chain, *, kets: bool) -> list[tuple[int, int]]:
    return [(site.dimension, 1 if kets else site.dimension) for site in grid.sites]


def diagram_steps(factor: complex, diagram: Diagram, grid: Chain, *, kets: bool) -> Steps:
    for letter in diagram.alphabet:
        _require_kind(letter.ket is not None, kets)
    first, *rest = diagram.layers
    layers = (replace(first, weight=factor * first.weight), *rest)
    return steps_of_diagram(replace(diagram, layers=layers), grid)


def agent_rules(
    factor: complex, agent: Agent, grid: Chain, *, kets: bool
) -> tuple[pepo.Rules, ...]:
    if agent.rules:
        _require_kind(agent.is_state, kets)
    tiling = tiling_on(scaled(agent, factor), grid)
    return pepo.rules_of_tiling(tiling, grid, site_sizes(grid, kets=kets))


def _require_kind(has_kets: bool, wants_kets: bool) -> None:
    if has_kets and not wants_kets:
        raise AutompsError(
            "these letters are kets, where an operator is needed. Make a PEPS of them."
        )
    if wants_kets and not has_kets:
        raise AutompsError(
            "these letters are operators, where a state is needed. Write kets, such as |0>."
        )
