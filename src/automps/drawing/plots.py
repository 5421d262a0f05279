"""Plots of a result: convergence, profiles, entropies and correlations."""

import io
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError, located
from automps.base.extras import optional_module
from automps.drawing.labels import clipped

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]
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


def plot_report(report: Mapping[str, Any], shape: tuple[int, int], path: PurePath) -> bytes:
    """A panel for each thing that the report holds, for the lowest state, on sites of `shape`."""

    def finish(figure: "Figure") -> None:
        if len(report.get("measurements") or ()) > 1:
            figure.suptitle("The measurements are of the lowest state")

    return plot_panels(_panels(report, shape)[:MAX_PANELS], path, finish)


def plot_panels(
    panels: Sequence[Panel],
    path: PurePath,
    finish: Callable[["Figure"], None],
    *,
    size: tuple[float, float] = (4.2, 3.2),
    creator: str = "automps",
) -> bytes:
    """The content of the file `path`, with panels of `size` inches in rows."""
    require_plottable(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    columns = 2 if len(panels) == 4 else min(len(panels), _MAX_COLUMNS)
    rows = -(-len(panels) // columns)
    content = io.BytesIO()
    with rc_context(_STYLE):
        figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
        for position, panel in enumerate(panels, start=1):
            panel(figure.add_subplot(rows, columns, position))
        finish(figure)
        kind = path.suffix.lower()[1:]
        figure.savefig(content, format=kind, dpi=130, metadata={"Creator": creator})
    return content.getvalue()


def _panels(report: Mapping[str, Any], shape: tuple[int, int]) -> list[Panel]:
    panels: list[Panel] = []
    if "passes" in report:
        sweeps = [entry for entry in report["passes"] if not entry.get("search")]
        panels.append(partial(_convergence, sweeps))
    if (fit := report.get("extrapolation")) and fit["bonds"]:
        panels.append(partial(_extrapolation, fit))
    measured = (report.get("measurements") or [{}])[0]
    for name, values in measured.get("profiles", {}).items():
        title = f"⟨{clipped(name)}⟩"
        for part, numbers in _parts(title, values):
            if min(shape) > 1:
                panels.append(partial(_map, part, numbers.reshape(shape), ("column", "row"), None))
            else:
                panels.append(partial(_curve, part, numbers, "site", 0))
    if "entropy" in measured:
        panels.append(partial(_curve, "Entanglement entropy", measured["entropy"], "cut", 1))
    matrices = [
        (f"⟨{clipped(name)}⟩", found["values"], found["sites"])
        for name, found in measured.get("correlations", {}).items()
    ]
    if "one_particle_density" in measured:
        matrices.append(("One-particle density matrix", measured["one_particle_density"], None))
    for title, values, sites in matrices:
        for part, numbers in _parts(title, values):
            panels.append(partial(_map, part, numbers, ("j", "i"), sites))
    return panels


def _parts(title: str, values: Array) -> list[tuple[str, Array]]:
    if np.iscomplexobj(values):
        return [(f"Re {title}", values.real), (f"Im {title}", values.imag)]
    return [(title, values)]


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


def _curve(title: str, values: Array, counted: str, first: int, axes: "Axes") -> None:
    positions = np.flatnonzero(np.isfinite(values))
    axes.plot(positions + first, values[positions], "o-", markersize=2.5, linewidth=1)
    axes.set(title=title, xlabel=counted)
    axes.locator_params(axis="x", integer=True)


def _map(
    title: str, values: Array, labels: tuple[str, str], sites: Sequence[int] | None, axes: "Axes"
) -> None:
    reach = np.abs(np.nan_to_num(values)).max(initial=0) or 1
    image = axes.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
    axes.figure.colorbar(image, ax=axes)
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(integer=True)
    if sites is not None:
        ticks = range(0, len(sites), -(-len(sites) // 8))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_ticks(ticks, [str(sites[tick]) for tick in ticks])
