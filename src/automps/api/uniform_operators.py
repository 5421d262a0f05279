"""Expressions on an infinite chain: which of them have no length, and their uniform MPO."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, cast

import numpy as np

from automps.api.agent import Agent
from automps.api.automaton import Automaton
from automps.api.expression import Adjoint, Expression, Identity
from automps.api.local import Local
from automps.api.pairs import Pairs
from automps.automata.language.finite import pair_terms
from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError, located
from automps.diagrams.diagram import Diagram
from automps.diagrams.uniform.bulk import local_terms, period_of_weights
from automps.diagrams.uniform.cycle import Lettered, lettered_sum
from automps.diagrams.uniform.decay import NotExtensiveError, require_decay
from automps.diagrams.uniform.pairs import pair_cycle
from automps.diagrams.uniform.tensors import least_tensors
from automps.mps.uniform_mpo import UniformMPO
from automps.spaces.infinite import InfiniteChain
from automps.spaces.lattice import Chain

Check = Callable[[Expression, Chain], object]

_AGENT_ROWS = 8


def uniform_hamiltonian(
    expression: Expression, line: InfiniteChain, tolerance: float = 0
) -> UniformMPO:
    """An operator that a solver will accept."""
    return uniform_mpo(expression, line, tolerance, Expression._hamiltonian)[0]


def uniform_mpo(
    expression: Expression, line: InfiniteChain, tolerance: float, check: Check | None
) -> tuple[UniformMPO, Chain]:
    """The part that is even and changes no charge, and a finite chain that holds every term.

    `check` sees the expression on that chain, where a faulty term is found and named.
    """
    if expression._is_state:
        raise AutompsError("this is a state, but an operator is needed. Use .mps(chain).")
    found = [(factor, part, *_terms(part, line, tolerance)) for factor, part in expression._parts]
    with expression._located():
        cycle, _ = terms = lettered_sum([(factor, own) for factor, _, own, _ in found])
    sample = line.stretch(cycle.length * (2 * cycle.reach() // cycle.length + 2))
    if check:
        check(expression, sample)
    try:
        with expression._located():
            sites = least_tensors(terms, line.stretch(cycle.length))
        require_decay(sites)
    except NotExtensiveError:
        for _, part, own, _ in found:
            with part._located():
                require_decay(least_tensors(own, line.stretch(own[0].length)))
        raise
    return UniformMPO(line, sites, max(error for *_, error in found)), sample


def long_diagram(part: Expression, line: InfiniteChain, more: int = 0) -> tuple[Diagram, int]:
    """Over so many periods of the weights, and `more`, that its middle half is bulk. And that period."""
    inner = part._operand if isinstance(part, Adjoint) else part
    if isinstance(inner, Local | Automaton):
        edges, rows = inner._core.edges, len(inner._core.states)
        formulas = [formula for edge in edges for formula in edge.weight.formulas]
    elif isinstance(inner, Agent):
        formulas, rows = [], _AGENT_ROWS
    else:
        raise _no_length(inner)
    period = period_of_weights(formulas, line)
    turns = 12 * (rows * line.row // (3 * period) + 1) + more
    return part._diagram(line.stretch(turns * period)), period


def _no_length(part: Expression) -> AutompsError:
    if isinstance(part, Identity):
        return AutompsError(
            "a number by itself is nothing for each site of an infinite chain. To shift the energy "
            'of each site, add a local term, as in "1.5 I".'
        )
    what = {"Terms": "`terms` name", "Molecule": "a molecule has"}.get(
        type(part).__name__, "a diagram has"
    )
    return AutompsError(
        f"{what} fixed sites, which an infinite chain does not have. Write each kind of term once, "
        'under `local` or `pairs`, as in "Sz Sz".'
    )


def _terms(part: Expression, line: InfiniteChain, tolerance: float) -> tuple[Lettered, float]:
    """With the relative error of a coupling that was fitted."""
    inner = part._operand if isinstance(part, Adjoint) else part
    with located(part._place) if part._place else nullcontext():
        if not isinstance(inner, Pairs):
            return local_terms(*long_diagram(part, line)), 0.0
        cell = line.stretch(2 * line.period)
        words = pair_terms(inner._operators, cell, inner._parameters)
        weights = partial(_coupling, inner, line)
        if inner is not part:
            words = [
                (w.conjugate() * (-1) ** _is_odd(a, cell), a.adjoint(), b.adjoint())
                for w, a, b in words
            ]
            return pair_cycle(words, lambda i, j: weights(i, j).conj(), line, tolerance)
        return pair_cycle(words, weights, line, tolerance)


def _is_odd(letter: Letter, cell: Chain) -> bool:
    return any(site.is_odd(letter.matrix(site)) for site in cell.sites if letter.exists_on(site))


def _coupling(pairs: Pairs, line: InfiniteChain, i: Indices, j: Indices) -> Array:
    at = {"i": i, "j": j, "r": np.linalg.norm(line.steps(i, j), axis=1)}
    return cast(Any, pairs._rule).args[0].evaluate(at)
