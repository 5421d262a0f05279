"""Pictures whose parts we place ourselves, in points, with y downward."""

import math
from collections.abc import Sequence
from itertools import pairwise

from automps.drawing.dot import FONT_SIZE, Value, graph, statement
from automps.drawing.labels import extent
from automps.drawing.picture import Picture

Point = tuple[float, float]

_ARROW_LENGTH = 7.0


class Sketch:
    """Lines lie under nodes and text. Keyword arguments are Graphviz attributes."""

    def __init__(self) -> None:
        self._nodes: list[str] = []
        self._lines: list[str] = []
        self.bottom = 0.0  # of the lines so far

    def node(self, x: float, y: float, text: str, size: Point, **attributes: Value) -> None:
        """A shape, by default an ellipse, of `size` = (width, height) and centered on (x, y)."""
        self._add_node((x, y), text, size, attributes)

    def text(self, x: float, y: float, text: str, **attributes: Value) -> None:
        """Text centered on (x, y), on a ground that hides the lines behind it."""
        width, height = extent(text, float(attributes.get("fontsize", FONT_SIZE)))
        self._add_node((x, y), text, (width + 4, height), {"shape": "plaintext"} | attributes)

    def line(self, points: Sequence[Point], *, arrow: bool = False, **attributes: Value) -> None:
        """Straight segments through `points`. The tip of an arrow is at the last."""
        ends = [self._add_node(points[end], "", (1, 1), {"style": "invis"}) for end in (0, -1)]
        corners, tip = list(points), ""
        self.bottom = max(self.bottom, *(y for _, y in points))
        if arrow:
            tip = f"e,{_position(corners[-1])} "
            corners[-1] = _towards(corners[-1], corners[-2], _ARROW_LENGTH)
        controls = [corners[0]]
        for start, stop in pairwise(corners):  # a cubic Bézier curve that happens to be straight
            controls += [_between(start, stop, 1 / 3), _between(start, stop, 2 / 3), stop]
        route = tip + " ".join(map(_position, controls))
        direction = "forward" if arrow else "none"
        self._lines.append(statement(" -> ".join(ends), pos=route, dir=direction, **attributes))

    def picture(self, caption: str = "") -> Picture:
        statements = [*self._nodes, *self._lines]
        return graph(statements, layout="nop2", outputorder="edgesfirst", label=caption)

    def _add_node(self, center: Point, text: str, size: Point, attributes: dict[str, Value]) -> str:
        name = f"n{len(self._nodes)}"
        placed: dict[str, Value] = {"pos": _position(center), "label": text, "fixedsize": "true"}
        placed |= {"width": size[0] / 72, "height": size[1] / 72, "margin": 0}
        self._nodes.append(statement(name, **placed | attributes))
        return name


def _between(start: Point, stop: Point, fraction: float) -> Point:
    return start[0] + fraction * (stop[0] - start[0]), start[1] + fraction * (stop[1] - start[1])


def _towards(start: Point, stop: Point, distance: float) -> Point:
    return _between(start, stop, distance / math.dist(start, stop))


def _position(point: Point) -> str:
    return f"{point[0]:.1f},{0 - point[1]:.1f}"
