"""Words placed on copies of a few sites of any lattice, with the phases of a flux."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from automps.automata.automaton import Automaton
from automps.automata.language.finite import finite_walks
from automps.automata.letter import Letter
from automps.automata.mark import error_at
from automps.base.arrays import Array, Indices, real_if_exact
from automps.diagrams.sources.flux import twisted
from automps.diagrams.sources.pictures import ONLY_FINITE, cells_of, fits, shape_of
from automps.diagrams.sources.products import Products, summed
from automps.diagrams.sources.site_weights import SiteWeights
from automps.spaces.lattice import Chain
from automps.spaces.layout import Placed


class Placement(NamedTuple):
    """One word, wherever its letters exist. `sites` is [copy, letter], in the lattice's numbers.

    `copies` says which rows of the `Placed` these are.
    """

    letters: tuple[Letter, ...]
    sites: Indices
    weights: Array
    copies: Indices


def sites_with(letter: Letter, chain: Chain) -> Array:
    """For each site, whether the letter exists there."""
    kinds, kind = np.unique(chain._first_alike, return_inverse=True)
    return np.array([letter.exists_on(chain.sites[place]) for place in kinds])[kind][chain._places]


def with_letters(letters: Sequence[Letter], placed: Placed, chain: Chain) -> Indices:
    """The copies whose sites have these letters."""
    exist = [
        sites_with(letter, chain)[at] for letter, at in zip(letters, placed.sites.T, strict=True)
    ]
    return np.flatnonzero(np.all(exist, axis=0))


def word_placements(
    letters: Sequence[Letter], placed: Placed, copies: Indices, weights: Array, chain: Chain
) -> Iterator[Placement]:
    """The word on some copies, each with its weight. Those that wrap alike go together."""
    windings = placed.windings[copies] * bool(chain.flux)
    ways, way = (
        np.unique(windings, axis=0, return_inverse=True)
        if windings.any()
        else (windings[:1], 0 * copies)
    )
    for number, rounds in enumerate(ways):
        word = tuple(twisted(*pair, chain) for pair in zip(letters, rounds, strict=True))
        alike = way.ravel() == number
        yield Placement(word, placed.sites[copies[alike]], weights[alike], copies[alike])


def pattern_placements(automaton: Automaton, chain: Chain) -> Iterator[Placement]:
    """Those of a local sum that is already on these sites, which are in plain order."""
    walks = list(finite_walks(automaton, ONLY_FINITE))
    edges = {edge: n for n, edge in enumerate(dict.fromkeys(e for walk, _ in walks for e in walk))}
    on_sites = SiteWeights(list(edges), chain)
    for walk, number in walks:
        cells = cells_of(walk)
        if len(chain.lattice.basis) > 1 and walk[1:]:
            raise error_at(
                walk[1].mark,
                "a cell of this lattice has several sites, so it is unclear which follows which.",
                "Give terms on two sites under `pairs`, by `shell` or `between`, and larger ones "
                "under `clusters`.",
            )
        if not fits(shape_of(cells), chain).any():
            continue
        letters = [letter for *_, letter in cells]
        for k in range(len(chain.lattice.basis)):
            placed = chain._placed(np.array([(row, column, k) for row, column, _ in cells]))
            copies = with_letters(letters, placed, chain)
            numbers = [edges[edge] for edge in walk]
            weights = number * on_sites.along(numbers, placed.sites[copies].T)
            yield from word_placements(letters, placed, copies, real_if_exact(weights), chain)


def as_products(placements: Iterable[Placement]) -> Products:
    return summed(
        (1, Products.of_one_word(letters, sites[weights != 0], weights[weights != 0]))
        for letters, sites, weights, _ in placements
    )
