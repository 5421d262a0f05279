"""The adjoint and the mirror image. Both multiply a word's letters in the opposite order."""

from dataclasses import replace

from automps.automata.algebra.grading import Grading
from automps.automata.algebra.rational import transposed
from automps.automata.automaton import Automaton, Weight
from automps.base.errors import AutompsError


def adjoint(automaton: Automaton, grading: Grading) -> Automaton:
    """Each letter's adjoint on the same site, with conjugate weights."""
    if automaton.has_kets:
        raise AutompsError("only an operator has an adjoint, and this is a state.")
    signed = _with_reordering_signs(automaton, grading)
    return replace(
        signed,
        edges=tuple(
            edge._replace(letter=edge.letter.adjoint(), weight=_conjugate(edge.weight))
            for edge in signed.edges
        ),
        initial=tuple((state, value.conjugate()) for state, value in signed.initial),
        final=tuple((state, _conjugate(weight)) for state, weight in signed.final),
    )


def reverse(automaton: Automaton, grading: Grading) -> Automaton:
    """What was on site i is put on site N − 1 − i, with its weight."""
    signed = _with_reordering_signs(automaton, grading)
    edges = tuple(edge._replace(weight=_mirrored(edge.weight)) for edge in signed.edges)
    return transposed(replace(signed, edges=edges))


def _with_reordering_signs(automaton: Automaton, grading: Grading) -> Automaton:
    """A sign for every pair of odd letters: each odd letter passes all those before it."""
    graded, parity = grading.split(automaton)
    edges = tuple(
        edge._replace(weight=edge.weight.scaled(-1))
        if parity[edge.source] and not parity[edge.target]
        else edge
        for edge in graded.edges
    )
    return replace(graded, edges=edges)


def _conjugate(weight: Weight) -> Weight:
    formulas = sorted((formula.conjugate() for formula in weight.formulas), key=str)
    return Weight(weight.number.conjugate(), tuple(formulas), weight.below)


def _mirrored(weight: Weight) -> Weight:
    formulas = sorted((formula.mirrored() for formula in weight.formulas), key=str)
    return weight._replace(formulas=tuple(formulas))
