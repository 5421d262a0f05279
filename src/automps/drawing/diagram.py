"""A diagram as the paper draws it: a column of nodes at each cut, and walks from left to right."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from automps.base.arrays import Array
from automps.diagrams.diagram import Diagram, Layer
from automps.diagrams.trim import reachable
from automps.drawing.automaton import TRACE_CAPTION
from automps.drawing.dot import FADED, HIGHLIGHT, INK, MUTED, PLAIN, SHADED
from automps.drawing.label_spots import place_labels
from automps.drawing.labels import clipped, extent, number, summed, weighted
from automps.drawing.picture import Picture
from automps.drawing.shortening import stretches
from automps.drawing.sketch import Point, Sketch

MAX_ROWS = 16
_NODE_HEIGHT, _ROW_PITCH, _LEAST_SPAN, _DOTS_SPAN = 26.0, 56.0, 64.0, 64.0
_ZOOMS = (1, 1.25, 1.5, 2, 2.5, 3, 4, 5)
_MAX_LABELS = 48
_RANK = {HIGHLIGHT: 0, INK: 1, FADED: 2}


@dataclass(frozen=True)
class _Arrow:
    """All the parallel edges from one node to another."""

    source: int
    target: int
    label: str
    colour: str


def draw_diagram(diagram: Diagram, walk: Sequence[int] | None = None) -> Picture:
    """`walk` holds one edge's index for each site. What lies on no complete walk is faded."""
    return _Drawing(diagram, walk).picture()


class _Drawing:
    def __init__(self, diagram: Diagram, walk: Sequence[int] | None) -> None:
        self.diagram, self.walk = diagram, walk
        self.ahead, self.behind = reachable(diagram), reachable(diagram, backward=True)
        self.runs = stretches(len(diagram.layers), self._notable_sites())
        self.cuts = [cut for run in self.runs for cut in range(run.start, run.stop + 1)]
        self.colours = {cut: self._node_colours(cut) for cut in self.cuts}
        self.rows = self._rows()
        self.arrows = {site: self._arrows(site) for run in self.runs for site in run}
        names = [self._name(cut, node) for cut in self.cuts for node in self.rows[cut]]
        self.node_width = max([_NODE_HEIGHT, *(1.15 * extent(name)[0] + 10 for name in names)])
        self.sketch = Sketch()

    def picture(self) -> Picture:
        zoom, spots = self._layout()
        pitch, x = _pitch(zoom), 0.0
        for run in self.runs:
            if run.start:
                middle = pitch * max(self.rows[run.start].values(), default=0) / 2
                dots = x + (self.node_width + _DOTS_SPAN) / 2
                self.sketch.text(dots, middle, "· · ·")
                x += self.node_width + _DOTS_SPAN
            self._draw_cut(run.start, x, pitch)
            for site in run:
                self._draw_site(site, x + self.node_width / 2, zoom, spots[site])
                x += self.node_width + self._span(site, zoom)
                self._draw_cut(site + 1, x, pitch)
        notes = [TRACE_CAPTION] * (self.diagram.closure == "trace")
        notes += ["Crowded sites are drawn without labels"] * (None in spots.values())
        return self.sketch.picture(". ".join(notes))

    def _notable_sites(self) -> list[int]:
        """The sites where the walk turns, then those whose edges differ from the site before."""
        layers, walk = self.diagram.layers, self.walk

        def step(site: int) -> object:
            return walk is not None and [part[walk[site]] for part in _arrays(layers[site])[:3]]

        def same_edges(site: int) -> bool:
            a, b = layers[site - 1 : site + 1]
            return a is b or all(map(np.array_equal, _arrays(a), _arrays(b)))

        inner = range(1, len(layers))
        turns = [site for site in inner if step(site) != step(site - 1)]
        return turns + [site for site in inner if not same_edges(site)]

    def _name(self, cut: int, node: int) -> str:
        names = self.diagram.names
        return clipped(names[cut][node]) if names else str(node)

    def _node_colours(self, cut: int) -> list[str]:
        live = (self.ahead[cut] & self.behind[cut]).sum(axis=1)
        colours = [INK if alive else FADED for alive in live]
        if self.walk is not None:
            site = max(cut - 1, 0)
            layer = self.diagram.layers[site]
            colours[(layer.target if cut else layer.source)[self.walk[site]]] = HIGHLIGHT
        return colours

    def _rows(self) -> dict[int, dict[int, int]]:
        """For each cut, the row of each node shown. Nodes of one name share a row if they can."""
        rows = {}
        for cut, colours in self.colours.items():
            ranked = np.argsort([_RANK[colour] for colour in colours], kind="stable").tolist()
            rows[cut] = {node: row for row, node in enumerate(sorted(ranked[:MAX_ROWS]))}
        named = {cut: [self._name(cut, node) for node in rows[cut]] for cut in rows}
        order = max(named.values(), key=len)
        distinct = len(set(order)) == len(order)
        if distinct and all(names == [n for n in order if n in names] for names in named.values()):
            for cut, names in named.items():
                rows[cut] = dict(zip(rows[cut], map(order.index, names), strict=True))
        return rows

    def _arrows(self, site: int) -> list[_Arrow]:
        layer, alphabet = self.diagram.layers[site], self.diagram.alphabet
        shown = np.isin(layer.source, list(self.rows[site]))
        shown &= np.isin(layer.target, list(self.rows[site + 1]))
        parallel: dict[tuple[int, int], list[int]] = {}
        for edge in np.flatnonzero(shown).tolist():
            parallel.setdefault((layer.source[edge], layer.target[edge]), []).append(edge)
        arrows = []
        for (source, target), edges in parallel.items():
            terms = [weighted(str(alphabet[layer.letter[e]]), layer.weight[e]) for e in edges]
            live = (self.ahead[site][source] & self.behind[site + 1][target]).any()
            colour = INK if live else FADED
            if self.walk is not None and self.walk[site] in edges:
                colour, taken = HIGHLIGHT, edges.index(self.walk[site])
                if len(edges) > 1:  # say which of the parallel edges the walk takes
                    terms.insert(0, f"[{terms.pop(taken)}]")
            arrows.append(_Arrow(source, target, summed(terms), colour))
        return sorted(arrows, key=lambda arrow: -_RANK[arrow.colour])

    def _span(self, site: int, zoom: float) -> float:
        widths = [extent(arrow.label)[0] + 40 for arrow in self.arrows[site]]
        least = max(_LEAST_SPAN, 12.0 * max(len(self.rows[site]), len(self.rows[site + 1])))
        return zoom * max([least, *widths] if len(widths) <= _MAX_LABELS else [least])

    def _segments(self, site: int, x: float, zoom: float) -> list[tuple[Point, Point]]:
        left, right, pitch = self.rows[site], self.rows[site + 1], _pitch(zoom)
        far = x + self._span(site, zoom)
        return [
            ((x, pitch * left[arrow.source]), (far, pitch * right[arrow.target]))
            for arrow in self.arrows[site]
        ]

    def _layout(self) -> tuple[float, dict[int, list[Point] | None]]:
        """The least zoom at which the labels fit, and where they go, from each site's left edge."""
        spots: dict[int, list[Point] | None] = dict.fromkeys(self.arrows)
        labelled = [site for site, arrows in self.arrows.items() if len(arrows) <= _MAX_LABELS]
        for strict, zoom in [(True, z) for z in _ZOOMS[:-1]] + [(False, z) for z in _ZOOMS[3:]]:
            for site in labelled:
                labels = [arrow.label for arrow in self.arrows[site]]
                spots[site] = place_labels(self._segments(site, 0, zoom), labels, strict=strict)
            if all(spots[site] is not None for site in labelled):
                break
        return zoom, spots

    def _draw_site(self, site: int, x: float, zoom: float, spots: list[Point] | None) -> None:
        center = x + self._span(site, zoom) / 2
        self.sketch.text(center, -32, f"site {site}", fontcolor=MUTED, fontsize=11)
        for arrow, segment in zip(self.arrows[site], self._segments(site, x, zoom), strict=True):
            self.sketch.line(segment, arrow=True, color=arrow.colour, penwidth=_pen(arrow.colour))
        for arrow, (offset, y) in zip(self.arrows[site], spots or (), strict=False):
            self.sketch.text(x + offset, y, arrow.label, fontcolor=arrow.colour)

    def _draw_cut(self, cut: int, x: float, pitch: float) -> None:
        diagram, is_open = self.diagram, self.diagram.closure == "open"
        for node, row in self.rows[cut].items():
            colour, y = self.colours[cut][node], pitch * row
            start = diagram.initial[node] if is_open and cut == 0 else 0
            stop = diagram.final[node] if is_open and cut == len(diagram.layers) else 0
            self.sketch.node(
                x,
                y,
                self._name(cut, node),
                (self.node_width, _NODE_HEIGHT),
                color=colour,
                fontcolor=colour,
                fillcolor=SHADED if stop and colour != FADED else PLAIN,
                penwidth=_pen(colour),
            )
            for weight, side in ((start, -1), (stop, 1)):
                if weight:
                    self._draw_closure((x + side * self.node_width / 2, y), side, weight, colour)
        if hidden := diagram.widths[cut] - len(self.rows[cut]):
            y = pitch * (MAX_ROWS - 1) + 32
            self.sketch.text(x, y, f"{hidden} more", fontcolor=MUTED, fontsize=11)

    def _draw_closure(self, rim: Point, side: int, weight: complex, colour: str) -> None:
        """The arrow into an initial node (`side` −1) or out of a final one (+1)."""
        outer = (rim[0] + 26 * side, rim[1])
        self.sketch.line([rim, outer][::side], arrow=True, color=colour, penwidth=_pen(colour))
        if weight != 1:
            text = number(weight)
            offset = side * (extent(text)[0] / 2 + 5)
            self.sketch.text(outer[0] + offset, outer[1], text, fontcolor=colour)


def _arrays(layer: Layer) -> tuple[Array, ...]:
    return layer.source, layer.target, layer.letter, layer.weight


def _pitch(zoom: float) -> float:
    """Labels are wider than tall, so rows move apart more slowly than columns."""
    return _ROW_PITCH * math.cbrt(zoom)


def _pen(colour: str) -> float:
    return 2.4 if colour == HIGHLIGHT else 1
