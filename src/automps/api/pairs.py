"""`pairs`: a coupling between all pairs of sites."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike

from automps.api.arguments import plain_texts
from automps.api.expression import Expression
from automps.automata.language.finite import pair_terms
from automps.automata.language.parser import parse_pattern
from automps.automata.letter import IDENTITY
from automps.base.errors import AutompsError, warn
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.couplings import VARIABLES, CouplingRule, coupling_rule
from automps.diagrams.sources.pairs import pairs_diagram
from automps.spaces.lattice import Chain


class Pairs(Expression):
    """What `pairs` returns."""

    def __init__(self, operators: str, rule: CouplingRule, parameters: Mapping[str, Any]) -> None:
        self._operators, self._rule, self._parameters = operators, rule, parameters

    def _diagram(self, chain: Chain) -> Diagram:
        words = pair_terms(self._operators, chain, self._parameters) or [(0, IDENTITY, IDENTITY)]
        return pairs_diagram(words, self._rule(chain), chain)

    def _warn_of_unplaced(self, chain: Chain) -> None:
        if len(chain) == 1:
            warn(f'the pair "{self._operators}" has no placement on 1 site. Use more sites.')

    def __repr__(self) -> str:
        return f"pairs({self._operators!r}, …)"


def pairs(
    operators: str | None = None,
    coupling: str | Callable[..., complex] | ArrayLike | None = None,
    /,
    **parameters: Any,
) -> Expression:
    """A two-letter pattern on every pair of sites i < j, weighted by `coupling`.

    Parameters
    ----------
    operators
        The pattern, such as `"Sp Sm + h.c."`. It may also be given by keyword, as may `coupling`.
    coupling
        A formula in `i`, `j` and the distance `r`; a function of r, of (i, j) or of (i, j, r); a
        matrix, read above its diagonal; or one number.
    **parameters
        The numbers and arrays that the formulas name.

    Examples
    --------
    >>> H = am.pairs("Z Z", "J / r^a", J=1.0, a=3)
    >>> H.mpo(am.Chain("qubit", 6)).bonds
    [2, 4, 5, 4, 2]
    """
    operators = parameters.pop("operators", None) if operators is None else operators
    coupling = parameters.pop("coupling", None) if coupling is None else coupling
    if not isinstance(operators, str) or coupling is None:
        raise AutompsError('pairs needs operators and a coupling, as in pairs("Z Z", "1/r^3").')
    operators, known = plain_texts(operators), plain_texts(parameters)
    parse_pattern(operators, known, VARIABLES)  # a syntax error should not wait for a chain
    return Pairs(operators, coupling_rule(coupling, known), known)
