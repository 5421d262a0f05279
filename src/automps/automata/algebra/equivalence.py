"""Whether two automata agree on the words of every length (Tzeng's algorithm).

Source: Tzeng, SIAM J. Comput. 21, 216 (1992).
"""

import cmath

from automps.automata.algebra.rational import opened, scale, union
from automps.automata.algebra.span import Span
from automps.automata.algebra.trim import merge_equal, trim
from automps.automata.algebra.words import weight_of
from automps.automata.automaton import Automaton
from automps.automata.letter import Letter
from automps.base.errors import AutompsError


def witness(first: Automaton, second: Automaton) -> tuple[Letter, ...] | None:
    """A shortest word to which they give different weights, or None if there is none.

    Their difference is zero on all words if it is zero on those that span its forward vectors.
    """
    halves = (merge_equal(trim(opened(half))) for half in (first, scale(second, -1.0)))
    difference = union(*halves)
    by_position = any(edge.weight.formulas for edge in difference.edges)
    span, undecided = Span(difference), False
    for edges, vector in span.explore():
        if span.output(vector):
            word = tuple(edge.letter for edge in edges)
            # Formulas were compared by their form, and different ones may have the same values.
            if not by_position or not cmath.isclose(
                weight_of(first, word), weight_of(second, word), rel_tol=1e-12
            ):
                return word
            undecided = True
    if undecided:
        raise AutompsError(
            "these automata have different formulas in the position, which cannot be compared "
            "for all lengths at once. Compare their words or their MPOs at one length."
        )
    return None
