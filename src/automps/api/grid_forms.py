"""Expressions and MPOs in the forms that a grid works with: terms, and rules at each site."""

from contextlib import AbstractContextManager, nullcontext

from automps.api.agent import Agent
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.base.errors import AutompsError, type_name
from automps.grid import pepo
from automps.grid.collector import Collector
from automps.grid.peps import require_no_fermions
from automps.grid.sources import agent_rules, collect_agent, diagram_steps, site_sizes
from automps.grid.steps import Steps, steps_of_mpo
from automps.grid.terms import Terms
from automps.spaces.lattice import Chain, require_same

MAX_TERMS = 500_000


def terms_of(operator: Expression | MPO, grid: Chain) -> Terms | None:
    """None if there are too many of them to list."""
    collector, listed = _collector(grid), True
    for factor, part in _parts(operator, grid):
        with _place(part):
            listed = listed and _collect(collector, factor, part, grid)
            if isinstance(part, Expression):
                part._warn_of_unplaced(grid)
    return collector.terms() if listed else None


def operator_rules(operator: Expression | MPO, grid: Chain) -> tuple[pepo.Rules, ...]:
    """Agents keep their own signals. All the other terms are compiled together, as pictures."""
    collector, networks = _collector(grid), []
    for factor, part in _parts(operator, grid):
        with _place(part):
            if isinstance(part, Agent) or not _collect(collector, factor, part, grid):
                networks.append(_rules(factor, part, grid, kets=False))
    if (terms := collector.terms()).products or not networks:
        networks.append(pepo.rules_of_terms(terms, grid.shape))
    return pepo.direct_sum(networks, grid.shape)


def state_rules(state: Expression, grid: Chain) -> tuple[pepo.Rules, ...]:
    require_no_fermions(grid)
    networks = []
    for factor, part in state._parts:
        with _place(part):
            networks.append(_rules(factor, part, grid, kets=True))
    sites = pepo.direct_sum(networks, grid.shape)
    if not all(len(rules.signals) for rules in sites):
        first = state._parts[0][1]
        with _place(first):
            raise AutompsError(
                f"this {'agent' if isinstance(first, Agent) else 'pattern'} accepts no picture on "
                f"a {grid.shape[0]} × {grid.shape[1]} grid, so as a state it is zero. Check its "
                "rules and boundary signals, and the shape."
            )
    return sites


def _collector(grid: Chain) -> Collector:
    require_no_fermions(grid)
    return Collector([site.dimension for site in grid.sites])


def _parts(operator: Expression | MPO, grid: Chain) -> tuple[tuple[complex, Expression | MPO], ...]:
    if isinstance(operator, MPO):
        require_same(grid.without_charges(), operator.chain.without_charges())
        return ((1.0, operator),)
    if not isinstance(operator, Expression):
        raise AutompsError(
            f"expected an operator, such as local(...), an Agent, an MPO or a PEPO, "
            f"but found {type_name(operator)}."
        )
    return operator._parts


def _place(part: Expression | MPO) -> AbstractContextManager[None]:
    return part._located() if isinstance(part, Expression) else nullcontext()


def _collect(collector: Collector, factor: complex, part: Expression | MPO, grid: Chain) -> bool:
    if not isinstance(part, Agent):
        limit = min(MAX_TERMS, 1000 + 8 * len(grid) ** 2)
        return collector.add_walks(_steps(factor, part, grid, kets=False), limit)
    return collect_agent(collector, factor, part._core, grid)


def _rules(
    factor: complex, part: Expression | MPO, grid: Chain, *, kets: bool
) -> tuple[pepo.Rules, ...]:
    if isinstance(part, Agent):
        return agent_rules(factor, part._core, grid, kets=kets)
    steps = _steps(factor, part, grid, kets=kets)
    return pepo.rules_along_rows(steps, grid.shape, site_sizes(grid, kets=kets))


def _steps(factor: complex, part: Expression | MPO, grid: Chain, *, kets: bool) -> Steps:
    if isinstance(part, MPO):
        return steps_of_mpo(part._core)
    return diagram_steps(factor, part._diagram(grid), grid, kets=kets)
