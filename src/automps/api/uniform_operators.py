"""Expressions on an infinite chain: which of them have no length, and their uniform MPO."""

from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from automps.api.agent import Agent
from automps.api.automaton import Automaton
from automps.api.clusters import Clusters
from automps.api.expression import Adjoint, Expression, Identity
from automps.api.local import Local, _is_rectangular
from automps.api.mpo import MPO
from automps.api.pairs import Pairs
from automps.automata.language.finite import pair_terms
from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError, located
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.couplings import measured
from automps.diagrams.uniform.bulk import local_terms, period_of_weights
from automps.diagrams.uniform.cycle import Lettered, lettered_sum
from automps.diagrams.uniform.decay import NotExtensiveError, require_decay
from automps.diagrams.uniform.listed import LISTED_SITES, listed_terms
from automps.diagrams.uniform.pairs import pair_cycle
from automps.diagrams.uniform.tensors import least_tensors
from automps.mps.uniform_mpo import UniformMPO
from automps.spaces.infinite import InfiniteChain
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

Check = Callable[[Expression, Chain], MPO]

_AGENT_ROWS = 8


def uniform_mpo(
    expression: Expression, line: InfiniteChain, tolerance: float, check: Check
) -> tuple[UniformMPO, MPO]:
    """The part that is even and changes no charge, and what `check` makes of the expression.

    That gets a finite chain which holds every term, so that a faulty one is found and named.
    """
    if expression._is_state:
        raise AutompsError("this is a state, but an operator is needed. Use .mps(chain).")
    found = [(factor, part, *_terms(part, line, tolerance)) for factor, part in expression._parts]
    with expression._located():
        cycle, _ = terms = lettered_sum([(factor, own) for factor, _, own, _ in found])
    sample = check(expression, line.stretch(cycle.length * (2 * cycle.reach() // cycle.length + 2)))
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
    """One whose middle half is bulk, and the period of its weights. `more` adds periods."""
    inner = _inner(part)
    if not isinstance(inner, Local | Automaton | Agent):
        raise _no_length(inner)
    period = _period(inner, line)
    rows = _AGENT_ROWS if isinstance(inner, Agent) else len(inner._core.states)
    turns = 12 * (rows * line.row // (3 * period) + 1) + more
    try:
        return part._diagram(line.stretch(turns * period)), period
    except AutompsError as error:
        error.args = (str(error).replace(f"all {turns * period:,} sites", "all the sites"),)
        raise


def _inner(part: Expression) -> Expression:
    return part._operand if isinstance(part, Adjoint) else part


def _period(part: Local | Automaton | Agent, line: InfiniteChain) -> int:
    if isinstance(part, Agent):
        return line.period
    words = part._meant_on(line.stretch(line.period)) if isinstance(part, Local) else part._core
    return period_of_weights((f for edge in words.edges for f in edge.weight.formulas), line)


def _no_length(part: Expression) -> AutompsError:
    if isinstance(part, Identity):
        return AutompsError(
            "a number by itself is nothing for each site of an infinite chain. To shift the energy "
            'of each site, add a local term, as in "1.5 I".'
        )
    named = {"Terms": "`terms` name", "Molecule": "a molecule has"}
    return AutompsError(
        f"{named.get(type(part).__name__, 'a diagram has')} fixed sites, which an infinite chain "
        'does not have. Write each kind of term once, under `local` or `pairs`, as in "Sz Sz".'
    )


def _terms(part: Expression, line: InfiniteChain, tolerance: float) -> tuple[Lettered, float]:
    """With the relative error of a coupling that was fitted."""
    inner, rows = _inner(part), line.stretch(-(-LISTED_SITES // line.period) * line.period)
    with located(part._place) if part._place else nullcontext():
        if isinstance(inner, Clusters) and np.ndim(inner._rule.args[0]):
            raise AutompsError(
                "a matrix of couplings has fixed sites, which an infinite chain does not have. "
                'Give a formula in the distance, such as "1/r^3".'
            )
        if isinstance(inner, Pairs):
            return _all_pairs(inner, line, rows, tolerance, adjoint=inner is not part)
        if isinstance(inner, Local) and not _is_rectangular(rows):
            _period(inner, line)  # names a weight that has none
        elif not isinstance(inner, Clusters):
            return local_terms(*long_diagram(part, line)), 0.0
        return listed_terms(part._products(rows), line), 0.0


def _all_pairs(
    pairs: Pairs, line: InfiniteChain, rows: Chain, tolerance: float, *, adjoint: bool
) -> tuple[Lettered, float]:
    """`rows` holds the first site of every pair that is looked at."""
    words, kinds = pair_terms(pairs._operators, rows, pairs._parameters), set(rows.sites)

    def matrices(letter: Letter) -> list[tuple[Site, Array]]:
        return [(site, letter.matrix(site)) for site in kinds if letter.exists_on(site)]

    def weights(i: Indices, j: Indices) -> Array:
        if not isinstance(values := pairs._rule.args[0], np.ndarray):
            values = pairs._rule(rows, i, j, measured(line.steps(i, j)).__getitem__)
        return np.broadcast_to(values.conj() if adjoint else values, i.shape)

    if rows.flux and any(
        (m - np.diag(m.diagonal())).any() for w in words for _, m in matrices(w[1])
    ):
        raise AutompsError(
            "on an infinite cylinder with a `flux`, only diagonal operators can couple all pairs. "
            "Give the others by `shell`."
        )
    if adjoint:
        signs = [(-1) ** any(site.is_odd(m) for site, m in matrices(a)) for _, a, _ in words]
        words = [
            (sign * weight.conjugate(), a.adjoint(), b.adjoint())
            for sign, (weight, a, b) in zip(signs, words, strict=True)
        ]
    return pair_cycle(words, weights, line, tolerance)
