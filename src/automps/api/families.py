"""Patterns and matrices as an operator for each site or bond, in the lattice's numbering."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, cast

from numpy.typing import ArrayLike

from automps.api.local import Local, local
from automps.api.pairs import Bonds, pairs_of
from automps.automata.language.parameters import Parameters
from automps.automata.language.parser import parse_pattern
from automps.automata.language.site_operators import site_operators
from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices
from automps.base.typeset import plain
from automps.diagrams.sources.clusters import Placement
from automps.measurements.observables import Family, family_of
from automps.measurements.words import Term
from automps.spaces.lattice import Chain


def is_one_site(operator: str | ArrayLike, parameters: Parameters) -> bool:
    return not isinstance(operator, str) or parse_pattern(plain(operator), parameters).one_site


def is_same_everywhere(operator: str | ArrayLike) -> bool:
    """Whether it is one matrix for each kind of site."""
    if not isinstance(operator, str):
        return True
    phrase = parse_pattern(plain(operator))
    return phrase.one_site and not any(edge.weight.formulas for edge in phrase.automaton.edges)


def matrix_family(chain: Chain, matrices: Sequence[Array | None]) -> Family:
    """From a matrix for each place of the MPS."""
    return family_of((place, matrices[place]) for place in chain._places.tolist())


def one_site_family(chain: Chain, operator: str | ArrayLike) -> Family:
    return matrix_family(chain, site_operators(chain, operator))


def letter_family(chain: Chain, letter: Letter) -> Family:
    matrices = {site: letter.matrix(site) for site in set(chain.sites) if letter.exists_on(site)}
    return matrix_family(chain, list(map(matrices.get, chain.sites)))


def pattern_family(chain: Chain, text: str, parameters: Parameters = None) -> Family:
    """The terms of a finite pattern, by the site of their first letter."""
    placements = cast(Local, local(text, **(parameters or {})))._placements(chain)
    held = [(each, each.sites[:, 0]) for each in placements if each.weights.any()]
    return _family(chain, len(chain), held)


def bond_family(chain: Chain, text: str, shell: Any, parameters: Parameters = None) -> Family:
    """A two-letter pattern on each of `chain.neighbours(shell)`."""
    count = len(chain.neighbours(shell))
    placements = cast(Bonds, pairs_of(text, 1, parameters or {}, shell))._placements(chain)
    return _family(chain, count, [(each, each.copies) for each in placements])


def _family(chain: Chain, count: int, placements: Iterable[tuple[Placement, Indices]]) -> Family:
    operators: dict[int, list[Term]] = {}
    matrix_of, places = cache(Letter.matrix), chain._places
    for (letters, sites, weights, _), owners in placements:
        copies = zip(owners.tolist(), places[sites].tolist(), weights.tolist(), strict=True)
        for owner, at, weight in copies:
            factors = zip(at, letters, strict=True)
            term = Term(weight, tuple((k, matrix_of(each, chain.sites[k])) for k, each in factors))
            operators.setdefault(owner, []).append(term)
    return list(map(operators.get, range(count)))
