"""An operator on its lattice: a colour for each kind of term, over the path of the MPS."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from automps.automata.letter import IDENTITY, Letter
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.diagrams.sources.products import Products
from automps.drawing.dot import FADED, INK, MUTED, PLAIN
from automps.drawing.labels import extent, number, weighted
from automps.drawing.lattice_plots import shortest_steps, spacing_of
from automps.drawing.picture import Picture
from automps.drawing.sketch import Point, Sketch
from automps.spaces.lattice import Chain
from automps.spaces.site import Site

MAX_TERMS, MAX_DRAWN = 200_000, 2500
_MAX_SITES, _MAX_SPAN = 400, 32
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#7b4fc9", "#a0761a", "#56b4e9", "#b2182b")
_PATH = "#f7e08a"
_STEP, _DISC = 58.0, 22.0  # in points: between nearest neighbours, and across a site

_Word = tuple[complex, list[tuple[int, Letter]]]
"""A weight, and letters on the members of a group of sites, in the order that they multiply."""


@dataclass
class _Kind:
    """Operators that are multiples of `words`, each with its factor, sites and their places."""

    words: list[_Word]
    size: complex
    is_directed: bool
    copies: list[tuple[complex, list[int], Array]] = field(default_factory=list)


def draw_couplings(chain: Chain, products: Products | None) -> Picture:
    """`products` are in the lattice's numbering."""
    scale = np.array([1, -1]) * _STEP / spacing_of(chain.lattice)
    points, sketch = chain.positions * scale, Sketch()
    distances = abs(points - points[0]).max(axis=1)
    reach = min(_MAX_SPAN * _STEP, np.sort(distances)[:_MAX_SITES][-1])
    shown = distances <= reach + 1e-6
    for first, second in pairwise(chain.order.tolist()):
        if shown[first] and shown[second]:
            is_short = math.dist(points[first], points[second]) < 1.1 * _STEP
            route = _route(points[first], points[second], points[shown], -1)
            sketch.line(route, color=_PATH, penwidth=13 if is_short else 4)

    kinds = _by_strength(_kinds(chain, products, shown)) if products else []
    strengths = sorted((abs(f * k.size) for k in kinds for f, *_ in k.copies), reverse=True)
    weakest, notes = strengths[MAX_DRAWN] if strengths[MAX_DRAWN:] else 0.0, []
    fills, legend = {}, [(_PATH, 0, f"the path of the MPS, from site {chain.order[0]}")]
    for index, kind in enumerate(kinds):
        colour, members = (*_COLOURS, MUTED)[min(index, len(_COLOURS))], len(kind.copies[0][1])
        strongest = max(abs(factor) for factor, *_ in kind.copies)
        for factor, sites, places in kind.copies:
            if members == 1:
                fills[sites[0]] = colour
            elif abs(factor * kind.size) >= weakest * (1 + 1e-9 * (index >= len(_COLOURS))):
                width = 0.5 + 2 * abs(factor) / strongest
                for route in _routes(points[sites], places * scale, points[shown], sketch, colour):
                    sketch.line(route, arrow=False, color=colour, penwidth=width)
                if kind.is_directed:
                    _arrow(sketch, points[sites], places * scale, points[shown], colour)
        if index < len(_COLOURS):
            legend.append((colour, members, _label(kind)))
    if len(kinds) > len(_COLOURS):
        legend.append((MUTED, 2, f"{len(kinds) - len(_COLOURS)} more kinds of term"))
    for site in np.flatnonzero(shown).tolist():
        colour, ink = fills.get(site, PLAIN), PLAIN if site in fills else INK
        sketch.node(
            *points[site], str(site), (_DISC,) * 2, fillcolor=colour, fontcolor=ink, fontsize=10
        )
    _legend(sketch, legend, points[shown, 0].min(), points[shown, 1].max() + 1.1 * _STEP)
    notes += [f"{shown.sum():,} of {len(chain):,} sites are shown."] * (not shown.all())
    notes += ["The weakest terms are left out."] * bool(weakest)
    return sketch.picture(" ".join(notes))


def _kinds(chain: Chain, products: Products, shown: Array) -> list[_Kind]:
    """Two operators are of one kind if their values in a few fixed product states are in step."""
    sites = [chain.sites[place] for place in chain._places]
    groups = _groups(products, shown)
    firsts = np.array([group[0] for group in groups for _ in group], np.int64)
    steps = iter(shortest_steps(chain, firsts, np.array([s for g in groups for s in g], np.int64)))
    kinds: dict[object, _Kind] = {}
    for group, terms in groups.items():
        offsets = {site: next(steps) for site in group}
        members = sorted(group, key=lambda site: offsets[site].round(6).tolist())
        words = [(w, [(members.index(s), letter) for s, letter in factors]) for w, factors in terms]
        own = [sites[site] for site in members]
        values = _values(words, own, range(len(own)))
        if abs(values[0]) <= 1e-13 * max(abs(weight) for weight, _ in words):
            continue
        places = np.array([offsets[site] - offsets[members[0]] for site in members])
        key = len(group), *(values[1:] / values[0]).round(7).tolist()
        if key not in kinds:
            is_directed = len(own) == 2 and not np.allclose(values, _values(words, own, (1, 0)))
            kinds[key] = _Kind(words, values[0], is_directed)
        kinds[key].copies.append((values[0] / kinds[key].size, members, places))
    for kind in kinds.values():
        kind.size = max((weight for weight, _ in kind.words), key=abs)
    return sorted(kinds.values(), key=lambda kind: -len(kind.copies))


def _groups(products: Products, shown: Array) -> dict[tuple[int, ...], list[_Word]]:
    """The terms by the sites that they act on, which must all be shown."""
    outside = np.bincount(products.term, ~shown[products.site], len(products.count))
    if (outside == 0).sum() > MAX_TERMS:
        raise AutompsError(f"this operator has more than {MAX_TERMS:,} terms, too many to draw.")
    ends, groups = np.cumsum(products.count), defaultdict(list)
    for term in np.flatnonzero(outside == 0):
        at = slice(ends[term] - products.count[term], ends[term])
        letters = (products.alphabet[letter] for letter in products.letter[at])
        factors = [
            f for f in zip(products.site[at].tolist(), letters, strict=True) if f[1] != IDENTITY
        ]
        if factors:
            sites = tuple(sorted({site for site, _ in factors}))
            groups[sites].append((products.weight[term].item(), factors))
    return groups


def _values(words: Sequence[_Word], sites: Sequence[Site], slots: Sequence[int]) -> Array:
    """With member k in the place `slots[k]`, and the sign that this order gives to fermions."""
    total = np.zeros(3, complex)
    for weight, factors in words:
        matrices = [(slots[k], letter.matrix(sites[k]), sites[k]) for k, letter in factors]
        odd = [slot for slot, matrix, site in matrices if site.is_odd(matrix)]
        value = weight * (-1) ** sum(a > b for a, b in combinations(odd, 2))
        merged: dict[int, Array] = {}
        for slot, matrix, _ in matrices:
            merged[slot] = merged[slot] @ matrix if slot in merged else matrix
        total += value * math.prod(_probes(s, len(m)) @ m.ravel() for s, m in merged.items())
    return total


@cache
def _probes(slot: int, dimension: int) -> Array:
    return np.random.default_rng(slot).uniform(0.5, 1.5, (3, dimension**2))


def _by_strength(kinds: list[_Kind]) -> list[_Kind]:
    """With a kind for each strength, as long as there are colours enough."""
    found: list[_Kind] = []
    for done, kind in enumerate(kinds, start=1):
        alike: dict[complex, _Kind] = {}
        for copy in kind.copies:
            blank = _Kind(kind.words, kind.size, kind.is_directed)
            alike.setdefault(complex(np.round(copy[0], 7)), blank).copies.append(copy)
        fits = len(alike) <= min(4, len(_COLOURS) - len(found) - len(kinds) + done)
        found += alike.values() if fits else [kind]
    return found


def _label(kind: _Kind) -> str:
    terms = []
    for weight, factors in kind.words[:4]:
        slots = [slot for slot, _ in factors]
        numbered = slots != list(range(len(slots)))
        text = " ".join(f"{letter}" + f"[{slot}]" * numbered for slot, letter in factors)
        terms.append(weighted(text, complex(np.round(weight / kind.size, 9))))
    text = " + ".join(terms + ["…"] * (len(kind.words) > 4)).replace("+ −", "− ")
    text = f"({text})" if terms[1:] else text
    factors = sorted((factor * kind.size for factor, *_ in kind.copies), key=lambda f: f.real)
    least, most = (number(complex(np.round(factors[end], 12))) for end in (0, -1))
    strength = least if least == most else f"{least} to {most}"
    return f"{strength} × {text}   ({len(factors)}×)"


def _routes(
    points: Array, offsets: Array, others: Array, sketch: Sketch, colour: str
) -> Iterator[list[Point]]:
    """A bond is one line, or a half at each end across a seam. More sites meet in a square."""
    if len(points) == 2:
        if math.dist(points[0] + offsets[1], points[1]) < 1e-3:
            yield _route(points[0], points[1], others, 1)
            return
        for start, sign in zip(points, (1, -1), strict=True):
            route = _route(start, start + sign * offsets[1], others, sign)
            yield [*route[: len(route) // 2], _middle(route)]
        return
    middle = offsets.mean(axis=0)
    if np.linalg.matrix_rank(offsets, tol=1e-3) < 2:
        middle = middle + 0.5 * _STEP * offsets[-1, ::-1] * (-1, 1) / np.linalg.norm(offsets[-1])
    hubs = [(x, y) for x, y in (points - offsets + middle).round(3).tolist()]
    for hub in set(hubs):
        sketch.node(*hub, "", (7, 7), shape="box", fillcolor=colour, color=colour)
    yield from ([hub, (x, y)] for hub, (x, y) in zip(hubs, points.tolist(), strict=True))


def _route(start: Array, stop: Array, others: Array, side: int) -> list[Point]:
    """Straight, or an arc to one side if a site is in the way."""
    step = stop - start
    normal, shares = step[::-1] * (1, -1), (others - start) @ step / (step @ step)
    beside = abs((others - start) @ normal) / np.linalg.norm(step)
    is_blocked = ((shares > 0.05) & (shares < 0.95) & (beside < 0.3 * _DISC)).any()
    along = np.linspace(0, 1, 13 if is_blocked else 2)[:, None]
    return [(x, y) for x, y in start + along * step + side * 0.9 * along * (1 - along) * normal]


def _middle(route: Sequence[Point]) -> Point:
    (x, y), (u, v) = route[(len(route) - 1) // 2], route[len(route) // 2]
    return (x + u) / 2, (y + v) / 2


def _arrow(sketch: Sketch, points: Array, offsets: Array, others: Array, colour: str) -> None:
    """From the site of the first letter to that of the second."""
    middle = np.array(_middle(_route(points[0], points[0] + offsets[1], others, 1)))
    step = 6 * offsets[1] / np.linalg.norm(offsets[1])
    sketch.line(
        [tuple(middle - step), tuple(middle + step)], arrow=True, color=colour, arrowsize=0.9
    )


def _legend(sketch: Sketch, entries: Sequence[tuple[str, int, str]], x: float, y: float) -> None:
    for row, (colour, members, text) in enumerate(entries):
        level = y + 22 * row
        if members == 1:
            sketch.node(x + 12, level, "", (13, 13), fillcolor=colour, color=FADED)
        else:
            sketch.line([(x, level), (x + 24, level)], color=colour, penwidth=2.5 if members else 9)
        width = extent(text, 12)[0]
        sketch.text(x + 34 + width / 2, level, text + "\n", fontsize=12)
