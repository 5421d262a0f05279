"""The terms of an operator, gathered by their sites and sorted into kinds for a picture."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, reduce
from itertools import combinations
from operator import matmul
from typing import NamedTuple

import numpy as np

from automps.automata.letter import IDENTITY, Letter
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.diagrams.sources.products import Products
from automps.drawing.labels import number, weighted
from automps.drawing.lattice_plots import shortest_steps
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

MAX_TERMS = 100_000
_MAX_STRENGTHS, _MAX_WORDS = 4, 4

_Term = tuple[complex, list[tuple[int, Letter]]]
"""A weight, and letters on sites in the order that they multiply."""
_Word = tuple[complex, list[tuple[str, Array]]]
"""A weight, and the name and matrix on each member of a group of sites."""


class Copy(NamedTuple):
    """`sites` go from left to right, and then upward. `offsets` are from the first, unwrapped."""

    strength: complex
    sites: list[int]
    offsets: Array


@dataclass(frozen=True)
class Kind:
    """Multiples of one sum of `words`. One on a bond `is_directed` if its two ends differ."""

    words: list[_Word]
    value: complex
    is_directed: bool
    copies: list[Copy] = field(default_factory=list)

    def label(self) -> str:
        terms = [
            weighted(" ".join(name for name, _ in letters), complex(np.round(weight, 9)))
            for weight, letters in self.words[:_MAX_WORDS]
        ]
        text = " + ".join(terms + ["…"] * (len(self.words) > _MAX_WORDS)).replace("+ −", "− ")
        strengths = np.sort(np.round([each.strength for each in self.copies], 12))
        span = " to ".join(dict.fromkeys(map(number, strengths[[0, -1]])))
        places = f"{len(strengths)} place" + "s" * (len(strengths) > 1)
        return f"{span} × " + (f"({text})" if terms[1:] else text) + f",  in {places}"


def kinds_of(chain: Chain, products: Products, shown: Array, colours: int) -> list[Kind]:
    """Those that lie within the sites `shown`, the commonest first.

    Two operators are of one kind if a few fixed random contractions of them are in proportion.
    """
    spaces, groups = [chain.sites[place] for place in chain._places], _groups(products, shown)
    pairs = np.array([(group[0], site) for group in groups for site in group], np.int64)
    steps, named = iter(shortest_steps(chain, *pairs.reshape(-1, 2).T)), cache(_named)
    kinds: dict[object, Kind] = {}
    for group, terms in groups.items():
        offsets = {site: next(steps) for site in group}
        sites = sorted(group, key=lambda site: offsets[site].round(6).tolist())
        words = []
        for weight, factors in terms:
            odd = [sites.index(k) for k, letter in factors if named(letter, spaces[k])[3]]
            letters = [named(_on(site, factors), spaces[site]) for site in sites]
            sign = (-1) ** sum(a > b for a, b in combinations(odd, 2))
            words.append(
                (sign * weight * math.prod(x[0] for x in letters), [x[1:3] for x in letters])
            )
        size, values = max((weight for weight, _ in words), key=abs), _values(words)
        if abs(values[0]) <= 1e-13 * abs(size):
            continue
        if (key := (len(sites), *(values[1:] / values[0]).round(7).tolist())) not in kinds:
            turned = [(w * (-1) ** spaces[sites[0]].is_odd(x[0][1]), x[::-1]) for w, x in words]
            is_directed = len(sites) == 2 and not np.allclose(_values(turned) / values, 1)
            kinds[key] = Kind([(w / size, x) for w, x in words], values[0] / size, is_directed)
        places = np.array([offsets[site] - offsets[sites[0]] for site in sites])
        kinds[key].copies.append(Copy(values[0] / kinds[key].value, sites, places))
    return _by_strength(sorted(kinds.values(), key=lambda kind: -len(kind.copies)), colours)


def _groups(products: Products, shown: Array) -> dict[tuple[int, ...], list[_Term]]:
    outside = np.bincount(products.term, ~shown[products.site], len(products.count))
    if (outside == 0).sum() > MAX_TERMS:
        raise AutompsError(f"this operator has more than {MAX_TERMS:,} terms, too many to draw.")
    ends, groups = np.cumsum(products.count), defaultdict(list)
    for term in np.flatnonzero(outside == 0):
        at = slice(ends[term] - products.count[term], ends[term])
        letters = (products.alphabet[letter] for letter in products.letter[at])
        factors = zip(products.site[at].tolist(), letters, strict=True)
        if acting := [factor for factor in factors if factor[1] != IDENTITY]:
            sites = tuple(sorted({site for site, _ in acting}))
            groups[sites].append((products.weight[term].item(), acting))
    return groups


def _on(site: int, factors: Sequence[tuple[int, Letter]]) -> Letter:
    return reduce(matmul, (letter for k, letter in factors if k == site))


def _named(letter: Letter, site: Site) -> tuple[complex, str, Array, bool]:
    """As a phase times a named operator, if it is one: the phase, name, matrix, and whether odd."""
    matrix, text = letter.matrix(site), str(letter)
    for name, own in site.operators.items() if text not in site.operators else ():
        phase = np.vdot(own, matrix) / (np.vdot(own, own) or 1)
        if np.isclose(abs(phase), 1) and np.allclose(phase * own, matrix, 0, 1e-12):
            return phase.item(), name, own, site.is_odd(own)
    return 1, text, matrix, site.is_odd(matrix)


def _values(words: Sequence[_Word]) -> Array:
    total = np.zeros(3, complex)
    for weight, letters in words:
        total += weight * np.prod(
            [_noise(k, m.size) @ m.ravel() for k, (_, m) in enumerate(letters)], axis=0
        )
    return total


@lru_cache(maxsize=256)
def _noise(member: int, size: int) -> Array:
    return np.random.default_rng(member).uniform(0.5, 1.5, (3, size))


def _by_strength(kinds: list[Kind], colours: int) -> list[Kind]:
    """With a kind for each strength, as long as there are colours enough."""
    found: list[Kind] = []
    for done, kind in enumerate(kinds, start=1):
        alike = defaultdict(list)
        for each in kind.copies:
            alike[np.round(each.strength / kind.copies[0].strength, 7)].append(each)
        fits = len(alike) <= min(_MAX_STRENGTHS, colours - len(found) - len(kinds) + done)
        found += [replace(kind, copies=part) for part in alike.values()] if fits else [kind]
    return found
