"""Expressions on an infinite chain: which of them have no length, and their uniform MPO."""

from contextlib import nullcontext

from automps.api.agent import Agent
from automps.api.automaton import Automaton
from automps.api.expression import Adjoint, Expression, Identity
from automps.api.local import Local
from automps.base.errors import AutompsError, located
from automps.diagrams.diagram import Diagram
from automps.diagrams.uniform.bulk import local_terms, period_of_weights
from automps.diagrams.uniform.cycle import Lettered, lettered_sum
from automps.diagrams.uniform.decay import NotExtensiveError, require_decay
from automps.diagrams.uniform.tensors import least_tensors
from automps.mps.uniform_mpo import UniformMPO
from automps.spaces.infinite import InfiniteChain


def uniform_hamiltonian(
    expression: Expression, line: InfiniteChain, tolerance: float = 0
) -> UniformMPO:
    """An operator that a solver will accept."""
    parts = [(factor, _terms(part, line)) for factor, part in expression._parts]
    with expression._located():
        terms = lettered_sum(parts)
        sites = least_tensors(terms, line.stretch(terms[0].length))
        require_decay(sites)
    return UniformMPO(line, sites)


def long_diagram(part: Expression, line: InfiniteChain) -> tuple[Diagram, int]:
    inner = part._operand if isinstance(part, Adjoint) else part
    formulas = [f for edge in inner._core.edges for f in edge.weight.formulas]
    period = period_of_weights(formulas, line)
    turns = 4 * (len(inner._core.states) * line.row // period + 2)
    return part._diagram(line.stretch(turns * period)), period


def _terms(part: Expression, line: InfiniteChain) -> Lettered:
    with located(part._place) if part._place else nullcontext():
        return local_terms(*long_diagram(part, line))
