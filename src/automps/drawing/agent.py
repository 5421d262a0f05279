"""A signalling agent: its rules, and a picture that it accepts with the signals on the links."""

from collections.abc import Sequence
from math import ceil

from automps.automata.agents.agent import Agent, Rule
from automps.automata.letter import IDENTITY
from automps.drawing.dot import INK, MUTED, PLAIN, SHADED
from automps.drawing.labels import clipped, extent, weighted
from automps.drawing.picture import Picture
from automps.drawing.sketch import Point, Sketch

MAX_RULES = 24
_RULES_IN_A_ROW = 4
_SMALL = 11
_HEIGHT = 28
_COLOURS = (MUTED, "#d9480f", "#1864ab", "#2b8a3e", "#862e9c", "#a66300", "#0b7285", "#c2255c")


def draw_agent(
    agent: Agent, shape: tuple[int, int] = (0, 0), tiling: Sequence[Rule] = ()
) -> Picture:
    """`tiling` gives the rule at each site of a grid of this shape, to be drawn under the rules."""
    drawing = _Drawing(agent, [*agent.rules[:MAX_RULES], *tiling])
    width, height = drawing.box + 2 * drawing.reach_x + 24, _HEIGHT + 2 * drawing.reach_y + 24
    for index, rule in enumerate(agent.rules[:MAX_RULES]):
        row, column = divmod(index, _RULES_IN_A_ROW)
        drawing.site((column * width, row * height), rule, weighted(str(rule.letter), rule.weight))

    top = ceil(min(len(agent.rules), MAX_RULES) / _RULES_IN_A_ROW) * height + 20
    step_x, step_y = drawing.box + drawing.reach_x, _HEIGHT + drawing.reach_y
    for index, rule in enumerate(tiling):
        row, column = divmod(index, shape[1])
        place = (column * step_x, top + row * step_y)
        drawing.site(place, rule, clipped(str(rule.letter)), up=not row, left=not column)

    notes = _boundary(agent)
    if len(agent.rules) > MAX_RULES:
        notes.append(f"the first {MAX_RULES} of {len(agent.rules)} rules")
    if all(shape):
        notes.append(f"{'an' if tiling else 'no'} accepted picture on {shape[0]} × {shape[1]}")
    return drawing.sketch.picture("\n".join(notes))


class _Drawing:
    def __init__(self, agent: Agent, rules: Sequence[Rule]) -> None:
        self.sketch = Sketch()
        self._names = [clipped(name) for name in agent.signals]
        letters = [weighted(str(rule.letter), rule.weight) for rule in rules]
        self.box = max([_HEIGHT, *(extent(text)[0] + 12 for text in letters)])
        self.reach_x = max(extent(name, _SMALL)[0] for name in self._names) + 24
        self.reach_y = 46

    def site(self, at: Point, rule: Rule, text: str, *, up: bool = True, left: bool = True) -> None:
        (x, y), side, top = at, self.box / 2, _HEIGHT / 2
        plain = rule.letter == IDENTITY or rule.letter.ket == "0"
        fill = PLAIN if plain else SHADED
        self.sketch.node(x, y, text, (self.box, _HEIGHT), shape="box", fillcolor=fill, color=INK)
        if up:
            self._link((x, y - top - self.reach_y), (x, y - top), rule.up)
        if left:
            self._link((x - side - self.reach_x, y), (x - side, y), rule.left)
        self._link((x + side, y), (x + side + self.reach_x, y), rule.right)
        self._link((x, y + top), (x, y + top + self.reach_y), rule.down)

    def _link(self, start: Point, stop: Point, signal: int) -> None:
        colour = _COLOURS[signal % len(_COLOURS)]
        self.sketch.line([start, stop], arrow=True, color=colour)
        x, y = (start[0] + stop[0]) / 2, (start[1] + stop[1]) / 2
        x, y = (x - 2, y - 10) if start[1] == stop[1] else (x, y - 3)
        self.sketch.text(x, y, self._names[signal], fontsize=_SMALL, fontcolor=colour)


def _boundary(agent: Agent) -> list[str]:
    notes = ["closed by the trace"] if agent.closure == "trace" else []
    ends = {"initial": agent.initial, "final": agent.final} if agent.has_boundary else {}
    if (agent.corner != agent.final).any():
        ends["corner"] = agent.corner
    if (agent.scale != 1).any():
        ends["factor, by the corner's signal"] = agent.scale
    for title, weights in ends.items():
        pairs = zip(agent.signals, weights.tolist(), strict=True)
        listed = [weighted(name, weight) for name, weight in pairs if weight]
        notes.append(f"{title}: {', '.join(listed[:8])}{', …' * (len(listed) > 8)}")
    return notes
