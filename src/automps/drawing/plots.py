"""Plots of a result: its convergence, and what was measured."""

import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from automps.base.errors import AutompsError, located
from automps.base.extras import optional_module
from automps.drawing.infinite_plots import infinite_panels
from automps.drawing.measured import measured_panels
from automps.drawing.panels import Panel as Panel
from automps.spaces.infinite import InfiniteChain
from automps.spaces.lattice import Chain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE = (4.2, 3.2)
_MAX_COLUMNS, MAX_PANELS = 3, 24
# Names come from users, so a $ in one must not start mathematics.
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "font.size": 9,
}


def require_plottable(path: PurePath) -> None:
    """Refuse now what would fail only after the solve."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise AutompsError(f"{path}: end the name of a plot in .png, .svg or .pdf.")
    with located(str(path)):
        optional_module("matplotlib", extra="plot")


def plot_report(report: Mapping[str, Any], chain: Chain, path: PurePath) -> bytes:
    """The content of the file `path`."""
    require_plottable(path)
    return figure_content(report_figure(report, chain), path)


def report_figure(report: Mapping[str, Any], chain: Chain) -> "Figure":
    """A panel for each thing that the report holds, for the lowest state."""
    panels: list[Panel] = []
    if "passes" in report:
        sweeps = [entry for entry in report["passes"] if not entry.get("search")]
        panels.append(partial(_convergence, sweeps))
    if (fit := report.get("extrapolation")) and fit["bonds"]:
        panels.append(partial(_extrapolation, fit))
    lowest, *others = report.get("measurements") or [{}]
    if isinstance(line := cast(object, chain), InfiniteChain):
        panels += infinite_panels(report, line)
    else:
        panels += measured_panels(lowest, chain)

    def finish(figure: "Figure") -> None:
        if others:
            figure.suptitle("The measurements are of the lowest state")

    return _figure(panels[:MAX_PANELS], finish, _SIZE)


def plot_panels(
    panels: Sequence[Panel],
    path: PurePath,
    finish: Callable[["Figure"], None],
    *,
    size: tuple[float, float] = _SIZE,
    creator: str = "automps",
) -> bytes:
    """The content of the file `path`, with panels of `size` inches in rows."""
    require_plottable(path)
    return figure_content(_figure(panels, finish, size), path, creator)


def figure_content(figure: "Figure", path: PurePath, creator: str = "automps") -> bytes:
    from matplotlib import rc_context

    content, kind = io.BytesIO(), path.suffix.lower()[1:]
    with rc_context(_STYLE):
        figure.savefig(content, format=kind, dpi=130, metadata={"Creator": creator})
    return content.getvalue()


def _figure(
    panels: Sequence[Panel], finish: Callable[["Figure"], None], size: tuple[float, float]
) -> "Figure":
    matplotlib = optional_module("matplotlib", extra="plot")
    from automps.drawing.figure import ShownFigure

    columns = 2 if len(panels) == 4 else min(len(panels), _MAX_COLUMNS)
    rows = -(-len(panels) // columns)
    with matplotlib.rc_context(_STYLE):
        figure = ShownFigure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        for position, panel in enumerate(panels, start=1):
            panel(figure.add_subplot(rows, columns, position))
        finish(figure)
    return figure


def _convergence(passes: Sequence[Mapping[str, Any]], axes: "Axes") -> None:
    curves = {"change": "|energy change|", "discarded": "discarded weight"}
    levels = np.array([entry["level"] for entry in passes])
    for key, label in curves.items():
        values = np.abs(np.array([entry[key] for entry in passes], dtype=float))
        shown = np.flatnonzero(np.isfinite(values) & (values > 0))
        if len(shown):
            gaps = np.flatnonzero(np.diff(levels[shown])) + 1  # where the next state begins
            points = np.insert([shown + 1, np.log10(values[shown])], gaps, np.nan, axis=1)
            axes.plot(*points, "o-", markersize=3, label=label)
    if axes.lines:
        axes.margins(y=0.2)
        axes.legend(frameon=False, ncols=2, loc="upper center")
    else:
        words = "No change of energy\nand no discarded weight to show"
        axes.text(0.5, 0.5, words, ha="center", va="center", transform=axes.transAxes)
        axes.set_axis_off()
    title = "Convergence, state by state" if levels.any() else "Convergence"
    axes.set(title=title, xlabel="pass", ylabel="log₁₀")
    axes.locator_params(axis="x", integer=True)


def _extrapolation(fit: Mapping[str, Any], axes: "Axes") -> None:
    axes.plot(fit["discarded"], np.subtract(fit["energies"], fit["energy"]), "o", markersize=4)
    axes.errorbar([0], [0], [fit["error"]], fmt="s", markersize=4, capsize=3)
    axes.set(
        title=f"Extrapolated: {fit['energy']:.10g} ± {fit['error']:.2g}",
        xlabel="discarded weight",
        ylabel="energy above that",
    )
    axes.ticklabel_format(scilimits=(-2, 3))
