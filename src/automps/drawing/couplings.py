"""An operator on its lattice: a colour for each kind of term, over the path of the MPS."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from automps.base.arrays import Array
from automps.diagrams.sources.products import Products
from automps.drawing.dot import FADED, INK, MUTED, PLAIN, FlushLeft
from automps.drawing.labels import extent
from automps.drawing.lattice_plots import spacing_of
from automps.drawing.picture import Picture
from automps.drawing.sketch import Point, Sketch
from automps.drawing.term_kinds import kinds_of
from automps.spaces.lattice import Chain

MAX_DRAWN = 2500
_MAX_SITES, _MAX_SPAN = 400, 32
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#7b4fc9", "#a0761a", "#56b4e9", "#b2182b")
_PATH = "#f7e08a"
_STEP, _DISC = 58.0, 22.0  # in points: between nearest neighbours, and across a site


def draw_couplings(chain: Chain, products: Products | None) -> Picture:
    """`products` are in the lattice's numbering. A large lattice is shown from its first site."""
    scale = np.array([1, -1]) * _STEP / spacing_of(chain.lattice)
    points, sketch = chain.positions * scale, Sketch()
    distances = abs(points - points[0]).max(axis=1)
    shown = distances <= min(_MAX_SPAN * _STEP, np.sort(distances)[:_MAX_SITES][-1]) + 1e-6
    for first, second in pairwise(chain.order.tolist()):
        if shown[first] and shown[second]:
            is_short = math.dist(points[first], points[second]) < 1.1 * _STEP
            route = _route(points[first], points[second], points[shown], -1)
            sketch.line(route, color=_PATH, penwidth=13 if is_short else 4)

    kinds = kinds_of(chain, products, shown, len(_COLOURS)) if products else []
    colours = [*_COLOURS, *[MUTED] * len(kinds)]
    terms = [
        (c, kind, each) for c, kind in zip(colours, kinds, strict=False) for each in kind.copies
    ]
    fills = {each.sites[0]: colour for colour, _, each in terms if len(each.sites) == 1}
    joining = sorted((t for t in terms if t[2].sites[1:]), key=lambda t: abs(t[2].strength))
    for colour, kind, (strength, sites, offsets) in joining[-MAX_DRAWN:]:
        width = 0.5 + 2.2 * math.sqrt(abs(strength / joining[-1][2].strength))
        for route in _routes(points[sites], offsets * scale, points[shown], sketch, colour):
            sketch.line(route, arrow=False, color=colour, penwidth=width)
        if kind.is_directed:
            _arrow(sketch, points[sites[0]], offsets[1] * scale, points[shown], colour)
    for site in np.flatnonzero(shown).tolist():
        (x, y), fill, ink = points[site], fills.get(site, PLAIN), PLAIN if site in fills else INK
        sketch.node(x, y, str(site), (_DISC, _DISC), fillcolor=fill, fontcolor=ink, fontsize=10)

    legend = [(_PATH, 0, f"the path of the MPS, from site {chain.order[0]}")]
    legend += [
        (c, len(k.copies[0].sites), k.label()) for c, k in zip(_COLOURS, kinds, strict=False)
    ]
    if (more := len(kinds) - len(_COLOURS)) > 0:
        legend.append((MUTED, 2, f"{more} more kinds of term"))
    _legend(sketch, legend, points[shown, 0].min(), max(sketch.bottom, *points[shown, 1]) + 34)
    notes = [f"{shown.sum():,} of {len(chain):,} sites are shown."] * (not shown.all())
    notes += [f"Only the {MAX_DRAWN:,} strongest terms are drawn."] * (len(joining) > MAX_DRAWN)
    return sketch.picture(" ".join(notes))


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


def _arrow(sketch: Sketch, start: Array, offset: Array, others: Array, colour: str) -> None:
    """From the site of the first letter to that of the second."""
    middle = np.array(_middle(_route(start, start + offset, others, 1)))
    step = 6 * offset / np.linalg.norm(offset)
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
        sketch.text(x + 34 + width / 2, level, FlushLeft(text), fontsize=12)
