"""Values on the sites and bonds of the true lattice, and in its Brillouin zone."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.drawing.dot import FADED, INK, MUTED
from automps.drawing.panels import colours
from automps.spaces.geometry import Lattice
from automps.spaces.layout import Layout
from automps.spaces.zones import periods, reciprocal_points, zone

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CURVES = 2
_MARK = "#009e73"


def shortest_steps(layout: Layout, first: Indices, second: Indices) -> Array:
    """From each of some sites to another, by the shortest way round, as [pair, (x, y)]."""
    positions = layout.positions
    images, _ = layout._images(steps := positions[second] - positions[first])
    lengths = np.linalg.norm(images, axis=2)
    shortest = images[lengths.argmin(axis=0), np.arange(len(steps))]
    is_direct = np.linalg.norm(steps, axis=1) <= lengths.min(axis=0) + 1e-9
    return np.where(is_direct[:, None], steps, shortest)


def site_panel(
    title: str, values: Array, layout: Layout, axes: "Axes", marked: int | None = None
) -> None:
    """A disc on each site. One that is `marked` has a cross, and no value."""
    from matplotlib.collections import EllipseCollection

    positions, spacing = layout.positions, _frame(title, layout, axes)
    held = np.isfinite(values) & (np.arange(len(values)) != marked)
    discs = EllipseCollection(
        0.62 * spacing,
        0.62 * spacing,
        0,
        units="xy",
        offsets=positions[held],
        offset_transform=axes.transData,
        array=values[held],
        edgecolors=MUTED,
        linewidths=0.4,
        zorder=3,
        **colours(values[held], from_zero=False),
    )
    _with_scale(axes.add_collection(discs), axes)
    if marked is not None:
        axes.plot(*positions[marked], "X", color=_MARK, zorder=4)


def bond_panel(
    title: str,
    values: Array,
    bonds: Indices,
    layout: Layout,
    axes: "Axes",
    marked: int | None = None,
) -> None:
    """A line on each bond, as thick as its value is large. One that is `marked` is green."""
    from matplotlib.collections import LineCollection

    spacing, (lines, owners) = _frame(title, layout, axes), _lines(layout, bonds)
    held = np.isfinite(values[owners]) & (owners != marked)
    shown, scale = values[owners[held]], colours(values[owners[held]])
    widest = np.clip(45 * spacing / np.ptp(layout.positions, axis=0).max(), 1, 6)
    widths = widest * (0.15 + 0.85 * abs(shown) / scale["norm"].vmax)
    drawn = LineCollection(list(lines[held]), array=shown, linewidths=widths, zorder=2, **scale)
    _with_scale(axes.add_collection(drawn), axes)
    axes.add_collection(
        LineCollection(list(lines[owners == marked]), colors=_MARK, linewidths=widest)
    )
    axes.plot(*layout.positions.T, "o", color=INK, markersize=0.7 * widest, zorder=3)


def zone_panel(title: str, values: Array, momenta: Array, lattice: Lattice, axes: "Axes") -> None:
    """A map where the momenta cover the plane, and otherwise curves."""
    axes.set(title=title)
    if momenta.ndim == 1:
        _curves(values, momenta[:, None] * [1, 0], 0, axes)
        axes.set(xlabel="q / π")
        return
    counts = [len(np.unique(column.round(9))) for column in momenta.T]
    if min(counts) <= _MAX_CURVES < max(counts) or min(counts) == 1:
        _curves(values, momenta, int(counts[1] > counts[0]), axes)
    elif np.linalg.matrix_rank(lattice.reciprocal) < 2 or _is_path(momenta):
        axes.plot(values, "o-", markersize=2.5, linewidth=1)
        ticks = range(0, len(values), -(-len(values) // 4))
        axes.set_xticks(ticks, ["({:.2g}, {:.2g})".format(*momenta[k] / np.pi) for k in ticks])
        axes.set(xlabel="(qx, qy) / π")
    else:
        _zone_map(values, momenta, lattice, axes)


def _curves(values: Array, momenta: Array, along: int, axes: "Axes") -> None:
    across = momenta[:, 1 - along].round(9)
    for each in np.unique(across):
        on = np.flatnonzero(across == each)
        on = on[np.argsort(momenta[on, along])]
        label = f"q{'yx'[along]} = {each / np.pi:.3g} π"
        axes.plot(momenta[on, along] / np.pi, values[on], "o-", markersize=2.5, label=label)
    axes.set(xlabel=f"q{'xy'[along]} / π")
    if len(axes.lines) > 1:
        axes.legend(frameon=False)


def _is_path(momenta: Array) -> bool:
    """Whether each momentum lies next to the one before, as those of a cut through the zone do."""
    steps = np.diff(momenta, axis=0)
    is_straight = np.linalg.matrix_rank(steps, tol=1e-9) < 2
    return bool(is_straight or abs(steps).max() < np.ptp(momenta, axis=0).max() / 3)


def _zone_map(values: Array, momenta: Array, lattice: Lattice, axes: "Axes") -> None:
    """Each point of the zone has the colour of the nearest momentum, and the momenta are dots."""
    from matplotlib.patches import Polygon
    from scipy.spatial import KDTree

    near = reciprocal_points(lattice)
    first, repeats = zone(near), periods(lattice)
    whole = 2 * first if repeats is None else zone(repeats)
    reach = abs(whole).max()
    if repeats is not None:
        momenta, values = (repeats[:, None] + momenta).reshape(-1, 2), np.tile(values, len(repeats))
    pixels = np.stack(np.meshgrid(*[np.linspace(-reach, reach, 500)] * 2), axis=-1)
    shown = values[KDTree(momenta).query(pixels)[1]]
    edge = reach / np.pi
    image = axes.imshow(shown, origin="lower", extent=(-edge, edge, -edge, edge), cmap="viridis")
    outline = axes.add_patch(Polygon(whole / np.pi, fill=False, color=INK, linewidth=0.8))
    image.set_clip_path(outline)
    if abs(first).max() < 0.99 * reach:
        axes.add_patch(Polygon(first / np.pi, fill=False, color="white", linestyle="--"))
    inside = outline.get_path().contains_points(momenta / np.pi, radius=1e-6)
    if inside.sum() < 700:
        axes.plot(*momenta[inside].T / np.pi, ".", color="white", markersize=1.2)
    axes.figure.colorbar(image, ax=axes)
    limits = -1.04 * edge, 1.04 * edge
    axes.set(xlabel="qx / π", ylabel="qy / π", xlim=limits, ylim=limits)


def _lines(layout: Layout, bonds: Indices) -> tuple[Array, Indices]:
    """[line, end, (x, y)], and the bond of each. One across a seam is a half at each end."""
    start, end = layout.positions[bonds.T]
    steps = shortest_steps(layout, *bonds.T)
    wraps = np.linalg.norm(start + steps - end, axis=1) > 1e-6
    steps[wraps] /= 2
    halves = [np.stack([start, start + steps], 1), np.stack([end, end - steps], 1)[wraps]]
    return np.concatenate(halves), np.concatenate([np.arange(len(bonds)), np.flatnonzero(wraps)])


def spacing_of(lattice: Lattice) -> float:
    """The distance between nearest neighbours."""
    first, second, offset = lattice.shell(1)[0]
    ends = lattice.position(np.array([[0, 0, first], [*offset, second]]))
    return float(np.linalg.norm(ends[1] - ends[0]))


def _frame(title: str, layout: Layout, axes: "Axes") -> float:
    """Draws the nearest neighbours faintly, and returns their distance."""
    from matplotlib.collections import LineCollection

    with suppress(AutompsError):  # so small a lattice that it has no proper bond
        lines, _ = _lines(layout, layout.neighbours())
        axes.add_collection(LineCollection(list(lines), colors=FADED, linewidths=0.5, zorder=1))
    spacing = spacing_of(layout.lattice)
    x, y = ((part.min() - spacing, part.max() + spacing) for part in layout.positions.T)
    axes.set(title=title, aspect="equal", xlim=x, ylim=y)
    axes.set_axis_off()
    return spacing


def _with_scale(drawn: Any, axes: "Axes") -> None:
    is_wide = np.ptp(axes.get_xlim()) > 1.6 * np.ptp(axes.get_ylim())
    axes.figure.colorbar(drawn, ax=axes, shrink=0.8, location="bottom" if is_wide else "right")
