"""Plots of a scan: curves over one parameter, and phase diagrams over two.

`axes` gives the values of each varied column. Those among `sizes`, such as the bond cap, get a
line or a panel for each value.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.drawing.labels import clipped
from automps.drawing.plots import MAX_PANELS, Panel, plot_panels, require_plottable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Rows = Sequence[Mapping[str, Any]]
_Grid = Mapping[str, Sequence[float]]

CREATOR = "automps scan"
CURVE = "name of the curve"  # in rows that hold one of several quantities
_SIZE = (5.6, 4.2)
_ALONE: dict[str, Any] = {"linestyle": "", "color": "black"}
_HOLLOW = _ALONE | {"markerfacecolor": "white"}
# Curves often coincide, so the smaller marks lie on top.
_MARKS: dict[str, dict[str, Any]] = {
    "converged": _ALONE | {"marker": "o", "markersize": 3.5, "zorder": 2.3},
    "bond-limited": _HOLLOW | {"marker": "o", "markersize": 7, "zorder": 2.2},
    "not converged": _HOLLOW | {"marker": "X", "markersize": 11, "zorder": 2.1},
    "failed": _ALONE | {"marker": "^", "markersize": 8, "color": "red", "clip_on": False},
}


def require_scan_plot(path: Path, axes: _Grid, sizes: Collection[str]) -> None:
    require_plottable(path)
    count = math.prod(len(axes[name]) for name in _layout(axes, sizes)[1])
    if count > MAX_PANELS:
        raise AutompsError(
            f"{path}: this plot would have {count} lines or panels, and the limit is {MAX_PANELS}. "
            "Scan without it, then plot a part of the grid."
        )


def plot_scan(
    rows: _Rows,
    axes: _Grid,
    sizes: Collection[str],
    column: str,
    path: Path,
    errors: Sequence[str] = (),
) -> bytes:
    """The sum of the columns `errors` gives each point of a curve its error bar."""
    if any(CURVE in row for row in rows):  # these are compared as curves, never as colours
        sizes = [*sizes, *(name for name in axes if name != _layout(axes, sizes)[0][0])]
    across, others = _layout(axes, sizes)
    groups: dict[str, list[Mapping[str, Any]]] = {}
    for row in sorted(rows, key=lambda row: [row[name] for name in axes]):
        label = ", ".join(f"{clipped(name)} = {row[name]:.12g}" for name in others)
        label = ", ".join(filter(None, [clipped(row.get(CURVE, "")), label]))
        groups.setdefault(label, []).append(row)
    panels: list[Panel] = [partial(_curves, groups, across[0], column, errors)]
    if len(across) == 2:
        known = [value for value in _values(rows, column) if math.isfinite(value)]
        scale = (min(known, default=0), max(known, default=0))
        grid = {name: sorted(axes[name]) for name in across}
        panels = [partial(_diagram, *group, grid, column, scale) for group in groups.items()]
    legend = partial(_legend, {_verdict(row) for row in rows}, len(across) == 2)
    return plot_panels(panels, path, legend, size=_SIZE, creator=CREATOR)


def _layout(axes: _Grid, sizes: Collection[str]) -> tuple[list[str], list[str]]:
    """The one or two names along the plot's axes, and those that tell lines or panels apart."""
    varied = [name for name in axes if len(axes[name]) > 1] or list(axes)[:1]
    across = [name for name in varied if name not in sizes][:2]
    across = across or [max(varied, key=list(sizes).index)]
    return across, [name for name in axes if name not in across]


def _verdict(row: Mapping[str, Any]) -> str:
    if row["error"]:
        return "failed"
    if not row["converged"]:
        return "not converged"
    return "bond-limited" if row["bond_limited"] else "converged"


def _values(rows: _Rows, column: str) -> list[float]:
    return [math.nan if row["error"] or row[column] is None else float(row[column]) for row in rows]


def _curves(
    groups: Mapping[str, _Rows], name: str, column: str, errors: Sequence[str], axes: "Axes"
) -> None:
    lines = []
    for number, rows in enumerate(groups.values()):
        x, y = np.array([row[name] for row in rows]), np.array(_values(rows, column))
        dashes = ("-", "--", ":")[number // 10 % 3]
        lines += axes.plot(x, y, dashes, color=f"C{number}", linewidth=1)
        bars = sum((np.array(_values(rows, error)) for error in errors), 0 * y)
        if errors and (known := np.isfinite(bars)).any():
            style: dict[str, Any] = {"fmt": "none", "ecolor": f"C{number}", "elinewidth": 1}
            drawn = axes.errorbar(x[known], y[known], bars[known], capsize=5, **style)
            drawn.lines[2][0].set_gid(f"errors-{number}")
        for verdict, mark in _MARKS.items():
            here = np.array([_verdict(row) == verdict for row in rows])
            gid = f"{verdict}-{number}"
            if verdict == "failed" and here.any():  # they have no value, so they go on the axis
                on_axis = axes.get_xaxis_transform()
                axes.plot(x[here], 0 * x[here], transform=on_axis, gid=gid, **mark)
            elif here.any():
                axes.plot(x[here], y[here], gid=gid, **mark)[0].set_color(f"C{number}")
    if any(groups):
        axes.legend(lines, list(groups), frameon=False, ncols=1 + len(lines) // 13)
    axes.set(xlabel=clipped(name), ylabel=clipped(column))
    _fit_scale(axes, "x", x.tolist())


def _diagram(
    title: str, rows: _Rows, grid: _Grid, column: str, scale: tuple[float, float], axes: "Axes"
) -> None:
    (across, x), (up, y) = grid.items()
    found = dict(zip(((row[across], row[up]) for row in rows), _values(rows, column), strict=True))
    values = [[found[a, b] for a in x] for b in y]
    mesh = axes.pcolormesh(_edges(x), _edges(y), values, vmin=scale[0], vmax=scale[1])
    _fit_scale(axes, "x", x)
    _fit_scale(axes, "y", y)
    axes.figure.colorbar(mesh, ax=axes, label=clipped(column))
    shrink = min(1, 18 / max(len(x), len(y)))  # to keep a mark within its cell
    for verdict, mark in _MARKS.items():
        places = [(row[across], row[up]) for row in rows if _verdict(row) == verdict]
        if places and verdict != "converged":
            (marks,) = axes.plot(*np.transpose(places), gid=verdict, **mark)
            marks.set(markersize=shrink * mark["markersize"], markeredgewidth=shrink)
    axes.set(title=title, xlabel=clipped(across), ylabel=clipped(up))


def _fit_scale(axes: "Axes", axis: str, values: Sequence[float]) -> None:
    if _is_logarithmic(values):
        axes.set(**{f"{axis}scale": "log"})
        getattr(axes, f"{axis}axis").set_major_formatter("{x:g}")  # formulas are not typeset


def _is_logarithmic(values: Sequence[float]) -> bool:
    """Whether ascending values span two decades, and their middle one is far nearer the first."""
    if len(values) < 3 or not 0 < 100 * values[0] <= values[-1]:
        return False
    return values[len(values) // 2] < 0.25 * values[-1]


def _edges(centers: Sequence[float]) -> Array:
    """Of the cells around these values."""
    is_logarithmic = _is_logarithmic(centers)
    places = np.pad(
        np.log(centers) if is_logarithmic else centers, 1, "reflect", reflect_type="odd"
    )
    edges: Array = (places[1:] + places[:-1]) / 2
    return np.exp(edges) if is_logarithmic else edges


def _legend(verdicts: Collection[str], is_diagram: bool, figure: "Figure") -> None:
    from matplotlib.lines import Line2D

    marks = {name: _MARKS[name] for name in _MARKS if name in verdicts}
    if is_diagram and "converged" in marks:
        del marks["converged"]
        marks = {"no mark: converged": _ALONE} | marks
    handles = [Line2D([], [], **mark) for mark in marks.values()]
    figure.legend(handles, list(marks), loc="outside lower center", ncols=4, frameon=False)
