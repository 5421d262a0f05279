"""Expressions and MPOs in the forms that a grid works with: terms, and rules at each site."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

from automps.api.agent import Agent
from automps.api.expression import Expression
from automps.api.mpo import MPO
from automps.automata.agents.agent import scaled
from automps.base.errors import AutompsError, located, type_name
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources import frontier
from automps.grid import pepo
from automps.grid.collector import Collector
from automps.grid.peps import require_no_fermions
from automps.grid.steps import Steps, steps_of_diagram, steps_of_mpo
from automps.grid.terms import Terms
from automps.spaces.lattice import Chain, require_same

MAX_TERMS = 500_000
# An agent with more pictures or moves than this for each site is contracted as it stands.
_AGENT_TERMS, _AGENT_MOVES = 32, 400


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
    sizes = [(site.dimension, site.dimension) for site in grid.sites]
    collector, networks = _collector(grid), []
    for factor, part in _parts(operator, grid):
        with _place(part):
            if isinstance(part, Agent):
                networks.append(_agent_rules(factor, part, grid, sizes, kets=False))
            elif not _collect(collector, factor, part, grid):
                steps = _steps(factor, part, grid, kets=False)
                networks.append(pepo.rules_along_rows(steps, grid.shape, sizes))
    if (terms := collector.terms()).products or not networks:
        networks.append(pepo.rules_of_terms(terms, grid.shape))
    return pepo.direct_sum(networks, grid.shape)


def state_rules(state: Expression, grid: Chain) -> tuple[pepo.Rules, ...]:
    require_no_fermions(grid)
    sizes, networks = [(site.dimension, 1) for site in grid.sites], []
    for factor, part in state._parts:
        with _place(part):
            if isinstance(part, Agent):
                networks.append(_agent_rules(factor, part, grid, sizes, kets=True))
            else:
                steps = _steps(factor, part, grid, kets=True)
                networks.append(pepo.rules_along_rows(steps, grid.shape, sizes))
    sites = pepo.direct_sum(networks, grid.shape)
    if not all(len(rules.signals) for rules in sites):
        first = state._parts[0][1]
        with _place(first):
            raise _nothing_accepted("agent" if isinstance(first, Agent) else "pattern", grid)
    return sites


def _nothing_accepted(kind: str, grid: Chain) -> AutompsError:
    return AutompsError(
        f"this {kind} accepts no picture on a {grid.shape[0]} × {grid.shape[1]} grid, so as a "
        "state it is zero. Check its rules and boundary signals, and the shape."
    )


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
    return located(part._place) if isinstance(part, Expression) and part._place else nullcontext()


def _collect(collector: Collector, factor: complex, part: Expression | MPO, grid: Chain) -> bool:
    if not isinstance(part, Agent):
        limit = min(MAX_TERMS, 1000 + 8 * len(grid) ** 2)
        return collector.add_walks(_steps(factor, part, grid, kets=False), limit)
    moves = frontier.moves(part._tiling(grid), 4000 + _AGENT_MOVES * len(grid))
    if moves is None:
        return False
    steps = _diagram_steps(factor, frontier.diagram(moves), grid, kets=False)
    return collector.add_walks(steps, _AGENT_TERMS * len(grid))


def _steps(factor: complex, part: Expression | MPO, grid: Chain, *, kets: bool) -> Steps:
    if isinstance(part, MPO):
        return steps_of_mpo(part._core)
    return _diagram_steps(factor, part._diagram(grid), grid, kets=kets)


def _diagram_steps(factor: complex, diagram: Diagram, grid: Chain, *, kets: bool) -> Steps:
    for letter in diagram.alphabet:
        _require_kind(letter.ket is not None, kets)
    first, *rest = diagram.layers
    layers = (replace(first, weight=factor * first.weight), *rest)
    return steps_of_diagram(replace(diagram, layers=layers), grid)


def _agent_rules(
    factor: complex, agent: Agent, grid: Chain, sizes: list[tuple[int, int]], *, kets: bool
) -> tuple[pepo.Rules, ...]:
    if agent._core.rules:
        _require_kind(agent._core.is_state, kets)
    tiling = Agent._wrap(scaled(agent._core, factor))._tiling(grid)
    return pepo.rules_of_tiling(tiling, grid, sizes)


def _require_kind(has_kets: bool, wants_kets: bool) -> None:
    if has_kets and not wants_kets:
        raise AutompsError(
            "these letters are kets, where an operator is needed. Make a PEPS of them."
        )
    if wants_kets and not has_kets:
        raise AutompsError(
            "these letters are operators, where a state is needed. Write kets, such as |0>."
        )
