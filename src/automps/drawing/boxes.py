"""Box-and-line pictures: a box is a tensor, a line a summed index, an arrow a free one."""

from collections.abc import Collection, Mapping, Sequence
from itertools import product

from automps.base.errors import AutompsError
from automps.drawing.dot import MUTED, PLAIN, SHADED, TINTED, graph, statement
from automps.drawing.labels import clipped, extent
from automps.drawing.picture import Picture
from automps.drawing.shortening import stretches
from automps.drawing.sketch import Sketch

MAX_FACTORS = 400
_HEIGHT, _LEG, _GAP = 30.0, 26.0, 44.0


def draw_chain(bonds: Sequence[int], *, operator: bool, closing_bond: int | None = None) -> Picture:
    """An MPS or MPO with the dimensions of its inner `bonds`, and under the trace one more."""
    length = len(bonds) + 1
    widest = max(range(len(bonds)), key=lambda cut: (bonds[cut], -abs(2 * cut - length)), default=0)
    columns = _columns(length, [widest, widest + 1] if len(set(bonds[1:-1])) > 1 else [])
    width = _box_width(f"O{length - 1}")
    pitch, sketch = width + _GAP, Sketch()
    for column, site in enumerate(columns):
        x = column * pitch
        if column + 1 < len(columns):
            sketch.line([(x, 0), (x + pitch, 0)])
            cut = site if site is not None else (columns[column + 1] or 0) - 1
            sketch.text(x + pitch / 2, -11, str(bonds[cut]), fontcolor=MUTED, fontsize=11)
        if site is None:
            sketch.text(x, 0, "· · ·")
            continue
        _box(sketch, x, 0, f"{'O' if operator else 'S'}{site}", width, operator=operator)
        for side in (1, -1) if operator else (1,):
            sketch.line([(x, 0), (x, side * (_HEIGHT / 2 + _LEG))], arrow=True)
    if closing_bond is not None:
        last, out, top = (len(columns) - 1) * pitch, width / 2 + 16, -(_HEIGHT / 2 + _LEG + 12)
        corners = [(last, 0), (last + out, 0), (last + out, top), (-out, top), (-out, 0), (0, 0)]
        sketch.line(corners)
        sketch.text(last / 2, top - 11, str(closing_bond), fontcolor=MUTED, fontsize=11)
    return sketch.picture()


def draw_expectation(length: int, site: int | None = None) -> Picture:
    """⟨S|O|S⟩, or with `site` the same with the other sites contracted into environments."""
    if site is not None and not 0 <= site < length:
        raise AutompsError(f"there is no site {site}: they run from 0 to {length - 1}.")
    columns = _columns(length, []) if site is None else [site]
    width = _box_width(f"S{length - 1}*")
    pitch, drop, sketch = width + _GAP / 2, _HEIGHT + _LEG, Sketch()
    left, right = (0, (len(columns) - 1) * pitch) if site is None else (-pitch, pitch)
    for row in range(3) if left < right else ():
        sketch.line([(left, row * drop), (right, row * drop)])
    for column, shown in enumerate(columns):
        x = column * pitch
        if shown is not None:
            sketch.line([(x, 0), (x, 2 * drop)])
        for row, name in enumerate((f"S{shown}*", f"O{shown}", f"S{shown}")):
            if shown is None:
                sketch.text(x, row * drop, "· · ·")
            else:
                _box(sketch, x, row * drop, name, width, operator=row == 1)
    for x, side in ((left, "L"), (right, "R")) if site is not None else ():
        sketch.node(x, drop, f"{side}{site}", (width, 2 * drop + _HEIGHT), shape="box")
    return sketch.picture()


def draw_grid(
    shape: Sequence[int], bond: int, *, operator: bool, periodic: Sequence[bool] = (False, False)
) -> Picture:
    """A PEPS or PEPO. A dashed line at the rim continues on the opposite side."""
    rows, columns = (_columns(size, []) for size in shape)
    width = _box_width(f"{shape[0] - 1},{shape[1] - 1}")
    across, down, sketch = width + _GAP, _HEIGHT + _GAP, Sketch()
    right, bottom = (len(columns) - 1) * across, (len(rows) - 1) * down
    for (i, row), (j, column) in product(enumerate(rows), enumerate(columns)):
        x, y = j * across, i * down
        if row is not None and x < right:
            sketch.line([(x, y), (x + across, y)])
        if column is not None and y < bottom:
            sketch.line([(x, y), (x, y + down)])
        if row is None or column is None:
            sketch.text(x, y, "· · ·")
            continue
        _box(sketch, x, y, f"{row},{column}", width, operator=operator)
        for side in (1, -1) if operator else (1,):
            tip = (x + side * (width / 2 + 16), y + side * (_HEIGHT / 2 + 16))
            sketch.line([(x, y), tip], arrow=True, color=MUTED)
        for side, rim in ((-1, (0, 0)), (1, (right, bottom))):
            if periodic[1] and x == rim[0]:
                sketch.line([(x, y), (x + side * (width / 2 + _LEG), y)], style="dashed")
            if periodic[0] and y == rim[1]:
                sketch.line([(x, y), (x, y + side * (_HEIGHT / 2 + _LEG))], style="dashed")
    return sketch.picture(f"{shape[0]} × {shape[1]}, bond {bond}")


def draw_network(factors: Mapping[str, Sequence[str]], physical: Collection[str]) -> Picture:
    """Factors by name, with their indices. An index that is not a plain bond meets at a ring."""
    if len(factors) > MAX_FACTORS:
        raise AutompsError(
            f"this network has {len(factors)} factors; a picture holds {MAX_FACTORS}."
        )
    statements = []
    holders: dict[str, list[str]] = {}
    for count, (name, indices) in enumerate(factors.items()):
        fill = SHADED if any(index in physical for index in indices) else PLAIN
        box = statement(f"f{count}", label=clipped(name), shape="box", fillcolor=fill, width=0.45)
        statements.append(box)
        for index in indices:
            holders.setdefault(index, []).append(f"f{count}")
    for count, (index, boxes) in enumerate(holders.items()):
        label, end = f" {clipped(index)} ", f"i{count}"
        if index in physical:
            statements.append(statement(end, label=label, shape="plain"))
            statements += [statement(f"{box} -> {end}", color=MUTED) for box in boxes]
        elif len(boxes) == 2:
            statements.append(statement(" -> ".join(boxes), label=label, dir="none"))
        else:
            statements.append(statement(end, label=label, margin=0.02, width=0.3, height=0.3))
            statements += [statement(f"{box} -> {end}", dir="none") for box in boxes]
    return graph(statements, rankdir="LR", nodesep=0.3, ranksep=0.35)


def _columns(length: int, notable: Sequence[int]) -> list[int | None]:
    """The sites to show, with None for each stretch left out."""
    return [site for run in stretches(length, notable) for site in (None, *run)][1:]


def _box_width(longest_name: str) -> float:
    return max(_HEIGHT + 6, extent(longest_name)[0] + 12)


def _box(sketch: Sketch, x: float, y: float, name: str, width: float, *, operator: bool) -> None:
    fill = TINTED if operator else SHADED
    sketch.node(x, y, name, (width, _HEIGHT), shape="box", fillcolor=fill)
