"""A term list as a diagram: a tree of beginnings, a tree of endings, and an edge for each term.

A term leaves the first tree at its middle. So four-fermion terms need only the nodes for
pairs of factors, and the diagram is no larger than the list plus the MPO.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from automps.automata.algebra.grading import parity_on
from automps.automata.letter import IDENTITY, Factor, Letter
from automps.base.arrays import Array, Indices, distinct, offsets, places_within, ranges
from automps.base.errors import AutompsError, located, match_name
from automps.diagrams.diagram import Diagram
from automps.diagrams.edge_list import EdgeList
from automps.diagrams.sources.flux import twisted, warn_of_missed_flux
from automps.diagrams.sources.products import Products
from automps.diagrams.sources.term_list import TermList
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

MAX_NODES = 50_000_000
MAX_FERMION_FACTORS = 10_000
MAX_FACTORS_ON_A_SITE = 100


@dataclass(frozen=True)
class _Words:
    """Terms with at most one letter on a site, in site order. Letter 0 is the identity."""

    weight: Array
    count: Indices
    site: Indices
    letter: Indices


class _Tree(NamedTuple):
    """Node n branches off `parent[n]` by `letter[n]` on `site[n]`; node 0 is the root.

    It lasts from the cut after that site to the cut `until[n]`. Term t leaves it from `leaf[t]`.
    """

    parent: Indices
    site: Indices
    letter: Indices
    until: Indices
    leaf: Indices


def terms_diagram(terms: TermList, chain: Chain) -> Diagram:
    return products_diagram(term_products(terms, chain._in_order()), chain)


def term_products(terms: TermList, chain: Chain) -> Products:
    """The terms, once their names and sites are checked against a chain in plain order."""
    _require_no_rivals(terms, chain)
    terms, windings = terms.on(chain)
    term = terms.term
    _require_few(terms, term[_odd_factors(terms, chain)], MAX_FERMION_FACTORS, "fermion operators")
    alphabet = [IDENTITY if name == "I" else Letter((Factor(name),)) for name in terms.names]
    _require_uncrowded(terms, np.array([name != "I" for name in terms.names], bool), len(chain))
    letter = terms.name
    if chain.flux:
        warn_of_missed_flux(terms, windings, chain)
        ways, letter = np.unique(np.column_stack([letter, windings]), axis=0, return_inverse=True)
        alphabet = [twisted(alphabet[name], rounds, chain) for name, *rounds in ways.tolist()]
    return Products(tuple(alphabet), terms.weight, terms.count, letter.ravel(), terms.site)


def products_diagram(products: Products, chain: Chain) -> Diagram:
    """Along the chain's MPS, whatever order that takes."""
    words, alphabet = _words(replace(products, site=chain._places[products.site]), chain)
    length = len(chain)
    first = offsets(words.count)[:-1]
    site, letter = np.append(words.site, 0), np.append(words.letter, 0)
    turn, before, after, middle = _turning_points(words.count, first, site, length)
    left = _tree(site, letter, first, 1, before, turn)
    right = _tree(length - 1 - site, letter, first + words.count - 1, -1, after, length - 1 - turn)

    # Node n is at the cuts from begin[n] on, lasting[n] of them. The right tree's nodes follow.
    lasting = np.concatenate([left.until - left.site, right.until - right.site])
    begin = np.concatenate([left.site + 1, length - right.until])
    if lasting.sum() > MAX_NODES:
        raise AutompsError(
            f"these terms keep {lasting.sum():,} nodes open over all cuts, and the limit is "
            f"{MAX_NODES:,}. Number the sites so that coupled ones lie closer, or use `pairs`."
        )
    node, cut = ranges(begin, lasting)
    widths, place = np.bincount(cut, minlength=length + 1), places_within(cut)
    base, split = offsets(lasting)[:-1] - begin, len(left.site)

    waits = np.flatnonzero(node[1:] == node[:-1])
    branches, joins = np.arange(1, split), split + np.arange(1, len(right.site))
    groups = [  # site, source node, target node, letter
        (cut[waits], node[waits], node[waits], np.zeros_like(waits)),
        (left.site[1:], left.parent[1:], branches, left.letter[1:]),
        (length - 1 - right.site[1:], joins, split + right.parent[1:], right.letter[1:]),
        (turn, left.leaf, split + right.leaf, letter[middle]),
    ]
    site, source, target, letter = (np.concatenate(column) for column in zip(*groups, strict=True))
    weight = np.concatenate([np.ones(len(site) - len(turn)), words.weight])
    source, target = place[base[source] + site], place[base[target] + site + 1]
    widths = np.maximum(widths, 1)
    edges = EdgeList(site, source, target, letter, weight, widths, np.ones(1), np.ones(1))
    return edges.diagram(alphabet)


def _turning_points(
    count: Indices, first: Indices, site: Indices, length: int
) -> tuple[Indices, Indices, Indices, Indices]:
    """For each term: the site where it turns, its letters before and after, and the one there.

    Letter −1 is an identity on site 0. Between two middle letters, a long term turns as near to
    the center as it can, so that only one site has all pairs on its left meet all on its right.
    """
    before = count // 2
    middle = np.where(count > 0, first + before, -1)
    turn = site[middle]
    free = np.flatnonzero((count >= 4) & (count % 2 == 0) & (turn > length // 2))
    turn[free] = np.maximum(site[middle[free] - 1], length // 2)
    earlier = turn[free] == site[middle[free] - 1]
    before[free] -= earlier
    middle[free] = np.where(earlier, middle[free] - 1, -1)
    return turn, before, count - before - (middle >= 0), middle


def _tree(
    site: Indices, letter: Indices, start: Indices, step: int, depth: Indices, turn: Indices
) -> _Tree:
    """Merge the terms' first `depth` letters, read from `start` in steps of `step`."""
    letters = int(letter.max()) + 1
    marks, mark = distinct(np.maximum(site, 0) * letters + letter)
    leaf, nodes = np.zeros(len(start), np.int64), 1
    parents, branch_marks = [np.zeros(1, np.int64)], [np.zeros(1, np.int64)]
    growing = np.flatnonzero(depth)
    while len(growing):
        level = len(parents) - 1
        keys, child = distinct(leaf[growing] * len(marks) + mark[start[growing] + step * level])
        parents.append(keys // len(marks))
        branch_marks.append(marks[keys % len(marks)])
        leaf[growing] = nodes + child
        nodes += len(keys)
        growing = growing[depth[growing] > level + 1]
    parent = np.concatenate(parents)
    branch_site, branch_letter = np.divmod(np.concatenate(branch_marks), letters)
    branch_site[0] = -1
    until = np.zeros(nodes, np.int64)
    np.maximum.at(until, parent, branch_site)
    np.maximum.at(until, leaf, turn)
    return _Tree(parent, branch_site, branch_letter, until, leaf)


def _words(terms: Products, chain: Chain) -> tuple[_Words, list[Letter]]:
    """Sort each term's factors by site, minding fermion signs, and join those on one site."""
    odd, term, size = _odd_letters(terms, chain), terms.term, len(terms.alphabet)
    weight = terms.weight * _sorting_signs(term[odd], terms.site[odd], len(terms.count))
    acting = np.array([letter != IDENTITY for letter in terms.alphabet], bool)[terms.letter]
    acting &= weight[term] != 0
    key = (term * len(chain) + terms.site)[acting]
    order = np.argsort(key, kind="stable")
    key, name = key[order], terms.letter[acting][order]
    starts = np.flatnonzero(np.diff(key, prepend=-1))
    factors = np.diff(starts, append=len(key))

    alphabet, letter = [IDENTITY], np.zeros(len(starts), np.int64)
    growing, level = np.arange(len(starts)), 0
    while len(growing):
        keys, grown = distinct(letter[growing] * size + name[starts[growing] + level])
        letter[growing] = len(alphabet) + grown
        for stem, last in zip(*np.divmod(keys, size), strict=True):
            alphabet.append(alphabet[stem] @ terms.alphabet[last])
        level += 1
        growing = growing[factors[growing] > level]
    owner, site = np.divmod(key[starts], len(chain))
    count = np.bincount(owner, minlength=len(weight))
    return _Words(weight[weight != 0], count[weight != 0], site, letter), alphabet


def _odd_letters(terms: Products, chain: Chain) -> Array:
    if not chain.has_fermions:
        return np.zeros(len(terms.site), bool)
    size = max(len(terms.alphabet), 1)
    keys, use = distinct(chain._first_alike[terms.site] * size + terms.letter)
    odd = [parity_on(terms.alphabet[key % size], chain.sites[key // size]) == 1 for key in keys]
    return np.array(odd, bool)[use]


def _require_uncrowded(terms: TermList, acts: Array, length: int) -> None:
    if terms.count.max(initial=0) > MAX_FACTORS_ON_A_SITE:
        keys, use = distinct((terms.term * length + terms.site)[acts[terms.name]])
        crowded = keys[use[use == np.bincount(use, minlength=1).argmax()]] // length
        _require_few(terms, crowded, MAX_FACTORS_ON_A_SITE, "operators on one site")


def _require_no_rivals(terms: TermList, chain: Chain) -> None:
    for name, word in terms.rivals.items():
        if any(match_name(name, site.operators) for site in set(chain.sites)):
            raise AutompsError(
                f'"{word}" could be a parameter or the operator {name} on a site. Rename the '
                "parameter."
            )


def _require_few(terms: TermList, owners: Indices, limit: int, what: str) -> None:
    counts = np.bincount(owners)
    if counts.max(initial=0) > limit:
        place = terms.place(int(counts.argmax()))
        raise AutompsError(f"{place}: a term may have at most {limit:,} {what}.")


def _sorting_signs(term: Indices, site: Indices, terms: int) -> Indices:
    """−1 for each term whose odd factors take an odd number of swaps to sort."""
    swaps = np.zeros(terms, np.int64)
    earlier, gap = np.arange(len(term) - 1), 1
    while len(earlier):
        earlier = earlier[term[earlier] == term[earlier + gap]]
        swaps += np.bincount(term[earlier[site[earlier] > site[earlier + gap]]], minlength=terms)
        gap += 1
        earlier = earlier[earlier + gap < len(term)]
    return 1 - 2 * (swaps % 2)


def _odd_factors(terms: TermList, chain: Chain) -> Array:
    """Which factors are fermionic. Refuses the first whose site or name does not exist."""
    outside = np.flatnonzero((terms.site < 0) | (terms.site >= len(chain)))
    if len(outside):
        name = terms.names[terms.name[outside[0]]]
        if name in terms.glued and (longer := _with_digits(chain.sites[0], name)):
            _refuse_glued(terms, outside[:1], chain.sites[0], longer)
        raise AutompsError(
            f"{terms.place(terms.term[outside[0]])}: site {terms.site[outside[0]]} is out of "
            f"range. Sites count from 0, so the last of these {len(chain)} is {len(chain) - 1}."
        )
    keys, use = distinct(chain._first_alike[terms.site] * len(terms.names) + terms.name)
    first_use = np.full(len(keys), len(use))
    np.minimum.at(first_use, use, np.arange(len(use)))
    odd, ends = np.zeros(len(keys), bool), np.cumsum(terms.count)
    for key in np.argsort(first_use).tolist():
        factor = first_use[key]
        site, name = chain.sites[terms.site[factor]], terms.names[terms.name[factor]]
        if name in terms.glued and (longer := _with_digits(site, name)):
            _refuse_glued(terms, np.flatnonzero(use == key), site, longer)
        with located(terms.place(int(np.searchsorted(ends, factor, "right")))):
            odd[key] = site.is_odd(site.operator(name))
    return odd[use]


def _with_digits(site: Site, name: str) -> list[str]:
    """The site's operators that are called `name` and then some digits, such as P1."""
    return [
        other
        for other in site.operators
        if other[-1].isdigit() and match_name(name, [other.rstrip("0123456789")])
    ]


def _refuse_glued(terms: TermList, factors: Indices, site: Site, longer: list[str]) -> None:
    """`P13` may have meant P1 on site 3."""
    name = terms.names[terms.name[factors[0]]]
    for factor in factors.tolist():
        digits = str(terms.site[factor])
        rivals = [other for other in longer if digits[:-1].startswith(other[len(name) :])]
        if rivals or not match_name(name, site.operators):
            raise AutompsError(
                f'{terms.place(terms.term[factor])}: in "{name}{digits}" it is unclear where the '
                f"name ends. Put the site in brackets, as in {(rivals or longer)[0]}[{digits[-1]}]."
            )
