"""Listing the words of a pattern without loops."""

from collections.abc import Iterator
from functools import reduce

from automps.automata.algebra.rational import opened, with_one_start
from automps.automata.algebra.trim import trim
from automps.automata.automaton import Automaton, Edge, Weight
from automps.automata.language.parameters import Parameters
from automps.automata.language.parser import parse_pattern
from automps.automata.language.provisos import on_sites
from automps.automata.letter import Letter
from automps.automata.mark import error_at
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain

MAX_WALKS = 20_000


def finite_walks(automaton: Automaton, way_out: str) -> Iterator[tuple[list[Edge], complex]]:
    """The edges of each accepted walk, and its final weight. A loop is refused."""
    automaton = trim(with_one_start(opened(automaton)))
    walk: list[Edge] = []
    pending = [(edge, 0) for edge in reversed(automaton.edges) if edge.source == 0]
    count = 0
    while pending:
        edge, depth = pending.pop()
        walk[depth:] = [edge]
        if depth >= len(automaton.states):
            cause = "this pattern has a loop, so its words have no greatest length."
            raise error_at(edge.mark, cause, way_out)
        for weight in automaton.accepting[edge.target]:
            if (count := count + 1) > MAX_WALKS:
                raise AutompsError(f"this pattern has more than {MAX_WALKS:,} words. {way_out}")
            yield walk.copy(), weight.number
        pending += [(onward, depth + 1) for onward in reversed(automaton.leaving[edge.target])]


def pair_terms(
    text: str, chain: Chain, parameters: Parameters = None
) -> list[tuple[complex, Letter, Letter]]:
    """The words of a two-letter pattern, as (weight, letter on site i, letter on site j)."""
    return [(weight, a, b) for weight, (a, b) in cluster_terms(text, 2, chain, parameters)]


def cluster_terms(
    text: str, size: int, chain: Chain, parameters: Parameters = None
) -> list[tuple[complex, tuple[Letter, ...]]]:
    """The weighted words of a pattern that has a letter for each of `size` sites."""
    phrase = parse_pattern(text, parameters, ("i", "j", "r"))
    noun = "pair" if size == 2 else "cluster"
    wrong = phrase.mark.error(
        f"each term of a {noun} must have exactly {'two' if size == 2 else size} operators, side "
        "by side.",
        'Write them as in "Sx Sx + Sy Sy": the first stands on site i and the second on site j.'
        if size == 2
        else "Give one for each offset, and I where a site has none.",
    )
    if phrase.kets or phrase.can_be_empty or phrase.has_rows:
        raise wrong
    terms = []
    for walk, number in finite_walks(on_sites(phrase.automaton, chain), f"A {noun} has none."):
        if len(walk) != size:
            raise wrong
        weight = reduce(Weight.times, (edge.weight for edge in walk)).scaled(number)
        for formula in weight.formulas:
            if not formula.variables:
                weight = weight.scaled(formula.evaluate({}).item())
                continue
            if "site" in formula.variables:
                raise phrase.mark.error(
                    "one of these operators is fermionic on some sites and not on others, so the "
                    "sign of its adjoint differs from pair to pair.",
                    "Use a different name on each kind of site.",
                )
            raise formula.mark.error(
                f"the operators of a {noun} cannot have a weight by position.",
                "Move it into the coupling.",
            )
        terms.append((weight.number, tuple(edge.letter for edge in walk)))
    return terms
